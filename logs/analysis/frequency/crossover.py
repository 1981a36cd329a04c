"""The open loop between and beyond the measured points: its crossover, its margins and their intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator, make_interp_spline

from logs.analysis.frequency.mcruer import Pilots
from logs.analysis.frequency.response import DescribingFunction
from rt_loop.estimate import Estimate
from rt_loop.linear.margins import SampledMargins, sampled_margins
from rt_loop.linear.transfer_function import UNITY, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

FARTHEST_EXTRAPOLATION = 5.0  # Times the edge of the measured band.
GRID_POINTS = 240
POINT_TRIALS = 200


Source = Literal["measured", "model", "extrapolated"]


@dataclass(frozen=True)
class LoopCrossover:
    """`spare_gain` is the gain margin, as a ratio. It is None unless ω180 was measured."""

    frequency: Estimate
    phase_margin: Estimate
    source: Source
    phase_crossover_rad_s: float | None
    spare_gain: Estimate | None
    crossings: tuple[tuple[float, float], ...]  # The frequency and phase margin wherever the gain is 1.

    frequency_rad_s = property(lambda self: self.frequency.value)
    frequency_interval_rad_s = property(lambda self: self.frequency.interval)
    phase_margin_deg = property(lambda self: self.phase_margin.value)
    phase_margin_interval_deg = property(lambda self: self.phase_margin.interval)
    gain_margin = property(lambda self: self.spare_gain and self.spare_gain.value)
    gain_margin_interval = property(lambda self: self.spare_gain and self.spare_gain.interval)

    @property
    def standard_errors(self) -> tuple[float, ...] | None:
        """Of frequency and margin, from the longer side of each interval."""
        both = self.frequency, self.phase_margin
        errors = tuple(max(value - low, high - value) / 1.96 for value, low, high in both)
        return errors if all(one.interval for one in both) else None


@dataclass(frozen=True)
class MeasuredPlant:
    """A plant that nobody has stated, as a curve through its measured points.

    The fitted equation gives the shape between the points, such as a resonance. The points correct it.
    """

    shape: TransferFunction
    log_frequency: FloatArray
    corrections: FloatArray  # The logarithm of the gain, and the phase, at each point.

    @classmethod
    def of(cls, response: DescribingFunction, fitted: TransferFunction | None) -> "MeasuredPlant | None":
        known = response.usable & np.isfinite(response.plant)
        known &= response.frequency_rad_s <= response.highest_rad_s
        if fitted and (known & response.trusted).sum() > 2:
            known &= response.trusted  # Elsewhere the equation is surer than a point.
        frequency, first = np.unique(response.frequency_rad_s[known], return_index=True)
        if len(frequency) < 2:
            return None
        shape = fitted or UNITY
        ratios = response.plant[known][first] / shape.response(frequency)
        return cls(shape, np.log(frequency), np.c_[np.log(np.abs(ratios)), np.unwrap(np.angle(ratios))])

    def response(self, frequency_rad_s: FloatArray) -> ComplexArray:
        at, wanted = self.log_frequency, np.log(frequency_rad_s)
        log_gain, phase = PchipInterpolator(at, self.corrections)(wanted.clip(at[0], at[-1])).T
        if self.shape is UNITY:  # Beyond the points the gain keeps its slope.
            half = len(at) // 2
            for end, other, beyond in ((0, half, wanted < at[0]), (-1, -1 - half, wanted > at[-1])):
                slope = (self.corrections[end, 0] - self.corrections[other, 0]) / (at[end] - at[other])
                log_gain += beyond * (wanted - at[end]) * slope
        return self.shape.response(frequency_rad_s) * np.exp(log_gain + 1j * phase)

    def roughness(self, frequency_rad_s: FloatArray) -> FloatArray:
        """The curve's relative uncertainty, from each point's miss of the curve through the others."""
        at, points = self.log_frequency, self.corrections
        if len(at) < 3:
            return np.zeros_like(frequency_rad_s)
        others = (
            PchipInterpolator(np.delete(at, i), np.delete(points, i, 0))(at[i]) for i in range(1, len(at) - 1)
        )
        # With the point in place the gaps are half as wide.
        misses = np.linalg.norm(points[1:-1] - list(others), axis=1) / 2
        nearby = np.sqrt(np.convolve(np.pad(misses**2, 1, "edge"), np.ones(3) / 3, "valid"))
        return np.interp(np.log(frequency_rad_s), at[1:-1], nearby)


def from_trials(value: float, trials: FloatArray) -> Estimate:
    """Their middle 95%, reaching at least to `value`. There is no interval if many trials have no answer."""
    if np.isfinite(trials).mean() < 0.8:
        return Estimate(float(value))
    low, high = np.nanquantile(trials, (0.025, 0.975))
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def measured_crossover(response: DescribingFunction) -> LoopCrossover | None:
    """By straight lines between the trusted points, with no model."""
    known = response.trusted & np.isfinite(response.plant)
    frequency, first = np.unique(response.frequency_rad_s[known], return_index=True)
    if len(frequency) < 2:
        return None
    points = response.open_loop[known][first]
    found = sampled_margins(
        frequency, np.vstack([points, points * np.exp(_scatter(response)[:, known][:, first])])
    )
    return _crossover(found, "measured", frequency[0], frequency[-1])


def best_crossover(
    response: DescribingFunction,
    pilot: TransferFunction,
    trials: Pilots,
    plant: TransferFunction | MeasuredPlant,
) -> LoopCrossover | None:
    """From the fitted pilot, which averages out the points' noise, bent to meet them if it misses them.

    Beyond the measured band a crossover is given only for a plant that is known there.
    """
    lowest, highest = response.frequency_rad_s[response.usable][0], response.highest_rad_s
    for reach in (1.5, FARTHEST_EXTRAPOLATION):
        grid = np.geomspace(lowest / reach, highest * FARTHEST_EXTRAPOLATION, GRID_POINTS)
        loops = np.vstack([pilot.response(grid), trials.response(grid)]) * plant.response(grid)
        if isinstance(plant, MeasuredPlant):
            loops[1:] *= np.exp(_noise(len(loops) - 1, 1) * plant.roughness(grid))
        if np.isfinite((found := sampled_margins(grid, loops)).crossover_rad_s).mean() > 0.98:
            break
    # The loop that was flown is stable, whatever noise has made of the fit.
    stable, unstable = np.flatnonzero(found.phase_margin_deg > 0), found.phase_margin_deg <= 0
    if unstable.any() and len(stable) > 0.2 * len(loops):
        middle = stable[np.argsort(found.phase_margin_deg[stable])[len(stable) // 2]]
        loops = loops[[middle if unstable[0] else 0, *np.flatnonzero(~unstable)]]
        found = sampled_margins(grid, loops)
    if np.isnan(frequency := found.crossover_rad_s[0]):
        return measured_crossover(response)
    if not lowest <= frequency <= highest:
        return (
            _crossover(found, "extrapolated", lowest, highest)
            if isinstance(plant, TransferFunction)
            else None
        )
    if (bends := _bends(response, pilot, frequency, grid)) is None:
        return _crossover(found, "model", lowest, highest)
    bent = pilot.response(grid) * plant.response(grid) * bends
    return _crossover(sampled_margins(grid, np.vstack([bent, loops[1:]])), "measured", lowest, highest)


def _bends(
    response: DescribingFunction, pilot: TransferFunction, near_rad_s: float, grid: FloatArray
) -> ComplexArray | None:
    """Factors that take the model through the points, and trials of them. None if it fits the near ones."""
    trusted = response.trusted
    band, modelled = response.frequency_rad_s[trusted], pilot.response(response.frequency_rad_s)
    misses = (np.abs(modelled - response.pilot) / response.spread)[trusted]
    nearest = np.argsort(np.abs(np.log(band / near_rad_s)))[:3]
    if np.mean(misses[nearest] ** 2) < 3 or not band[0] < near_rad_s < band[-1]:
        return None
    at, first = np.unique(np.log(band), return_index=True)
    logs = np.log(response.pilot / modelled) + np.vstack([0 * modelled, _scatter(response)])
    curves = make_interp_spline(at, logs[:, trusted][:, first], 1, axis=1)
    return np.exp(curves(np.log(grid).clip(at[0], at[-1])))


def _noise(trials: int, width: int) -> ComplexArray:
    return np.random.default_rng(1).standard_normal((trials, 2 * width)).view(complex) / np.sqrt(2)


def _scatter(response: DescribingFunction) -> ComplexArray:
    """Fresh noise for the logarithm of each point, a row for each trial."""
    return _noise(POINT_TRIALS, len(response.pilot)) * response.spread / np.abs(response.pilot)


def _crossover(found: SampledMargins, source: Source, lowest: float, highest: float) -> LoopCrossover | None:
    """The first loop is the estimate, and the others are trials."""
    frequency, margin, gain_margin = found.crossover_rad_s, found.phase_margin_deg, found.gain_margin
    if np.isnan(frequency[0]):
        return None
    crossings = zip(found.crossing_rad_s[0].tolist(), found.crossing_margin_deg[0].tolist(), strict=True)
    turns = found.phase_crossover_rad_s[0] <= highest
    return LoopCrossover(
        from_trials(frequency[0], frequency[1:]),
        from_trials(margin[0], margin[1:]),
        source,
        float(found.phase_crossover_rad_s[0]) if turns else None,
        from_trials(gain_margin[0], gain_margin[1:]) if turns else None,
        tuple(one for one in crossings if lowest <= one[0] <= highest or one[0] == frequency[0]),
    )
