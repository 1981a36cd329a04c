"""Whether a controller is fit to fly at all, and one number by which a search or a tie can be settled."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.assessment.evaluation.flights import MEASURES, SHARES, TOLERANCE
from rt_loop.scenario.schema import Scenario

# These limits are our own. The first four are shares of the flights.
MOST_LOST, MOST_FAILED, MOST_RINGING, MOST_SET_ASIDE = 0.05, 0.1, 0.25, 0.5
MOST_TIME_AT_A_LIMIT = 0.3
MOST_ELEVATOR_WORK_OVER_BASELINE = 2.0
MOST_RESTING_WORK = 0.5  # of the elevator's RMS rate in flight
# What each adds to a cost, beside the ranking's own score, which counts 1 where it equals the yardstick's.
COSTS = {"lost": 10.0, "failed": 3.0, "ringing_fraction": 1.0}
UNFIT_COST, ELEVATOR_WORK_COST = 1.0, 0.03
WORK = "elevator_rate_rms_deg_s"

Means = dict[str, float]  # NaN where no flight has a value


def means_of(results: Any) -> Means:
    """Of one controller's flights."""
    known = {
        name: results[name][~np.isnan(results[name])]
        for name in (*MEASURES, "set_aside", "flown_s", "resting_work")
    }
    return {name: float(values.mean()) if values.size else math.nan for name, values in known.items()}


def unfit_because(own: Means, baseline: Means | None, scenario: Scenario) -> list[str]:
    """Each reason goes on from the controller's name. A baseline that fails itself is no yardstick."""
    if own["set_aside"] > MOST_SET_ASIDE:
        return [
            f"cannot be judged, since in {own['set_aside']:.0%} of the flights the pilot model could not fly "
            "it even before any failure"
        ]
    is_yardstick = baseline is not None and baseline["failed"] <= MOST_FAILED
    reasons = [*_by_itself(own, scenario), *(_against(own, baseline) if baseline and is_yardstick else [])]
    # Gusts and disturbances need some elevator of any controller, and the baseline shows how much.
    needed = baseline["resting_work"] if baseline else math.inf if scenario.task.is_disturbed else 0.0
    if own["resting_work"] > max(MOST_RESTING_WORK * own[WORK], MOST_ELEVATOR_WORK_OVER_BASELINE * needed):
        reasons += ["chatters: its elevator keeps moving when the stick is let go"]
    return reasons


def _by_itself(own: Means, scenario: Scenario) -> Iterator[str]:
    if own["lost"] > MOST_LOST:
        yield f"loses the aircraft in {own['lost']:.0%} of the flights"
    elif own["failed"] > MOST_FAILED:
        yield f"does no better than hands off in {own['failed']:.0%} of the flights"
    if own["oscillating"] > MOST_RINGING:
        yield f"rings in {own['oscillating']:.0%} of the flights"
    if own["elevator_limited_fraction"] > MOST_TIME_AT_A_LIMIT:
        yield f"has the elevator at a limit for {own['elevator_limited_fraction']:.0%} of the time"
    if (real := build_plant(scenario.aircraft).real_elevator) and own[WORK] > real.rate_deg_s:
        yield (
            f"moves the elevator at {own[WORK]:,.0f} deg/s RMS, where a real {real.aircraft}'s reaches about "
            f"{real.rate_deg_s:g}"
        )


def _against(own: Means, baseline: Means) -> Iterator[str]:
    half_way = (baseline["relative_error"] + baseline["relative_idle_error"]) / 2
    if own["failed"] <= MOST_FAILED and own["relative_error"] > half_way:
        yield (
            "is sluggish or imprecise: its error is nearer to that of doing nothing than to that of the "
            "baseline"
        )
    if own[WORK] > MOST_ELEVATOR_WORK_OVER_BASELINE * baseline[WORK]:
        yield (
            f"works too hard: it moves the elevator {own[WORK] / baseline[WORK]:.1f} times as much as the "
            "baseline does"
        )


def cost(own: Means, measures: list[str], yardstick: Mapping[str, float], is_fit: bool) -> float:
    """Lower is better. Of `measures`, the shares count as failures do, and the last as a ratio."""
    *shares, last = measures
    if math.isnan(own[last]):  # among candidates that lose every flight, lasting longer shows the way out
        return 100 + 1 / (1 + np.nan_to_num(own["flown_s"]))

    def ratio(name: str) -> float:
        value, usual = own[name], yardstick[name] if yardstick[name] > 0 else 1.0
        # Bounded, so that no score can outweigh a lost aircraft.
        return float(np.nan_to_num(4 * value / (3 * usual + value)))

    weights = dict.fromkeys(set(shares) & set(SHARES), 1.0) | COSTS
    failing = sum(weight * float(np.nan_to_num(own[name])) for name, weight in weights.items())
    score = -ratio(last) if last == TOLERANCE else ratio(last)
    return failing + score + ELEVATOR_WORK_COST * ratio(WORK) + UNFIT_COST * (not is_fit)
