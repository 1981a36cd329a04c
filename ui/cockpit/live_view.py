"""A view of a live flight: it follows the rows, takes the keys and the pointer, and says when it is over."""

from dataclasses import replace

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QCloseEvent, QCursor, QFocusEvent, QKeyEvent, QMouseEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from rt_loop.live.ring import State
from ui.cockpit.application import toggle_full_screen
from ui.cockpit.briefing import Briefing
from ui.cockpit.controls import Key, WindowStick
from ui.cockpit.options import DisplayMode
from ui.cockpit.pacing import FramePacer
from ui.cockpit.primary import PrimaryDisplay
from ui.cockpit.signals import Instant, Signals
from ui.cockpit.widgets import column, fill
from ui.live.flight import LiveFlight

STANDING_BY = (State.READY, State.COUNTDOWN, State.PAUSED)


class LiveView(QWidget):
    """Runs from when it is first shown until `over`, which comes once. Then call the flight's `finish`.

    A view with a `leader` is a second window: it draws after the leader has, and is not the one timed.
    """

    over = Signal()
    advanced = Signal()

    def __init__(
        self,
        flight: LiveFlight,
        mode: DisplayMode,
        *,
        for_participant: bool,
        leader: "LiveView | None" = None,
    ) -> None:
        super().__init__()
        self.flight, self._leader = flight, leader
        self.signals = Signals(flight.request.scenario, flight.columns.axes, flight.columns.names)
        self.display = PrimaryDisplay(self.signals, mode, for_participant=for_participant)
        self.briefing: Briefing = leader.briefing if leader else Briefing(flight, self.signals, mode)
        self.is_over = self.was_closed = False
        self._by_mouse = flight.request.input == "mouse"
        self._stick = WindowStick(flight.window_position, by_mouse=self._by_mouse)
        self._pointer_seen = self._row_is_fresh = False
        self._wall_time_s = 0.0
        self.pacer = FramePacer(self)
        (leader.advanced if leader else self.pacer.frame).connect(self.advance)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        if self._by_mouse and leader is None:
            self.display.setMouseTracking(True)
            self.display.setCursor(Qt.CursorShape.CrossCursor)
            self.display.installEventFilter(self)

    def follow(self) -> tuple[Instant, float] | None:
        """Take in the rows since the last frame. Gives the newest and its wall time, if there are any."""
        raise NotImplementedError

    def advance(self) -> None:
        """One frame."""
        if self.is_over:
            return
        state = self.flight.state
        newest = self.follow()
        if newest:
            self.display.instant, self._wall_time_s = newest
        self._row_is_fresh = state == State.FLYING and (self._row_is_fresh or newest is not None)
        if state in STANDING_BY:
            self._stand_by(state)
        if self._pointer_seen and not self.display.underMouse():  # no events come from out there
            self._stick.point(
                self.display.deflection_at(self.display.mapFromGlobal(QCursor.pos().toPointF()))
            )
        self.display.notice = self.briefing.notice(state)
        self._paint()
        self.advanced.emit()
        if state == State.ENDED:
            self._end()

    def go_or_pause(self) -> None:
        state = self.flight.state
        if state in (State.FLYING, State.COUNTDOWN):
            self.flight.pause()
        elif state in STANDING_BY and self.briefing.cleared:
            if self._by_mouse and not self.flight.ticks:
                self._centre_pointer()
            self.flight.go()

    def stop(self, reason: str = "by the operator") -> None:
        if not self.is_over:
            self.flight.stop(reason)
            self._end()

    def _end(self) -> None:
        if not self.is_over:
            self.is_over = True
            self.pacer.stop()
            self.over.emit()

    def _stand_by(self, state: State) -> None:
        if self.briefing.is_person:
            shares = self.signals.shares(self.flight.stick.tolist())
            self.briefing.watch_stick(shares)
            if not self.display.instant.model_flies:
                self.display.instant = replace(self.display.instant, stick=shares)
        elif state == State.READY or (state == State.PAUSED and self.briefing.pause_causes() == {"stall"}):
            self.flight.go()  # nobody may be there to press a key
        if state == State.COUNTDOWN and not self.briefing.cleared:
            self.flight.pause()  # a stick's button starts the countdown without asking the cockpit

    def _paint(self) -> None:
        """At once rather than when Qt next gets to it."""
        before = self.display.frames_painted
        self.display.repaint()
        painted = self.display.frames_painted > before
        # Just after a pause, the newest row is as old as the pause was long.
        if self._leader is None and ((painted and self._row_is_fresh) or self.flight.state != State.FLYING):
            self.flight.frame_painted(self._wall_time_s, self.pacer.rate_hz)

    def _centre_pointer(self) -> None:
        display = (self._leader or self).display
        QCursor.setPos(display.mapToGlobal(display.neutral_point()).toPoint())

    def showEvent(self, event: QShowEvent) -> None:
        self.setFocus()
        if self._leader is None and not self.is_over and not self.pacer.running:
            self.pacer.start(self.screen().refreshRate())

    def closeEvent(self, event: QCloseEvent) -> None:
        self.was_closed = not self.is_over
        self.stop("the window was closed")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.isAutoRepeat() or self.is_over:
            return
        key, flight = event.key(), self.flight
        if key in (Key.Key_Space, Key.Key_P):
            self.go_or_pause()
        elif key == Key.Key_Escape:
            self.stop()
        elif key == Key.Key_F11 and not flight.request.locked:
            toggle_full_screen(self.window())
        elif key == Key.Key_H:
            flight.hand_over()
        elif key == Key.Key_F:
            flight.inject_failure()
        elif key == Key.Key_M:
            flight.mark()
        else:
            self._stick.press(key)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat():
            self._stick.release(event.key())

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._stick.release_all()  # their release will go to another window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and not self.is_over:
            self._pointer_seen = True
            self._stick.point(self.display.deflection_at(event.position()))
            if event.type() == QEvent.Type.MouseButtonRelease and self.flight.state == State.READY:
                self.go_or_pause()
        return False


class ParticipantView(LiveView):
    """The task alone: no failure cue, no ghost, no future target, and no name of the scenario."""

    def __init__(self, flight: LiveFlight, mode: DisplayMode = DisplayMode.PURSUIT) -> None:
        super().__init__(flight, mode, for_participant=True)
        self._ticks = 0
        self.setWindowTitle("pilotloop")
        if flight.request.input != "mouse":
            self.display.setCursor(Qt.CursorShape.BlankCursor)
        fill(self, column(self.display), 12)

    def follow(self) -> tuple[Instant, float] | None:
        first, rows = self.flight.read_rows(max(self._ticks, self.flight.ticks - 1))
        if not len(rows):
            return None
        self._ticks = first + len(rows)
        row = dict(zip(self.flight.columns.names, rows[-1].tolist(), strict=True))
        return self.signals.instant(row, with_ghost=False), row["wall_time_s"]
