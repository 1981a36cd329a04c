"""Every score, with its label and its unit. docs/scores.md defines them.

A score that has `compute` is taken of every flight, from running totals, so that a sweep need keep no trace.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from rt_loop.scenario.schema import Scenario
from rt_loop.scenario.units import Units, labelled
from rt_loop.scoring.swings import oscillating, sampled_ticks
from rt_loop.scoring.tally import Tally, Totals
from rt_loop.signals import FloatArray

TIME_SHARE, FLIGHT_SHARE = "share of time", "share of flights"
ByAxis = dict[str, FloatArray]  # each score has an element for each axis


class Demand(NamedTuple):
    """What the task did in each tick, whoever flew it. Each has a row for each axis."""

    target: FloatArray
    disturbance: FloatArray
    hands_off_error: FloatArray

    def during(self, ticks: slice) -> "Demand":
        return Demand(*(signal[:, ticks] for signal in self))


@dataclass(frozen=True)
class Score:
    label: str  # it may name a field of `Units`, in braces, and so may the unit
    unit: str
    compute: Callable[[Totals], float] | None = None
    pooled_by: Literal["mean", "rms", "sum", "max"] = "mean"  # from the parts of a flight to the whole
    winner: str = ""  # what the better controller does. `evaluate` gives the scores that have this
    needs: Literal["", "elevator", "stick limit", "demand", "many flights"] = ""  # without which it is None

    @property
    def is_share(self) -> bool:
        return self.unit in (TIME_SHARE, FLIGHT_SHARE)

    def label_in(self, units: Units) -> str:
        return self.label.format_map(vars(units))

    def unit_in(self, units: Units) -> str:
        return self.unit.format_map(vars(units))

    def heading(self, units: Units) -> str:
        """For a table or the axis of a plot, as in "RMS error (deg)"."""
        return labelled(self.label_in(units), self.unit_in(units))


def _of_many(label: str, unit: str, winner: str) -> Score:
    """`evaluate` works it out over its flights."""
    return Score(label, unit, winner=winner, needs="many flights")


def _oscillation_fraction(flown: Totals) -> float:
    return float(np.mean([oscillating(*axis) for axis in zip(flown.stick, flown.stick_limit, strict=True)]))


# Several axes are pooled: RMS values and shares over all of them, travel as their sum. Ringing is
# that of the worst axis, which a calm one must not hide.
SCORES = {
    "rms_error_deg": Score(
        "RMS error", "{output}", lambda flown: flown.rms("error"), "rms", "tracks more closely"
    ),
    "peak_pitch_deg": Score("Peak {output_name}", "{output}", lambda flown: flown.peaks["output"], "max"),
    "rms_command_deg_s": Score(
        "RMS stick", "{command}", lambda flown: flown.rms("command"), "rms", "needs less stick"
    ),
    "stick_travel_deg_s": Score(
        "Stick travel",
        "{command}",
        lambda flown: sum(np.abs(np.diff(flown.stick)).sum(axis=1).tolist()),
        "sum",
        "needs less stick movement",
    ),
    "saturated_fraction": Score(
        "Stick at its limit", TIME_SHARE, lambda flown: flown.means["saturated"], needs="stick limit"
    ),
    "oscillation_fraction": Score(
        "Stick oscillating", TIME_SHARE, _oscillation_fraction, needs="stick limit"
    ),
    "elevator_peak_deg": Score(
        "Peak elevator",
        "{elevator}",
        lambda flown: flown.peaks["elevator"],
        "max",
        "deflects the elevator less",
        needs="elevator",
    ),
    "elevator_rate_rms_deg_s": Score(
        "RMS elevator rate",
        "{elevator_rate}",
        lambda flown: flown.rms("move") * flown.rate_hz,
        "rms",
        "moves the elevator less",
        needs="elevator",
    ),
    "elevator_limited_fraction": Score(
        "Elevator at a limit",
        TIME_SHARE,
        lambda flown: flown.means["limited"],
        winner="is at an elevator limit less",
        needs="elevator",
    ),
    "hands_off_rms_error_deg": Score(
        "RMS error hands off", "{output}", lambda flown: flown.rms("hands off"), "rms", needs="demand"
    ),
    "ringing_fraction": Score(
        "Ringing",
        TIME_SHARE,
        lambda flown: flown.ringing_fractions.max(),
        winner="rings less",
        needs="demand",
    ),
    # These need a flight's whole signals. `logs.flight_metrics` works them out.
    "duty_cycle": Score("Stick moving", TIME_SHARE, needs="stick limit"),
    "aggressiveness_deg_s2": Score("RMS stick rate", "{command_rate}"),
    "pio_fraction": Score("In PIO", TIME_SHARE),
    "reaction_time_s": Score("Reaction time", "s"),
    "failed": _of_many("Flights that fail", FLIGHT_SHARE, "is lost, or no better than hands off, less often"),
    "lost": _of_many("Aircraft lost", FLIGHT_SHARE, "loses the aircraft less often"),
    "oscillating": _of_many("Flights that ring", FLIGHT_SHARE, "rings in fewer flights"),
    "relative_error": _of_many("RMS error over the task's size", "", "tracks more closely"),
    "recovery_s": _of_many("Recovery time", "s", "recovers sooner"),
    "unrecovered": _of_many("Not recovered by the end", FLIGHT_SHARE, "fails to recover less often"),
    "delay_tolerance_s": _of_many("Added delay tolerated", "s", "tolerates more delay"),
}
# Those that are computed of every flight, in the order of a sweep's columns. A new one goes after the others.
SCORE_NAMES = tuple(name for name, score in SCORES.items() if score.compute)
FLIGHT_SCORES = tuple(name for name, score in SCORES.items() if score.needs != "many flights")
HANDS_OFF = "hands_off_rms_error_deg"
# The scores of each axis, and their names for all axes together.
POOLED_AS = {
    "rms_error": "rms_error_deg",
    "hands_off_rms_error": "hands_off_rms_error_deg",
    "peak_output": "peak_pitch_deg",
    "ringing_fraction": "ringing_fraction",
}


def in_reading_order(names: Iterable[str]) -> list[str]:
    """An error is read beside that of hands off, and beside the ringing."""
    return sorted(names, key=lambda name: name not in ("rms_error_deg", HANDS_OFF, "ringing_fraction"))


def signal_scores(scenario: Scenario, *signals: FloatArray, demand: Demand | None = None) -> dict[str, Any]:
    """Of any stretch of the error, the output, the command and the elevator, each with a row for each axis.

    Without the elevator, or without `demand`, the scores that need it are None.
    """
    return signal_scores_by_axis(scenario, *signals, demand=demand)[0]


def signal_scores_by_axis(
    scenario: Scenario,
    error: FloatArray,
    output: FloatArray,
    command: FloatArray,
    elevator: FloatArray | None = None,
    *,
    demand: Demand | None = None,
) -> tuple[dict[str, Any], ByAxis]:
    """`signal_scores`, and those of each axis."""
    ticks, tally = command.shape[1], Tally(scenario, len(command))
    if not ticks:
        return no_scores(diverged=False), {}
    lacks = {"elevator": elevator is None, "demand": demand is None}
    target, disturbance, hands_off = demand or [0 * error] * 3
    elevator = 0 * command if elevator is None else elevator
    sums, peaks = tally.sums_and_peaks(error, output, command, elevator, hands_off)
    samples = (
        one[:, sampled_ticks(ticks, scenario.rate_hz)] for one in (command, error, target, disturbance)
    )
    found, by_axis = scores(Totals.of(scenario, ticks, sums, peaks, *samples))
    lacking = [name for name in SCORE_NAMES if lacks.get(SCORES[name].needs)]
    return found | dict.fromkeys(lacking), by_axis


def scores(flown: Totals) -> tuple[dict[str, Any], ByAxis]:
    """Those of all axes together, and those by which each axis is judged in its own units."""
    if not math.isfinite(sum(mean for name, mean in flown.means.items() if name != "hands off²")):
        return no_scores(diverged=False), {}
    found = {name: float(score.compute(flown)) for name, score in SCORES.items() if score.compute}
    by_axis = {
        "rms_error": np.sqrt(flown.axis_means["error²"]),
        "hands_off_rms_error": np.sqrt(flown.axis_means["hands off²"]),
        "peak_output": flown.axis_peaks["output"],
        "ringing_fraction": flown.ringing_fractions,
    }
    known = {name: value if math.isfinite(value) else None for name, value in found.items()}
    return known | {"diverged": False}, by_axis


def plain_by_axis(by_axis: ByAxis) -> dict[str, list[float | None]]:
    """For JSON, which has no infinity."""
    return {
        name: [one if math.isfinite(one) else None for one in axes.tolist()] for name, axes in by_axis.items()
    }


def no_scores(*, diverged: bool) -> dict[str, Any]:
    """For a flight that diverged or has no ticks: what it had gathered would mislead."""
    return {**dict.fromkeys(SCORE_NAMES), "diverged": diverged}
