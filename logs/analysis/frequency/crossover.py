"""Crossover frequency and phase margin of an open loop."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from logs.analysis.frequency.response import Response
from logs.analysis.frequency.transfer import ComplexArray, Transfer
from rt_loop.arrays import FloatArray

FARTHEST_EXTRAPOLATION = 5.0  # Times the edge of the measured band.


@dataclass(frozen=True)
class Crossover:
    frequency_rad_s: float
    phase_margin_deg: float
    source: Literal["measured", "model", "extrapolated"] = "measured"
    standard_errors: tuple[float, float] | None = None  # Of the two numbers above, roughly.


def first_crossover(frequency_rad_s: FloatArray, open_loop: ComplexArray) -> Crossover | None:
    """Where the gain first falls through 1. A resonance may lift it again later; that is no crossover."""
    log_gain = np.log(np.abs(open_loop))
    falling = np.flatnonzero((log_gain[:-1] >= 0) & (log_gain[1:] < 0))
    if not len(falling):
        return None
    before = falling[0]
    low, high = frequency_rad_s[before : before + 2]
    crossing = low * (high / low) ** (log_gain[before] / (log_gain[before] - log_gain[before + 1]))
    # Gain runs straight against log frequency, but a delay's phase runs straight against frequency.
    turn = np.angle(open_loop[before + 1] / open_loop[before]) * (crossing - low) / (high - low)
    margin_deg = np.degrees(np.angle(-open_loop[before] * np.exp(1j * turn)))
    return Crossover(float(crossing), float(margin_deg))


def measured_crossover(response: Response) -> Crossover | None:
    known = response.trusted & np.isfinite(response.plant)
    return _with_errors(response, response.frequency_rad_s[known], response.open_loop[known], points=2)


def _with_errors(
    response: Response, frequency_rad_s: FloatArray, open_loop: ComplexArray, points: int
) -> Crossover | None:
    """The crossover, and how far it moves with the noise left after averaging the nearest `points`."""
    crossover = first_crossover(frequency_rad_s, open_loop)
    if crossover is None:
        return None
    relative = (response.spread / np.abs(response.pilot))[_nearest(response, crossover, points)]
    noise = float(np.sqrt(np.mean(relative**2) / (2 * len(relative))))  # In gain and in phase alike.
    lower, higher = (first_crossover(frequency_rad_s, open_loop * np.exp(shift)) for shift in (-noise, noise))
    if lower is None or higher is None:
        return crossover
    frequency_error = abs(higher.frequency_rad_s - lower.frequency_rad_s) / 2
    margin_error = np.hypot((higher.phase_margin_deg - lower.phase_margin_deg) / 2, np.degrees(noise))
    return replace(crossover, standard_errors=(frequency_error, float(margin_error)))


def _nearest(response: Response, crossover: Crossover, count: int) -> NDArray[np.intp]:
    trusted = np.flatnonzero(response.trusted)
    return trusted[
        np.argsort(np.abs(np.log(response.frequency_rad_s[trusted] / crossover.frequency_rad_s)))[:count]
    ]


def best_crossover(response: Response, pilot: Transfer | None, plant: Transfer | None) -> Crossover | None:
    """From the fitted pilot where it agrees with the points nearby, since it averages out their noise."""
    measured = measured_crossover(response)
    frequency = response.frequency_rad_s[response.trusted]
    if pilot is None or not len(frequency):
        return measured
    reach = FARTHEST_EXTRAPOLATION if measured is None else 1
    grid = np.geomspace(frequency[0] / reach, frequency[-1] * reach, 1000)
    modelled = _with_errors(
        response, grid, pilot.response(grid) * plant_response(response, plant, grid), points=3
    )
    if modelled is None:
        return measured
    if not frequency[0] <= modelled.frequency_rad_s <= frequency[-1]:
        return replace(modelled, source="extrapolated", standard_errors=None)
    misses = np.abs(pilot.response(response.frequency_rad_s) - response.pilot) / response.spread
    agrees = np.mean(misses[_nearest(response, modelled, 3)] ** 2) < 4
    return replace(modelled, source="model") if agrees else measured


def plant_response(response: Response, plant: Transfer | None, frequency_rad_s: FloatArray) -> ComplexArray:
    """The given plant, or else the measured one between its points, and NaN beyond them."""
    if plant is not None:
        return plant.response(frequency_rad_s)
    known = response.driven & np.isfinite(response.plant)
    measured_at, first = np.unique(np.log(response.frequency_rad_s[known]), return_index=True)
    if len(measured_at) < 2:
        return np.full(len(frequency_rad_s), np.nan, dtype=complex)
    points = response.plant[known][first]
    curve = PchipInterpolator(
        measured_at, np.c_[np.log(np.abs(points)), np.unwrap(np.angle(points))], extrapolate=False
    )
    log_gain, phase = curve(np.log(frequency_rad_s)).T
    return np.exp(log_gain) * (np.cos(phase) + 1j * np.sin(phase))
