"""Frames against absolute deadlines. A plain QTimer counts whole milliseconds: 59 or 62.5 Hz, never 60."""

import math
from time import perf_counter

from PySide6.QtCore import QObject, Qt, QTimer, Signal

HIGHEST_FRAME_RATE_HZ = 76.0
USUAL_FRAME_RATE_HZ = 60.0


class FramePacer(QObject):
    frame = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.rate_hz = USUAL_FRAME_RATE_HZ
        self.running = False
        self._due_s = 0.0
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._fire)

    def start(self, refresh_hz: float) -> None:
        """At the monitor's rate, or at a whole fraction of a fast monitor's."""
        if refresh_hz >= 20:  # a virtual screen may report none
            self.rate_hz = refresh_hz / math.ceil(refresh_hz / HIGHEST_FRAME_RATE_HZ)
        self.running, self._due_s = True, perf_counter()
        self._timer.start(0)

    def stop(self) -> None:
        self.running = False
        self._timer.stop()

    def _fire(self) -> None:
        self.frame.emit()
        if self.running:
            now_s = perf_counter()
            self._due_s = max(self._due_s + 1 / self.rate_hz, now_s)  # a missed frame is not made up for
            self._timer.start(max(1, round(1000 * (self._due_s - now_s))))
