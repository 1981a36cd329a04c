"""Play one recording in the cockpit, or two overlaid."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QMouseEvent, QShowEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from logs.recording import Recording
from logs.spoilt import spoilt_reasons
from ui.cockpit.application import FramePacer, toggle_full_screen
from ui.cockpit.controls import Key
from ui.cockpit.dashboard import Dashboard
from ui.cockpit.options import DisplayMode
from ui.cockpit.primary import PrimaryDisplay
from ui.cockpit.track import Playback
from ui.cockpit.widgets import Choice, button, column, cut_label, fill, label, row, say
from ui.reports.summary import FLOWN_BY

SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
SKIP_S = 5.0
STEPS_PER_S = 100


class SeekBar(QSlider):
    """A click goes to that place, where Qt's slider would move by a page."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.sliderMoved.emit(
            QStyle.sliderValueFromPosition(
                0, self.maximum(), round(event.position().x()) - 8, self.width() - 16
            )
        )


class ReplayWindow(QWidget):
    """Making one raises `InputError` if the recordings cannot be shown together."""

    def __init__(
        self, recordings: Sequence[Recording], mode: DisplayMode | None = None, speed: float = 1.0
    ) -> None:
        super().__init__()
        self.playback = Playback(recordings)
        tracks = self.playback.tracks
        self.setWindowTitle(f"pilotloop replay: {recordings[0].path.resolve().name}")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.playing, self._clock_s = True, perf_counter()
        self.display = PrimaryDisplay(tracks[0].signals, mode or _mode_as_flown(recordings[0]))
        self._stalls = [event for event in recordings[0].events if event["kind"].startswith("stall")]
        self.dashboard = Dashboard(self.display, *tracks)
        prefixes = ["A: ", "B: "] if len(recordings) > 1 else [""]
        for prefix, recording in zip(prefixes, recordings, strict=True):
            self.dashboard.add_events(recording.events, prefix)
        self.dashboard.event_list.scrollToTop()
        self.dashboard.event_list.itemClicked.connect(
            lambda item: self.seek(item.data(Qt.ItemDataRole.UserRole))
        )

        self.warning = label("", "caution", wrap=True)
        names = [
            cut_label(prefix + _about(recording), role)
            for prefix, recording, role in zip(prefixes, recordings, ("", "ghost"), strict=False)
        ]
        header = row(label("Replay", "subtitle"), column(*names, spacing=0), spacing=16, stretch=[0, 1])
        layout = column(header, self.warning, self.dashboard, self._transport(speed), stretch=[0, 0, 1])
        fill(self, layout, 10)
        say(self.warning, " ".join(_warnings(recordings, prefixes)))
        self._pacer = FramePacer(self)
        self._pacer.frame.connect(self._advance)
        self.seek(0.0)

    @property
    def speed(self) -> float:
        return float(self.speeds.currentData())

    def seek(self, time_s: float) -> None:
        self.playback.seek(time_s)
        self._draw(moving=False)

    def play_or_pause(self) -> None:
        self.playing, self._clock_s = not self.playing, perf_counter()
        at_end = self.playback.time_s >= self.playback.duration_s
        self.seek(0.0 if self.playing and at_end else self.playback.time_s)

    def _transport(self, speed: float) -> QWidget:
        self.play_button = button("", self.play_or_pause, "primary", focus=False)
        self.play_button.setMinimumWidth(140)
        self.seek_bar = SeekBar(Qt.Orientation.Horizontal)
        self.seek_bar.setMaximum(round(self.playback.duration_s * STEPS_PER_S))
        self.seek_bar.sliderMoved.connect(lambda step: self.seek(step / STEPS_PER_S))
        self.seek_bar.setToolTip("← and → skip 5 s; comma and full stop step one tick")
        self.speeds, speeds = Choice(), sorted({*SPEEDS, speed})
        for each in speeds:
            self.speeds.addItem(f"{each:g}×", each)
        self.speeds.setCurrentIndex(speeds.index(speed))
        self.speeds.setToolTip("↑ and ↓ change the speed")
        self._time = label(self._time_text(self.playback.duration_s))
        self._time.setFixedSize(self._time.sizeHint())
        self._time.setAlignment(Qt.AlignmentFlag.AlignRight)
        for control in (self.seek_bar, self.speeds):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        bar = QWidget()
        fill(bar, row(self.play_button, self.seek_bar, self._time, self.speeds, spacing=14), 0)
        return bar

    def _time_text(self, time_s: float) -> str:
        return f"{time_s:.2f} of {self.playback.duration_s:.2f} s"

    def _advance(self) -> None:
        before_s, self._clock_s = self._clock_s, perf_counter()
        if self.playing:
            self.playback.seek(self.playback.time_s + (self._clock_s - before_s) * self.speed)
            self.playing = self.playback.time_s < self.playback.duration_s
            self._draw(moving=self.playing)

    def _draw(self, *, moving: bool) -> None:
        track, *others = self.playback.tracks
        time_s = self.playback.time_s
        instant = track.signals.instant(track.newest, with_ghost=track.has_ghost and not others)
        for other in others:
            theirs = other.signals.instant(other.newest, with_ghost=False)
            if time_s <= other.ticks / other.signals.scenario.rate_hz:
                instant = replace(instant, ghost_output=theirs.output, ghost_stick=theirs.stick)
        self.display.instant, self.display.stalled = instant, False
        self.display.hear(event for event in self._stalls if event["time_s"] <= time_s)
        self.display.update()
        self.dashboard.draw(time_s, moving=moving)
        self.seek_bar.setValue(round(time_s * STEPS_PER_S))
        self._time.setText(self._time_text(time_s))
        self.play_button.setText("Pause  [Space]" if self.playing else "Play  [Space]")

    def showEvent(self, event: QShowEvent) -> None:
        self._clock_s = perf_counter()
        self._pacer.start(self.screen().refreshRate())

    def closeEvent(self, event: QCloseEvent) -> None:
        self._pacer.stop()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, now_s = event.key(), self.playback.time_s
        tick_s = 1 / self.playback.tracks[0].signals.scenario.rate_hz
        places: dict[int, float] = {
            Key.Key_Left: now_s - SKIP_S,
            Key.Key_Right: now_s + SKIP_S,
            Key.Key_Comma: now_s - tick_s,
            Key.Key_Period: now_s + tick_s,
            Key.Key_Home: 0.0,
            Key.Key_End: self.playback.duration_s,
        }
        if key in places:
            self.playing = self.playing and key not in (Key.Key_Comma, Key.Key_Period)
            self.seek(places[key])
        elif key in (Key.Key_Up, Key.Key_Down):
            wanted = self.speeds.currentIndex() + (1 if key == Key.Key_Up else -1)
            self.speeds.setCurrentIndex(min(max(wanted, 0), self.speeds.count() - 1))
        elif event.isAutoRepeat():
            return
        elif key in (Key.Key_Space, Key.Key_P):
            self.play_or_pause()
        elif key == Key.Key_F11:
            toggle_full_screen(self)
        elif key == Key.Key_Escape:
            self.close()


def _mode_as_flown(recording: Recording) -> DisplayMode:
    match recording.header.labels:
        case {"cockpit": {"display": DisplayMode.COMPENSATORY}}:
            return DisplayMode.COMPENSATORY
    return DisplayMode.PURSUIT


def _about(recording: Recording) -> str:
    parts = [
        recording.path.resolve().name,
        f"flown by {FLOWN_BY[recording.flown_by]}",
        recording.header.participant,
    ]
    return "  ·  ".join(filter(None, parts))


def _warnings(recordings: Sequence[Recording], prefixes: Sequence[str]) -> list[str]:
    found = []
    for prefix, each in zip(prefixes, recordings, strict=True):
        if each.altered:
            found.append(f"{prefix}The recording is incomplete: it was changed or damaged after the flight.")
        elif not each.complete:
            found.append(f"{prefix}The recording is incomplete: the flight {each.end.ending.words}.")
        elif each.was_lost:
            found.append(f"{prefix}The aircraft was lost: the flight {each.ending.words}.")
        if reasons := spoilt_reasons(each):
            found.append(f"{prefix}The flight is spoilt. {' '.join(reasons)}")
    if recordings[0].scenario.task != recordings[-1].scenario.task:
        found.append("The two flights had different tasks, so their scores cannot be compared.")
    return found
