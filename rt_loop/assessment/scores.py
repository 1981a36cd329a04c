"""The scores of a flight, gathered block by block so that no trace need be kept."""

import math
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.arrays import FloatArray
from rt_loop.assessment import tally
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each

SCORE_NAMES = (
    "rms_error_deg",
    "peak_pitch_deg",
    "rms_command_deg_s",
    "stick_travel_deg_s",
    "saturated_fraction",
    "oscillation_fraction",
)

# Travel and oscillation are taken from the stick at this rate, so that they do not grow with the loop's.
STICK_SAMPLE_RATE_HZ = 50.0
# Our criterion for an oscillating stick: five swings in a row, each over half of the stick's whole travel
# and each quicker than a half cycle at 1 rad/s. The answer to a single step has two or three.
OSCILLATION_SWINGS = 5
OSCILLATION_LONGEST_SWING_S = math.pi


class Scorer:
    """Several axes are pooled: RMS values and fractions over all of them, travel as their sum."""

    def __init__(self, scenario: Scenario, axes: int) -> None:
        self._limit = each(scenario.stick.limit_deg_s, axes, "stick.limit_deg_s")
        self._rate_hz = scenario.rate_hz
        self._stick: list[FloatArray] = []
        self.saturated_from = self._limit * (1 - 1e-9)
        self.totals = np.zeros((tally.TOTALS, axes))
        self.ticks = 0

    def add(self, error: FloatArray, output: FloatArray, command: FloatArray) -> None:
        """The next ticks. Each array has a row for each axis."""
        if error.size:
            tally.add_block(self.totals, self.saturated_from, error, output, command)
            self.add_stick(command)

    def add_stick(self, command: FloatArray) -> None:
        """In place of `add`, for a caller that fills in `totals` itself."""
        self._stick.append(command[:, _sampled_ticks(self.ticks, command.shape[1], self._rate_hz)])
        self.ticks += command.shape[1]

    def scores(self, *, diverged: bool = False) -> dict[str, Any]:
        """Each score is None if the flight diverged or has no ticks: what it had gathered would mislead."""
        values = self.ticks * len(self._limit)
        error_squares, command_squares, peak, saturated = self.totals.tolist()
        if diverged or values == 0 or not math.isfinite(sum(error_squares + command_squares)):
            return {**dict.fromkeys(SCORE_NAMES), "diverged": diverged}
        stick = np.ascontiguousarray(np.concatenate(self._stick, axis=1))
        self._stick = [stick]
        oscillating = [
            oscillating_samples(axis, limit) for axis, limit in zip(stick, self._limit, strict=True)
        ]
        return {
            "rms_error_deg": math.sqrt(sum(error_squares) / values),
            "peak_pitch_deg": max(peak),
            "rms_command_deg_s": math.sqrt(sum(command_squares) / values),
            "stick_travel_deg_s": float(np.abs(np.diff(stick)).sum()),
            "saturated_fraction": sum(saturated) / values,
            "oscillation_fraction": sum(oscillating) / stick.size,
            "diverged": False,
        }


@lru_cache(maxsize=256)
def _sampled_ticks(first_tick: int, count: int, rate_hz: float) -> NDArray[np.int_]:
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
    moving = np.flatnonzero(np.diff(signal))
    if moving.size == 0:
        return []
    rising = signal[moving + 1] > signal[moving]
    extremes = np.append(moving[0], moving[np.append(rising[:-1] != rising[1:], True)] + 1)
    sizes = np.abs(signal[extremes])
    if sizes.max() <= least_swing:
        # Then every swing reaches zero, so only the farthest point of each stay on one side can be a turn.
        side = np.sign(signal[extremes])
        is_new = np.append(True, side[1:] != side[:-1])
        extremes = extremes[
            sizes == np.maximum.reduceat(sizes, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
        ]
    places, values = extremes.tolist(), signal[extremes].tolist()

    turns, direction, low, high = [], 0, 0, 0
    for index, value in enumerate(values):
        if value > values[high]:
            high = index
        if value < values[low]:
            low = index
        if direction <= 0 and value - values[low] >= least_swing:
            turns.append(low)
            direction, high = 1, index
        elif direction >= 0 and values[high] - value >= least_swing:
            turns.append(high)
            direction, low = -1, index
    if direction:
        turns.append(high if direction > 0 else low)
    return [places[turn] for turn in turns]
