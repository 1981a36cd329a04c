"""The scores of each flight. `fly_cases` and `delay_tolerances` are the work handed to a core."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.spread import TRAINED
from rt_loop.assessment.margin import ERROR_OVER_UNDELAYED
from rt_loop.limits import MAX_INPUTS
from rt_loop.offline.batch import fly_variations, score_lanes
from rt_loop.plugins.shipping import Parcel
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import lost_beyond, scored_ending
from rt_loop.scoring.floor import no_better_than_hands_off, rings
from rt_loop.scoring.recovery import Allowance
from rt_loop.scoring.scores import SCORE_NAMES, SCORES, ByAxis
from rt_loop.scoring.swings import STICK_SAMPLE_RATE_HZ, sampled_ticks
from rt_loop.signals import FloatArray, first_tick_at

# Each is 0 or 1 for a flight, so that its mean is a share of the flights.
SHARES = ("failed", "lost", "oscillating", "unrecovered")
OF_A_FLIGHT = (*(name for name in SCORE_NAMES if SCORES[name].winner), "hands_off_rms_error_deg")
TOLERANCE = "delay_tolerance_s"  # the only one of which more is better
# The two relative errors count each axis by the size of its own task. The idle one is that of doing nothing.
MEASURES = (*SHARES, *OF_A_FLIGHT, "relative_error", "relative_idle_error", "recovery_s", TOLERANCE)
OF_AN_AXIS = ("rms_error", "hands_off_rms_error", "ringing_fraction")
# "resting_work" is the elevator's RMS rate with the stick all but let go. It is flown on the first draw
# alone.
# NaN stands for what is unknown. A lost flight has no scores, and an impossible one nothing at all.
RESULT = np.dtype(
    [(name, float) for name in (*MEASURES, "flown_s", "set_aside", "resting_work")]
    + [(f"axis_{name}", np.float32, MAX_INPUTS) for name in OF_AN_AXIS]
)

# The keys that a flight changes, and the `task_size` by which it is judged to be lost.
Case = tuple[Mapping[str, Any], FloatArray]
# Added between the stick and the controller, where no pilot model expects it.
ADDED_DELAYS_S = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8)
_KEY = "stick.transport_delay_s"


def unknown(shape: int | tuple[int, ...]) -> Any:
    return np.full(shape, np.nan, RESULT)


def fly_cases(
    parcel: Parcel, tables: Sequence[Mapping[str, Any]], cases: Sequence[Case], with_recovery: bool
) -> list[tuple[Any, str]]:
    """Every case in every scenario's table. Gives tables × cases of `RESULT`, and why any could not fly."""
    results, problem = unknown((len(tables), len(cases))), ""
    variations, sizes = zip(*cases, strict=True)
    # Drawn delays are equal only by chance, which would not repay compiling a second kernel.
    is_drawn = any(key.endswith("delay_s") for keys in variations for key in keys)
    limits = list(map(lost_beyond, sizes))
    flown = fly_variations(parcel, tables, variations, limits, may_lockstep=not is_drawn)
    targets: dict[tuple[int, float], FloatArray] = {}
    allowances: dict[tuple[int, float], Allowance | None] = {}
    for place, (scenario, scores, signals, by_axis) in zip(np.ndindex(results.shape), flown, strict=True):
        if scenario is None:
            problem = scores["problem"]
            continue
        result, size = results[place], sizes[place[1]]
        result["flown_s"] = scores["ticks"] / scenario.rate_hz
        result["lost"] = result["failed"] = is_lost = scored_ending(by_axis, size).is_lost
        result["set_aside"] = 0.0
        if is_lost:
            continue
        if (key := (place[1], scenario.rate_hz)) not in targets:
            targets[key] = _target(scenario, len(size))
        _enter(result, scores, by_axis, size, np.sqrt(np.mean(targets[key] ** 2, axis=1)))
        if not with_recovery:
            continue
        if key not in allowances:
            allowances[key] = _allowance(scenario, targets[key])
        if allowance := allowances[key]:
            limit = scenario.stick.limit_deg_s if scores["oscillation_fraction"] else None
            result["recovery_s"], result["unrecovered"] = _slowest_recovery(allowance, signals, limit)
    return [(results, problem)]


def _enter(
    result: Any, scores: Mapping[str, Any], by_axis: ByAxis, size: FloatArray, still: FloatArray
) -> None:
    """`still` is the RMS error of an aircraft that does not move."""
    error, hands_off = by_axis["rms_error"], by_axis["hands_off_rms_error"]
    result["failed"] = no_better_than_hands_off(error, hands_off).any()
    result["oscillating"] = rings(by_axis["ringing_fraction"]).any()
    for name in OF_A_FLIGHT:
        result[name] = math.nan if scores[name] is None else scores[name]
    for name in OF_AN_AXIS:
        result[f"axis_{name}"][: len(size)] = by_axis[name]
    # Hands off drifts far after a bias, and would then be too easy to beat. Holding still does not.
    idle = np.where(still > error, np.minimum(hands_off, still), hands_off)
    relative = np.array([error, idle]) / np.where(size > 0, size, 1.0)
    result["relative_error"], result["relative_idle_error"] = np.sqrt(np.mean(relative**2, axis=1))


def _target(scenario: Scenario, axes: int) -> FloatArray:
    """At 50 Hz, with a row for each axis."""
    times_s = sampled_ticks(scenario.ticks, scenario.rate_hz) / scenario.rate_hz
    return scenario.task.target(axes, scenario.duration_s)(times_s).T


def went_badly(results: Any) -> Any:
    return (results["failed"] == 1) | (results["oscillating"] == 1)


def _allowance(scenario: Scenario, target: FloatArray) -> Allowance | None:
    """None if nothing fails in flight."""
    rate_hz, span_s = scenario.rate_hz, scenario.duration_s
    ticks = {first_tick_at(failure.time_s, rate_hz) for failure in scenario.failures}
    if not (failures_s := [tick / rate_hz for tick in sorted(ticks) if tick < scenario.ticks]):
        return None
    return Allowance(failures_s, span_s, STICK_SAMPLE_RATE_HZ, target)


def _slowest_recovery(
    allowance: Allowance, signals: Mapping[str, FloatArray], stick_limit: Any
) -> tuple[float, float]:
    """Its time, and whether it never came. It then counts as all the time that there was."""
    found = allowance.recoveries(signals["error"], signals["command"], stick_limit)
    judged = [
        (end_s - one.failure_s if one.time_s is None else one.time_s, float(not one.recovered))
        for one, (_, end_s) in zip(found, allowance.spans_s, strict=True)
        if one.recovered is not None
    ]
    times_s, nevers = zip(*judged or [(math.nan, math.nan)], strict=True)
    return max(times_s), max(nevers)


def _delayed(table: Mapping[str, Any], keys: Mapping[str, Any], added_s: float) -> dict[str, Any]:
    usual_s = keys.get(_KEY, table["stick"]["transport_delay_s"])
    expected = {"pilot.expected_transport_delay_s": table["pilot"].get("expected_transport_delay_s", usual_s)}
    return {**(expected if table["pilot"]["model"] == TRAINED else {}), **keys, _KEY: usual_s + added_s}


def delay_tolerances(
    parcel: Parcel, table: Mapping[str, Any], cases: Sequence[Case], undelayed_error: FloatArray
) -> list[FloatArray]:
    """For each case, the last of `ADDED_DELAYS_S` before the first that is not tolerated.

    The longer delays oscillate, which is slow to fly, so they are tried only where the shorter ones passed.
    """
    passed, going, tried = np.zeros(len(cases), int), np.arange(len(cases)), 0
    while going.size and tried < len(ADDED_DELAYS_S):
        added_s = ADDED_DELAYS_S[tried : tried + max(score_lanes() // going.size, 1)]
        delayed = [
            (_delayed(table, keys, delay_s), size)
            for keys, size in (cases[index] for index in going.tolist())
            for delay_s in added_s
        ]
        found = fly_cases(parcel, [table], delayed, with_recovery=False)[0][0].reshape(going.size, -1)
        allowed = ERROR_OVER_UNDELAYED * undelayed_error[going, None]
        tolerated = ~went_badly(found) & (found["relative_error"] <= allowed)
        passed[going] += tolerated.cumprod(axis=1).sum(axis=1)
        going, tried = going[tolerated.all(axis=1)], tried + len(added_s)
    return [np.array([0.0, *ADDED_DELAYS_S])[passed]]
