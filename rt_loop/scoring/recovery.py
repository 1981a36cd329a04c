"""The time that a flight takes to recover from a failure, by a criterion of our own.

Signals have a row for each axis, and are sampled at one rate of 50 Hz or more.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, gaussian_filter1d, maximum_filter1d

from rt_loop.scoring.swings import oscillating
from rt_loop.signals import FloatArray

WINDOW_S = 5.0
ALLOWANCE = 1.25
DEMAND_S = 1.0
# Unsmoothed, a jump's RMS rate would grow with the loop rate. This halves the power at 28 rad/s.
SMOOTHING_S = 0.03
RECOVERY_CRITERION = (
    "A flight has recovered from the moment after which, up to the next failure or the end, the stick does "
    f"not oscillate and the RMS tracking error and RMS stick rate of every {WINDOW_S:g} s are within "
    f"{ALLOWANCE:g} times their largest before the first failure. Where the target moves more than it did "
    "then, the allowance grows with it."
)


@dataclass(frozen=True)
class Recovery:
    """`time_s` is 0 if the flight never left the allowance. Where it is None, `reason` says why."""

    failure_s: float
    recovered: bool | None
    time_s: float | None = None
    reason: str | None = None


def smoothing_reach(rate_hz: float) -> int:
    """How many samples on either side go into one of `smoothed_rate`."""
    return round(4 * SMOOTHING_S * rate_hz)


def smoothed_rate(stick: FloatArray, rate_hz: float) -> FloatArray:
    return correlate1d(stick, _slope_weights(rate_hz), mode="nearest") * rate_hz


@lru_cache(maxsize=16)
def _slope_weights(rate_hz: float) -> FloatArray:
    """Those of a Gaussian's derivative, which take longer to work out than to apply."""
    reach = smoothing_reach(rate_hz)
    impulse = np.eye(1, 2 * reach + 1, reach)[0]
    return gaussian_filter1d(impulse, SMOOTHING_S * rate_hz, order=1, mode="constant", radius=reach)[::-1]


class Allowance:
    """What a task and its sorted `failures_s` allow any controller. `clean` marks the samples that count."""

    def __init__(
        self,
        failures_s: list[float],
        span_s: float,
        rate_hz: float,
        target: FloatArray,
        clean: NDArray[np.bool_] | None = None,
    ) -> None:
        self.spans_s, self._rate_hz = list(zip(failures_s, [*failures_s[1:], span_s], strict=True)), rate_hz
        self._window, lag = round(WINDOW_S * rate_hz), round(DEMAND_S * rate_hz)
        moved = target.copy()
        moved[:, lag:] -= target[:, :-lag]
        demand = self._energy(moved)
        # Each window goes by the sample at which it starts.
        self._unclean = np.flatnonzero([] if clean is None else self._energy((~clean)[None].astype(float)))
        self._before = np.arange(min(round(failures_s[0] * rate_hz) - self._window + 1, len(demand)))
        if self._unclean.size:
            self._before = np.setdiff1d(self._before, self._unclean)
        self._growth: Any = 1.0
        if (most := demand[self._before].max(initial=0.0)) > 0:
            # The answer to a step outlasts the step, so each window is allowed the largest demand around it.
            size, origin = self._window + lag + 1, (self._window - lag) // 2
            self._growth = np.maximum(maximum_filter1d(demand, size, origin=origin, mode="nearest") / most, 1)

    def recoveries(self, error: FloatArray, stick: FloatArray, stick_limit: Any) -> list[Recovery]:
        """One for each failure. A `stick_limit` of None says that the stick never oscillates."""
        rate_hz = self._rate_hz
        levels = [self._energy(error), self._energy(smoothed_rate(stick, rate_hz))]
        largest = [level[self._before].max(initial=0.0) for level in levels]
        if not all(largest):
            reason = f"it needs {WINDOW_S:g} s of tracking before a failure"
            return [Recovery(failure_s, None, reason=reason) for failure_s, _ in self.spans_s]

        # Each window's energy over the largest before the failure.
        excess = np.maximum(levels[0] * (1 / largest[0]), levels[1] * (1 / largest[1])) / self._growth
        if stick_limit is not None:
            limits = np.broadcast_to(stick_limit, len(stick))
            marks = [oscillating(axis, limit, rate_hz) for axis, limit in zip(stick, limits, strict=True)]
            excess[self._energy(np.array(marks, dtype=float)) > 0] = np.inf
        excess[self._unclean] = np.nan
        ends = [max(round(end_s * rate_hz) - self._window + 1, 0) for _, end_s in self.spans_s]
        return [
            _recovery(start_s, excess[round(start_s * rate_hz) : end], rate_hz)
            for (start_s, _), end in zip(self.spans_s, ends, strict=True)
        ]

    def _energy(self, signal: FloatArray) -> FloatArray:
        """Each window's sum of squares. Only ratios matter, so no root is taken."""
        total = np.zeros(signal.shape[1] + 1)
        np.add.accumulate(reduce(np.add, signal * signal), out=total[1:])
        return total[self._window :] - total[: -self._window]


def _recovery(failure_s: float, excess: FloatArray, rate_hz: float) -> Recovery:
    if excess.size == 0:
        return Recovery(failure_s, None, reason=f"it needs {WINDOW_S:g} s of tracking after the failure")
    if np.isnan(excess).any():
        return Recovery(failure_s, None, reason="control changed hands after the failure")
    if excess[-1] > ALLOWANCE**2:
        return Recovery(
            failure_s, False, reason="it was still oscillating, or beyond the allowance, at the end"
        )
    beyond = np.flatnonzero(excess > ALLOWANCE**2)
    return Recovery(failure_s, True, (int(beyond[-1]) + 1) / rate_hz if beyond.size else 0.0)
