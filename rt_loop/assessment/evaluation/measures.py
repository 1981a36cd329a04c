"""What is measured of each flight. `fly_cases` is the work that is handed to a core."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.contenders import SHARED
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import ClosedLoop, closed_loop
from rt_loop.flight.load import varied_loop
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.batch import batch_samples
from rt_loop.plugins.shipping import Parcel, unpacked
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import PEAK_OVER_TASK, scored_ending
from rt_loop.scoring.recovery import Allowance
from rt_loop.scoring.swings import STICK_SAMPLE_RATE_HZ, sampled_ticks
from rt_loop.signals import FloatArray, first_tick_at

# Each is 0 or 1 for a flight, so that its mean is a share of the flights.
SHARES = ("lost", "oscillating", "unrecovered")
SCORES = (
    *("rms_error_deg", "rms_command_deg_s", "stick_travel_deg_s"),
    *("elevator_rate_rms_deg_s", "elevator_peak_deg", "elevator_limited_fraction"),
)
TOLERANCE = "delay_tolerance_s"  # the only one of which more is better
MEASURES = (*SHARES, *SCORES, "recovery_s", TOLERANCE)
# NaN stands for what is unknown. A lost flight has only "lost" and "flown_s", and an impossible one nothing.
RESULT = np.dtype([(name, float) for name in (*MEASURES, "flown_s")])

# The keys that a flight changes, and the `task_size` by which it is judged to be lost.
Case = tuple[Mapping[str, Any], float]


def unknown(shape: int | tuple[int, ...]) -> Any:
    return np.full(shape, np.nan, RESULT)


def fly_cases(
    parcel: Parcel, tables: Sequence[Mapping[str, Any]], cases: Sequence[Case], with_recovery: bool
) -> list[tuple[Any, str]]:
    """Every case in every scenario's table. Gives tables × cases of `RESULT`, and why any could not fly."""
    results, problem = unknown((len(tables), len(cases))), ""
    designed: dict[tuple[int, int], tuple[Scenario, ClosedLoop]] = {}
    with unpacked(parcel), one_blas_thread():
        bases = [parse_scenario(table) for table in tables]
        for column, (keys, _) in enumerate(cases):
            # A draw is checked once, where it changes only the tables that all the scenarios have in common.
            is_shared, drawn = all(key.startswith(SHARED) for key in keys), None
            for row, base in enumerate(bases):
                try:
                    if drawn is None:
                        scenario, loop = varied_loop(base, keys)
                        drawn = {table: getattr(scenario, table) for table in SHARED} if is_shared else None
                    else:
                        scenario = base.model_copy(update=drawn)
                        loop = closed_loop(scenario)
                except InputError as error:
                    problem = " ".join(str(error).split())
                    continue
                designed[row, column] = scenario, loop
    # Runs side by side wait for the stiffest, and those of one controller are the most alike in that.
    places = sorted(designed)
    scenarios, loops = [designed[place][0] for place in places], [designed[place][1] for place in places]
    sizes = [cases[column][1] for _, column in places]
    # Drawn delays are equal only by chance, which would not repay compiling a second kernel.
    is_drawn = any(key.endswith("delay_s") for keys, _ in cases for key in keys)
    lost_beyond = [PEAK_OVER_TASK * size or math.inf for size in sizes]
    flown = batch_samples(scenarios, loops, lost_beyond, may_lockstep=not is_drawn)
    allowances: dict[tuple[int, float], Allowance | None] = {}
    for place, scenario, size, (scores, signals) in zip(places, scenarios, sizes, flown, strict=True):
        result = results[place]
        result["flown_s"] = scores["ticks"] / scenario.rate_hz
        result["lost"] = is_lost = scored_ending(scores, size).is_lost
        if is_lost:
            continue
        result["oscillating"] = scores["oscillation_fraction"] > 0
        for name in SCORES:
            result[name] = scores[name]
        if not with_recovery:
            continue
        if (key := (place[1], scenario.rate_hz)) not in allowances:
            allowances[key] = _allowance(scenario, len(signals["error"]))
        if allowance := allowances[key]:
            limit = scenario.stick.limit_deg_s if result["oscillating"] else None
            result["recovery_s"], result["unrecovered"] = _slowest_recovery(allowance, signals, limit)
    return [(results, problem)]


def _allowance(scenario: Scenario, axes: int) -> Allowance | None:
    """None if nothing fails in flight."""
    rate_hz, span_s = scenario.rate_hz, scenario.duration_s
    ticks = {first_tick_at(failure.time_s, rate_hz) for failure in scenario.failures}
    if not (failures_s := [tick / rate_hz for tick in sorted(ticks) if tick < scenario.ticks]):
        return None
    target = scenario.task.target(axes, span_s)(sampled_ticks(scenario.ticks, rate_hz) / rate_hz).T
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
