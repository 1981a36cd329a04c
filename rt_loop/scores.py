"""The scores of a flight, gathered block by block so that no trace need be kept."""

import math
import sys
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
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
        self._saturated_from = (self._limit * (1 - 1e-9)).tolist()
        self._ticks_per_sample = scenario.rate_hz / STICK_SAMPLE_RATE_HZ
        self._stick: list[FloatArray] = []
        self._samples = self._saturated = self.ticks = 0
        self._error_squares = self._command_squares = self._peak = 0.0

    def add(self, error: FloatArray, output: FloatArray, command: FloatArray) -> None:
        """The next ticks. Each array has a row for each axis."""
        count = error.shape[1]
        if count == 0:
            return
        self._error_squares += float(np.einsum("ij,ij->i", error, error).sum())
        self._command_squares += float(np.einsum("ij,ij->i", command, command).sum())
        self._peak = max(self._peak, float(output.max()), -float(output.min()))
        for axis, limit in zip(command, self._saturated_from, strict=True):
            self._saturated += int(np.count_nonzero(axis >= limit) + np.count_nonzero(axis <= -limit))

        samples = np.arange(self._samples, (self.ticks + count) / self._ticks_per_sample + 1)
        places = (samples * self._ticks_per_sample + 1e-6).astype(int) - self.ticks
        self._stick.append(command.take(places[places < count], axis=1))
        self._samples += self._stick[-1].shape[1]
        self.ticks += count

    def scores(self, *, diverged: bool = False) -> dict[str, Any]:
        """Each score is None if the flight diverged or has no ticks: what it had gathered would mislead."""
        values = self.ticks * len(self._limit)
        if diverged or values == 0 or not math.isfinite(self._error_squares + self._command_squares):
            return {**dict.fromkeys(SCORE_NAMES), "diverged": diverged}
        stick = np.hstack(self._stick)
        self._stick = [stick]
        oscillating = [
            oscillating_samples(axis, limit) for axis, limit in zip(stick, self._limit, strict=True)
        ]
        return {
            "rms_error_deg": math.sqrt(self._error_squares / values),
            "peak_pitch_deg": self._peak,
            "rms_command_deg_s": math.sqrt(self._command_squares / values),
            "stick_travel_deg_s": float(np.abs(np.diff(stick)).sum()),
            "saturated_fraction": self._saturated / values,
            "oscillation_fraction": sum(oscillating) / stick.size,
            "diverged": False,
        }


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
    places = [int(moving[0]), *(moving[np.append(rising[:-1] != rising[1:], True)] + 1).tolist()]
    values = signal[places].tolist()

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
