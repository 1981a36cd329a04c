"""The primary display with charts, running scores and events: what a live flight and a replay share."""

import bisect
from collections.abc import Iterable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QButtonGroup, QListWidget, QWidget

from rt_loop.flight.events import Event
from ui.cockpit.chart_plans import chart_plans
from ui.cockpit.charts import StripCharts
from ui.cockpit.primary import PrimaryDisplay
from ui.cockpit.track import WINDOW_S, RunningScores, Track
from ui.cockpit.widgets import Figures, button, card, column, fill, row
from ui.live.event_text import event_text

# Digits that change in every frame cannot be read.
FIGURES_EVERY_S = 0.25
SCORE_NAMES = ("RMS error", "RMS command", "Saturated")


class Dashboard(QWidget):
    def __init__(self, display: PrimaryDisplay, track: Track, other: Track | None = None) -> None:
        super().__init__()
        self._track, self._other = track, other
        self._input, self._now_s = 0, 0.0
        self._arranged_for: tuple[int, bool] | None = None
        self._event_times_s: list[float] = []
        self._figures_at_s = -FIGURES_EVERY_S
        self.charts = StripCharts()
        self.event_list = QListWidget()
        self.event_list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.event_list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.event_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.event_list.setUniformItemSizes(True)
        self.event_list.setFixedHeight(4 * self.fontMetrics().height() + 6)
        self.scores = Figures("Scores", SCORE_NAMES, "100.0%", ("A", "B") if other else ("flown", "ghost"))
        self.figures_row = row(self.scores)

        left = column(display, self.figures_row, card("Events", self.event_list, margin=10, spacing=3))
        left.setStretch(0, 1)
        both = row(left, card("", *self._input_choice(), self.charts, margin=8), spacing=10)
        both.setStretch(0, 39)
        both.setStretch(1, 61)
        fill(self, both, 0)
        self.draw(0.0)

    def add_events(self, events: Iterable[Event], prefix: str = "") -> None:
        for event in events:
            place = bisect.bisect(self._event_times_s, event["time_s"])
            self._event_times_s.insert(place, event["time_s"])
            text = f"{event['time_s']:.2f} s   {prefix}{event_text(event)}"
            self.event_list.insertItem(place, text)
            self.event_list.item(place).setData(Qt.ItemDataRole.UserRole, event["time_s"])
            self.event_list.scrollToBottom()

    def draw(self, now_s: float, *, moving: bool = False) -> None:
        if self._arranged_for != (wanted := (self._input, self._track.has_ghost)):
            self._arranged_for = wanted
            self.charts.arrange(chart_plans(self._track, self._other, self._input))
        first, last = (bisect.bisect(self._event_times_s, time_s) for time_s in (now_s - WINDOW_S, now_s))
        self.charts.draw(now_s, self._event_times_s[first:last])
        self._now_s = now_s
        if not moving or abs(now_s - self._figures_at_s) >= FIGURES_EVERY_S:
            self._figures_at_s = now_s
            self._show_scores()

    def _show_scores(self) -> None:
        track = self._track
        second = self._other.scores if self._other else track.ghost_scores if track.has_ghost else None
        for name, *values in zip(SCORE_NAMES, _texts(track.scores), _texts(second), strict=True):
            self.scores.set(name, *values)

    def _input_choice(self) -> list[QWidget]:
        labels = self._track.signals.labels
        if len(labels) == 1:
            return []
        self.input_buttons, choice = QButtonGroup(self), QWidget()
        for index, names in enumerate(labels):
            made = button(names.output[0], partial(self._choose_input, index), focus=False)
            made.setCheckable(True)
            made.setChecked(index == 0)
            self.input_buttons.addButton(made, index)
        fill(choice, row(*self.input_buttons.buttons(), None), 0)
        return [choice]

    def _choose_input(self, index: int) -> None:
        self._input = index
        self.draw(self._now_s)


def _texts(scores: RunningScores | None) -> list[str]:
    figures = scores.figures() if scores else None
    if figures is None:
        return ["–"] * 3
    error, command, saturated = figures
    return [f"{error:.2f}" if error < 1000 else f"{error:.0e}", f"{command:.2f}", f"{saturated:.1%}"]
