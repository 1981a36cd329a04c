"""The time that a flight takes to recover from a failure, by a criterion of our own.

Signals have a row for each axis, and are sampled at one rate of 50 Hz or more.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import OSCILLATION_LONGEST_SWING_S, OSCILLATION_SWINGS, turning_points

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
    width, reach = SMOOTHING_S * rate_hz, smoothing_reach(rate_hz)
    return gaussian_filter1d(stick, width, order=1, mode="nearest", radius=reach) * rate_hz


def recoveries_after(
    failures_s: list[float],
    span_s: float,
    rate_hz: float,
    error: FloatArray,
    target: FloatArray,
    stick: FloatArray,
    stick_limit: Any,
    clean: NDArray[np.bool_] | None = None,
) -> list[Recovery]:
    """One for each of the sorted `failures_s`.

    `clean` marks the samples that count, and a `stick_limit` of None says that the stick never oscillates.
    """
    window, lag = round(WINDOW_S * rate_hz), round(DEMAND_S * rate_hz)

    def moving_rms(signal: FloatArray) -> FloatArray:
        total = np.concatenate([[0.0], np.cumsum(np.square(signal).sum(axis=0))])
        return np.sqrt((total[window:] - total[:-window]) / window)

    levels = np.array([moving_rms(error), moving_rms(smoothed_rate(stick, rate_hz))])
    whole = np.ones(levels.shape[1], bool) if clean is None else moving_rms((~clean)[None].astype(float)) == 0
    before = whole & (np.arange(len(whole)) <= round(failures_s[0] * rate_hz) - window)
    if not before.any() or not (largest := levels[:, before].max(axis=1)).all():
        reason = f"it needs {WINDOW_S:g} s of tracking before a failure"
        return [Recovery(failure_s, None, reason=reason) for failure_s in failures_s]

    moved = target.copy()
    moved[:, lag:] -= target[:, :-lag]
    demand = moving_rms(moved)
    # The answer to a step outlasts the step, so each window is allowed the largest demand around it.
    recent = maximum_filter1d(demand, window + lag + 1, origin=(window - lag) // 2, mode="nearest")
    most = demand[before].max()
    # For the window that starts at each sample, its RMS over the largest before the failure.
    excess = (levels / largest[:, None]).max(axis=0) / (np.maximum(recent / most, 1) if most > 0 else 1.0)
    if stick_limit is not None:
        excess[moving_rms(_oscillating(stick, stick_limit, rate_hz)) > 0] = np.inf
    excess[~whole] = np.nan
    return [
        _recovery(
            start_s, excess[round(start_s * rate_hz) : max(round(end_s * rate_hz) - window + 1, 0)], rate_hz
        )
        for start_s, end_s in zip(failures_s, [*failures_s[1:], span_s], strict=True)
    ]


def _recovery(failure_s: float, excess: FloatArray, rate_hz: float) -> Recovery:
    if excess.size == 0:
        return Recovery(failure_s, None, reason=f"it needs {WINDOW_S:g} s of tracking after the failure")
    if np.isnan(excess).any():
        return Recovery(failure_s, None, reason="control changed hands after the failure")
    if excess[-1] > ALLOWANCE:
        return Recovery(
            failure_s, False, reason="it was still oscillating, or beyond the allowance, at the end"
        )
    beyond = np.flatnonzero(excess > ALLOWANCE)
    return Recovery(failure_s, True, (int(beyond[-1]) + 1) / rate_hz if beyond.size else 0.0)


def _oscillating(sticks: FloatArray, stick_limit: Any, rate_hz: float) -> FloatArray:
    """1 where an axis's stick oscillates by the criterion of `oscillation_fraction`."""
    marks = np.zeros_like(sticks)
    for stick, limit, marked in zip(sticks, np.broadcast_to(stick_limit, len(sticks)), marks, strict=True):
        turns = turning_points(stick, limit)
        is_quick = np.diff(turns) <= OSCILLATION_LONGEST_SWING_S * rate_hz
        for first, last in np.flatnonzero(np.diff(is_quick, prepend=False, append=False)).reshape(-1, 2):
            marked[turns[first] : turns[last]] = last - first >= OSCILLATION_SWINGS
    return marks
