"""The forcing of a batch, a block of ticks at a time. Runs often share signals, which are then made once."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.flight.forcing import forcing_signals
from rt_loop.kernel.machine import BLOCK_TICKS
from rt_loop.scenario.schema import Scenario
from rt_loop.step import FORCING_GROUPS
from rt_loop.tasks.task import Signal

# A sum of sines costs more than the step, so this much of the latest signals is kept.
KEPT_BYTES = 48 * 2**20
# The spare cache line keeps the signals from all mapping to the same cache set.
TRACK_DOUBLES = BLOCK_TICKS + 8
_SHAPING = ("task", "pilot", "failures", "duration_s", "rate_hz")

_kept: OrderedDict[Hashable, FloatArray] = OrderedDict()
_lock = threading.Lock()


class BatchInputs:
    """`table` has a track for each axis of each distinct signal. `starts` says where each run's are."""

    def __init__(self, scenarios: Sequence[Scenario], axes: int) -> None:
        self._axes, self._signals = axes, dict[Hashable, Signal]()
        self._tracks: dict[Hashable, tuple] = {}
        starts: list[int] = []
        for before, scenario in zip([None, *scenarios], scenarios, strict=False):
            if before and all(getattr(before, name) is getattr(scenario, name) for name in _SHAPING):
                starts += starts[-len(FORCING_GROUPS) * axes :]
                continue
            for key, make in forcing_signals(scenario, axes):
                whole_key = (key, axes, scenario.rate_hz, scenario.ticks)
                track = (len(self._tracks) * axes, make, scenario.rate_hz, scenario.ticks)
                first = self._tracks.setdefault(whole_key, track)[0]
                starts += range(first, first + axes)
        self.starts = np.reshape(starts, (len(scenarios), -1)).T * TRACK_DOUBLES
        self._values = np.empty((len(self._tracks) * axes, TRACK_DOUBLES))
        self.table = self._values.reshape(-1, 1)

    def fill(self, first_tick: int, count: int) -> None:
        """Past a run's own end its signals are zero."""
        for key, (track, make, rate_hz, ticks) in self._tracks.items():
            own, tracks = max(min(ticks - first_tick, count), 0), self._values[track : track + self._axes]
            if own < count:
                tracks[:, own:count] = 0.0
            if not own:
                continue
            with _lock:
                block = _kept.pop((key, first_tick), None)
            if block is None:
                if key not in self._signals:
                    self._signals[key] = make()
                block = self._signals[key](_times_s(first_tick, own, rate_hz))
            tracks[:, :own] = block.T
            with _lock:
                _kept[key, first_tick] = block
                while len(_kept) * BLOCK_TICKS * 8 * self._axes > KEPT_BYTES:
                    _kept.popitem(last=False)


@lru_cache(maxsize=64)
def _times_s(first_tick: int, count: int, rate_hz: float) -> FloatArray:
    times_s = np.arange(first_tick, first_tick + count, dtype=float) / rate_hz
    times_s.flags.writeable = False
    return times_s
