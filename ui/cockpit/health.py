"""How well the loop has kept time lately."""

from collections import deque

import numpy as np

from logs.timing import timing_figures, timing_problems
from rt_loop.signals import FloatArray
from ui.cockpit import theme
from ui.cockpit.widgets import Figures

# The figures are renewed this often, from this many such spells.
SPELL_S = 0.5
SPELLS = 4


class LoopHealth(Figures):
    def __init__(self, rate_hz: float) -> None:
        super().__init__("Loop health", ("Late, 99%", "Tick work", "Timing"), "0000 µs")
        self._rate_hz = rate_hz
        self._spells: deque[FloatArray] = deque(maxlen=SPELLS)
        self._newest = np.empty((0, 2))

    def add(self, lateness_and_work_us: FloatArray) -> None:
        self._newest = np.vstack([self._newest, lateness_and_work_us])
        if len(self._newest) < SPELL_S * self._rate_hz:
            return
        self._spells.append(self._newest)
        self._newest = self._newest[:0]
        lateness_us, work_us = np.vstack(self._spells).T
        figures = timing_figures(lateness_us, work_us, self._rate_hz)
        self.set("Late, 99%", _duration(figures["lateness_p99_us"]))
        self.set("Tick work", _duration(figures["work_median_us"]))
        poor = bool(timing_problems(figures, self._rate_hz, [], None))
        verdict, cell = "POOR" if poor else "good", self.cells["Timing"][0]
        if cell.text() != verdict:
            cell.setText(verdict)
            cell.setStyleSheet(f"color: {theme.CAUTION}" if poor else "")


def _duration(microseconds: float) -> str:
    return f"{microseconds:.0f} µs" if microseconds < 1000 else f"{microseconds / 1000:.3g} ms"
