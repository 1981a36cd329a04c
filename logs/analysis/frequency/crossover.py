"""The open loop between and beyond the measured points: its crossover, its margins and their intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import make_interp_spline

from logs.analysis.frequency.mcruer import Pilots
from logs.analysis.frequency.measured_plant import MeasuredPlant
from logs.analysis.frequency.response import DescribingFunction
from rt_loop.linear.margins import SampledMargins, sampled_margins
from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

FARTHEST_EXTRAPOLATION = 5.0  # Times the edge of the measured band.
GRID_POINTS = 240
POINT_TRIALS = 200

Interval = tuple[float, float]


@dataclass(frozen=True)
class Crossover:
    """Intervals are 95%. The gain margin is a ratio, and is None unless ω180 was measured."""

    frequency_rad_s: float
    phase_margin_deg: float
    source: Literal["measured", "model", "extrapolated"] = "measured"
    frequency_interval_rad_s: Interval | None = None
    phase_margin_interval_deg: Interval | None = None
    phase_crossover_rad_s: float | None = None
    gain_margin: float | None = None
    gain_margin_interval: Interval | None = None
    crossings: tuple[tuple[float, float], ...] = ()  # The frequency and phase margin wherever the gain is 1.

    @property
    def standard_errors(self) -> tuple[float, float] | None:
        """Of frequency and margin, from the longer side of each interval."""
        if self.frequency_interval_rad_s is None or self.phase_margin_interval_deg is None:
            return None
        return (
            max(abs(end - self.frequency_rad_s) for end in self.frequency_interval_rad_s) / 1.96,
            max(abs(end - self.phase_margin_deg) for end in self.phase_margin_interval_deg) / 1.96,
        )


def interval(value: float, trials: FloatArray) -> Interval | None:
    """The middle 95% of the trials, reaching at least to `value`. None if many trials have no answer."""
    if np.isfinite(trials).mean() < 0.8:
        return None
    low, high = np.nanquantile(trials, (0.025, 0.975))
    return float(min(low, value)), float(max(high, value))


def measured_crossover(response: DescribingFunction) -> Crossover | None:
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
) -> Crossover | None:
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


def _crossover(
    found: SampledMargins, source: Literal["measured", "model", "extrapolated"], lowest: float, highest: float
) -> Crossover | None:
    """The first loop is the estimate, and the others are trials."""
    frequency, margin, gain_margin = found.crossover_rad_s, found.phase_margin_deg, found.gain_margin
    if np.isnan(frequency[0]):
        return None
    crossings = zip(found.crossing_rad_s[0].tolist(), found.crossing_margin_deg[0].tolist(), strict=True)
    turns = found.phase_crossover_rad_s[0] <= highest
    return Crossover(
        float(frequency[0]),
        float(margin[0]),
        source,
        interval(frequency[0], frequency[1:]),
        interval(margin[0], margin[1:]),
        float(found.phase_crossover_rad_s[0]) if turns else None,
        float(gain_margin[0]) if turns else None,
        interval(gain_margin[0], gain_margin[1:]) if turns else None,
        tuple(one for one in crossings if lowest <= one[0] <= highest or one[0] == frequency[0]),
    )
