"""The scores of a flight, from running totals and the stick at 50 Hz, so that a sweep need keep no trace."""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.arrays import FloatArray
from rt_loop.assessment.tally import Tally
from rt_loop.kernel.lanes import where
from rt_loop.kernel.scan import scan
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each

SCORE_NAMES = (
    "rms_error_deg",
    "peak_pitch_deg",
    "rms_command_deg_s",
    "stick_travel_deg_s",
    "saturated_fraction",
    "oscillation_fraction",
    "elevator_peak_deg",
    "elevator_rate_rms_deg_s",
    "elevator_limited_fraction",
)

# Travel and oscillation are taken from the stick at this rate, so that they do not grow with the loop's.
STICK_SAMPLE_RATE_HZ = 50.0
# Our criterion for an oscillating stick: five swings in a row, each over half of the stick's whole travel
# and each quicker than a half cycle at 1 rad/s. The answer to a single step has two or three.
OSCILLATION_SWINGS = 5
OSCILLATION_LONGEST_SWING_S = math.pi


def signal_scores(
    scenario: Scenario,
    error: FloatArray,
    output: FloatArray,
    command: FloatArray,
    elevator: FloatArray | None = None,
) -> dict[str, Any]:
    """Of any stretch of signals, each with a row for each axis. Without `elevator` its scores are None."""
    ticks = command.shape[1]
    if not ticks:
        return no_scores(diverged=False)
    totals = Tally(scenario, len(command)).totals_of(
        error, output, command, 0 * command if elevator is None else elevator
    )
    found = scores(scenario, ticks, *totals, command[:, sampled_ticks(0, ticks, scenario.rate_hz)])
    return found | {name: None for name in SCORE_NAMES if elevator is None and name.startswith("elevator")}


def scores(
    scenario: Scenario, ticks: int, sums: FloatArray, peaks: FloatArray, stick: FloatArray
) -> dict[str, Any]:
    """From a `Tally`'s totals, and the command at `sampled_ticks` with a row for each axis.

    Several axes are pooled: RMS values and fractions over all of them, travel as their sum.
    """
    values, limits = ticks * len(stick), each(scenario.stick.limit_deg_s, len(stick), "stick.limit_deg_s")
    error_squares, command_squares, saturated, move_squares, limited = map(sum, sums.tolist())
    if not math.isfinite(error_squares + command_squares + move_squares):
        return no_scores(diverged=False)
    stick = np.ascontiguousarray(stick)
    travels = np.abs(stick[:, 1:] - stick[:, :-1]).sum(axis=1).tolist()
    # Most sticks do not even travel far enough for an oscillation, or swing widely enough.
    oscillating = [
        oscillating_samples(axis, limit)
        for axis, limit, travel in zip(stick, limits.tolist(), travels, strict=True)
        if travel >= (OSCILLATION_SWINGS - 0.01) * limit and axis.max() - axis.min() >= limit
    ]
    peak_output, peak_elevator = map(max, peaks.tolist())
    return {
        "rms_error_deg": math.sqrt(error_squares / values),
        "peak_pitch_deg": peak_output,
        "rms_command_deg_s": math.sqrt(command_squares / values),
        "stick_travel_deg_s": sum(travels),
        "saturated_fraction": saturated / values,
        "oscillation_fraction": sum(oscillating) / stick.size,
        "elevator_peak_deg": peak_elevator,
        "elevator_rate_rms_deg_s": math.sqrt(move_squares / values) * scenario.rate_hz,
        "elevator_limited_fraction": limited / values,
        "diverged": False,
    }


def no_scores(*, diverged: bool) -> dict[str, Any]:
    """For a flight that diverged or has no ticks: what it had gathered would mislead."""
    return {**dict.fromkeys(SCORE_NAMES), "diverged": diverged}


@lru_cache(maxsize=256)
def sampled_ticks(first_tick: int, count: int, rate_hz: float) -> NDArray[np.int_]:
    """Which of `count` ticks, counted from `first_tick`, hold the stick's 50 Hz samples."""
    step = rate_hz / STICK_SAMPLE_RATE_HZ
    samples = np.arange(max(int(first_tick / step) - 1, 0), (first_tick + count) / step + 1)
    places = (samples * step + 1e-6).astype(int) - first_tick
    return places[(places >= 0) & (places < count)]


def oscillating_samples(stick: FloatArray, least_swing: float) -> int:
    """How many of the stick's 50 Hz samples lie within an oscillation."""
    total, run = 0, []
    for swing in [*np.diff(turning_points(stick, least_swing)).tolist(), sys.maxsize]:
        if swing <= OSCILLATION_LONGEST_SWING_S * STICK_SAMPLE_RATE_HZ:
            run.append(swing)
        else:
            total += sum(run) if len(run) >= OSCILLATION_SWINGS else 0
            run = []
    return total


def turning_points(signal: FloatArray, least_swing: float) -> list[int]:
    """Where alternating peaks and troughs at least `least_swing` apart lie. Ripples are ignored."""
    moves = signal[1:] != signal[:-1]
    if not moves.any():
        return []
    first = int(moves.argmax())
    start = 0.0, signal[first], first, signal[first], first, first, least_swing
    turns, (direction, _, low_at, _, high_at, *_) = scan(_next_turn, signal[first:], start)
    last = [high_at if direction > 0 else low_at] if direction else []
    return [int(turn) for turn in (*turns[turns >= 0].tolist(), *last)]


def _next_turn(value: Any, direction: Any, *carried: Any) -> tuple[Any, list[Any]]:
    """Gives the place of the turn that this sample has swung far enough from, or −1."""
    low, low_at, high, high_at, now, least_swing = carried
    high, high_at = where(value > high, [value, now], [high, high_at])
    low, low_at = where(value < low, [value, now], [low, low_at])
    rises = (direction <= 0) & (value - low >= least_swing)
    falls = ~rises & (direction >= 0) & (high - value >= least_swing)
    return where(rises, low_at, where(falls, high_at, -1.0)), [
        where(rises, 1.0, where(falls, -1.0, direction)),
        *where(falls, [value, now], [low, low_at]),
        *where(rises, [value, now], [high, high_at]),
        now + 1.0,
    ]
