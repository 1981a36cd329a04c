"""The time that a flight takes to recover from a failure, by a criterion of our own."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from logs.analysis.flights import Mask, Subject, averaged, stretches
from logs.analysis.workload import WORKLOAD_RATE_HZ, stick_rate
from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import OSCILLATION_LONGEST_SWING_S, OSCILLATION_SWINGS, turning_points
from rt_loop.tasks.task import first_tick_at

WINDOW_S = 5.0
ALLOWANCE = 1.25
DEMAND_S = 1.0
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


def failure_times(subject: Subject, span_s: float) -> list[float]:
    """When the effectiveness changed, injected failures included."""
    ticks = {
        first_tick_at(found.time_s, subject.rate_hz) for found in subject.flight.scenario_as_flown.failures
    }
    return [tick / subject.rate_hz for tick in sorted(ticks) if tick / subject.rate_hz < span_s]


def recoveries(subject: Subject, counted: Mask, span_s: float) -> list[Recovery]:
    times_s = failure_times(subject, span_s)
    if not times_s:
        return []
    window = round(WINDOW_S * WORKLOAD_RATE_HZ)
    excess = _excess(subject, counted, round(times_s[0] * WORKLOAD_RATE_HZ), window)
    found = []
    for start_s, end_s in zip(times_s, [*times_s[1:], span_s], strict=True):
        start, end = round(start_s * WORKLOAD_RATE_HZ), round(end_s * WORKLOAD_RATE_HZ)
        if subject.flight.was_lost and subject.duration_s < end_s:
            found.append(Recovery(start_s, False, reason=f"the flight {subject.loss}"))
        elif excess is None:
            found.append(
                Recovery(start_s, None, reason=f"it needs {WINDOW_S:g} s of tracking before a failure")
            )
        else:
            found.append(_recovery(start_s, excess[start : max(end - window + 1, 0)]))
    return found


def _recovery(failure_s: float, excess: FloatArray) -> Recovery:
    if excess.size == 0:
        return Recovery(failure_s, None, reason=f"it needs {WINDOW_S:g} s of tracking after the failure")
    if np.isnan(excess).any():
        return Recovery(failure_s, None, reason="control changed hands after the failure")
    if excess[-1] > ALLOWANCE:
        return Recovery(
            failure_s, False, reason="it was still oscillating, or beyond the allowance, at the end"
        )
    beyond = np.flatnonzero(excess > ALLOWANCE)
    return Recovery(failure_s, True, (int(beyond[-1]) + 1) / WORKLOAD_RATE_HZ if beyond.size else 0.0)


def _excess(subject: Subject, counted: Mask, first_failure: int, window: int) -> FloatArray | None:
    """For the window that starts at each sample, its RMS over the largest before the failure, or NaN."""

    def moving_rms(signal: FloatArray) -> FloatArray:
        total = np.concatenate([[0.0], np.cumsum(np.square(signal).sum(axis=0))])
        return np.sqrt((total[window:] - total[:-window]) / window)

    rate, clean = stick_rate(subject, counted)
    error, target = (
        averaged(subject.flight.stacked(role), subject.rate_hz, WORKLOAD_RATE_HZ)
        for role in ("error", "reference")
    )
    lag = round(DEMAND_S * WORKLOAD_RATE_HZ)
    demand = moving_rms(target - np.pad(target, [(0, 0), (lag, 0)])[:, :-lag])
    whole = moving_rms((~clean)[None].astype(float)) == 0
    before = whole & (np.arange(len(whole)) <= first_failure - window)
    levels = np.array([moving_rms(error), moving_rms(rate)])
    if not before.any() or not (largest := levels[:, before].max(axis=1)).all():
        return None
    # The answer to a step outlasts the step, so each window is allowed the largest demand around it.
    recent = maximum_filter1d(demand, window + lag + 1, origin=(window - lag) // 2, mode="nearest")
    most = demand[before].max()
    growth = np.maximum(recent / most, 1) if most > 0 else 1.0
    excess = (levels / largest[:, None]).max(axis=0) / growth
    excess[moving_rms(_oscillating(subject)) > 0] = np.inf
    return np.where(whole, excess, np.nan)


def _oscillating(subject: Subject) -> FloatArray:
    """1 where an axis's stick oscillates by the criterion of `oscillation_fraction`."""
    sticks = averaged(subject.flight.stacked("command"), subject.rate_hz, WORKLOAD_RATE_HZ)
    limits = np.broadcast_to(subject.flight.scenario.stick.limit_deg_s, len(sticks))
    marks = np.zeros_like(sticks)
    for stick, limit, marked in zip(sticks, limits, marks, strict=True):
        turns = turning_points(stick, limit)
        for first, last in stretches(np.diff(turns) <= OSCILLATION_LONGEST_SWING_S * WORKLOAD_RATE_HZ):
            marked[turns[first] : turns[last]] = last - first >= OSCILLATION_SWINGS
    return marks
