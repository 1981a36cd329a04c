"""The forcing of a batch, a block of ticks at a time. Runs often share signals, which are then made once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.flight.forcing import forcing_signals
from rt_loop.kernel.machine import address
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray, Waveform

# A sum of sines costs more than the step, so this much of the latest signals is kept.
KEPT_BYTES = 32 * 2**20
_SHAPING = ("task", "pilot", "failures", "duration_s", "rate_hz")


class _Latest:
    """What was used last, up to `KEPT_BYTES`."""

    def __init__(self) -> None:
        self._kept, self._bytes = OrderedDict[Hashable, tuple[Any, int]](), 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, size_bytes: int, make: Callable[[], Any]) -> Any:
        with self._lock:
            if found := self._kept.get(key):
                self._kept.move_to_end(key)
                return found[0]
        made = make()
        with self._lock:
            self._bytes += size_bytes * (key not in self._kept)
            self._kept[key] = made, size_bytes
            while self._bytes > KEPT_BYTES:
                self._bytes -= self._kept.popitem(last=False)[1][1]
        return made


_latest = _Latest()


class BatchInputs:
    """The kernel reads each signal where it lies, by its distance from `origin`."""

    def __init__(self, scenarios: Sequence[Scenario], axes: int) -> None:
        self.origin, self._axes = np.zeros((1, 1)), axes
        self._signals, self._in_use = dict[Hashable, Waveform](), list[tuple[FloatArray, int]]()
        self._distinct: dict[Hashable, tuple[int, Callable[[], Waveform]]] = {}
        numbers: list[list[int]] = []
        for before, scenario in zip([None, *scenarios], scenarios, strict=False):
            if before and all(getattr(before, name) is getattr(scenario, name) for name in _SHAPING):
                numbers.append(numbers[-1])
                continue
            timing = axes, scenario.rate_hz, scenario.ticks
            numbers.append(
                [
                    self._distinct.setdefault((key, *timing), (len(self._distinct), make))[0]
                    for key, make in forcing_signals(scenario, axes)
                ]
            )
        self._numbers = np.array(numbers).T.repeat(axes, axis=0)
        self._axis_of = (np.arange(len(self._numbers)) % axes)[:, None]

    def starts(self, first_tick: int, count: int) -> NDArray[np.int_]:
        """Columns × runs: where these ticks of each input begin, in doubles. Valid until the next call."""
        size_bytes = 8 * count * self._axes
        self._in_use = [
            _latest.get((key, first_tick, count), size_bytes, partial(self._block, key, first_tick, count))
            for key in self._distinct
        ]
        distances = (np.array([place for _, place in self._in_use]) - address(self.origin)) // 8
        return distances[self._numbers] + self._axis_of * count

    def _block(self, key: Any, first_tick: int, count: int) -> tuple[FloatArray, int]:
        """Axes × ticks, and its address. Past a run's own end its signals are zero."""
        _, axes, rate_hz, ticks = key
        if key not in self._signals:
            self._signals[key] = self._distinct[key][1]()
        own = max(min(ticks - first_tick, count), 0)
        block = self._signals[key](_times_s(first_tick, own, rate_hz)).T if own else np.zeros((axes, 0))
        if block.shape != (axes, count):
            block = np.pad(np.broadcast_to(block, (axes, own)), [(0, 0), (0, count - own)])
        block = np.require(block, float, ["C", "W"])
        return block, address(block)


@lru_cache(maxsize=16)
def _times_s(first_tick: int, count: int, rate_hz: float) -> FloatArray:
    times_s = np.arange(first_tick, first_tick + count, dtype=float) / rate_hz
    times_s.flags.writeable = False
    return times_s
