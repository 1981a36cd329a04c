"""Pause a flight whose pilot cannot see the display, or cannot reach it with the keys or the mouse."""

from time import perf_counter
from typing import NamedTuple

from PySide6.QtWidgets import QApplication, QWidget

from ui.live.flight import LiveFlight

# The focus is nowhere for a moment while it passes from one of our windows to the other.
FOCUS_GRACE_S = 0.05


class Obstacle(NamedTuple):
    cause: str  # of the recorded pause
    reason: str


HIDDEN = Obstacle("hidden", "The pilot's window was minimised or out of sight.")
NO_FOCUS = Obstacle("focus", "Another window came to the front. Click on this one.")
NO_ROOM = Obstacle("pointer", "The pointer ran out of room. Move it to the middle of the display.")


class Lookout:
    """`views` are the windows of one flight, the pilot's first. Each of them takes the keys."""

    def __init__(self, flight: LiveFlight, view: QWidget) -> None:
        self._flight, self.views = flight, [view]
        self._focused_s, self._noted_focus_loss = perf_counter(), False

    def obstacle(self) -> Obstacle | None:
        """What keeps a person from flying at this moment."""
        window = self.views[0].window()
        handle = window.windowHandle()
        if not (self.views[0].isVisible() and handle and handle.isExposed()) or window.isMinimized():
            return HIDDEN
        if self._has_focus():
            return None
        # A joystick needs no focus. But whatever took it from a window that fills the only monitor covers it.
        covered = window.isFullScreen() and len(QApplication.screens()) == 1
        return NO_FOCUS if covered or self._flight.request.input != "joystick" else None

    def watch(self) -> None:
        """Call in each frame in which a person flies, or is about to."""
        if obstacle := self.obstacle():
            self._flight.interrupt(*obstacle)
            return
        lost = not self._has_focus()
        if lost and not self._noted_focus_loss:
            self._flight.note_focus_lost()
        self._noted_focus_loss = lost

    def _has_focus(self) -> bool:
        if any(view.hasFocus() for view in self.views):
            self._focused_s = perf_counter()
        return perf_counter() - self._focused_s < FOCUS_GRACE_S
