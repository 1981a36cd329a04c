"""The gain, phase and delay margins of a loop L that is closed by negative feedback, as 1/(1 + L).

`margins` is exact, for a known transfer function. `sampled_margins` is for a loop that was measured.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rt_loop.linear.transfer_function import CANCELS_WITHIN, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

SLOWEST_RAD_S, FASTEST_RAD_S = 1e-4, 1e5


@dataclass(frozen=True)
class Margins:
    """Of several crossings, each margin is the smallest. None means that nothing limits it."""

    is_stable: bool
    gain_margin: float | None  # a factor; below 1 where it is a loss of gain that brings instability
    phase_margin_deg: float | None
    crossover_rad_s: float | None  # where that phase margin is
    delay_margin_s: float | None  # the delay that may be added; 0 for a loop that is unstable already


def margins(loop: TransferFunction, drift_doubling_s: float = math.inf) -> Margins:
    """A closed-loop mode that takes longer than `drift_doubling_s` to double does not count as unstable."""
    growth = max(math.log(2) / drift_doubling_s, CANCELS_WITHIN)
    grid = loop.frequencies(SLOWEST_RAD_S, FASTEST_RAD_S)
    crossovers = np.array(crossings(loop.gain_db, 0, grid) if loop.gain else [])
    spare_deg = np.angle(-loop.response(crossovers), deg=True)
    nearest = int(np.abs(spare_deg).argmin()) if crossovers.size else None
    lag_s = np.radians(spare_deg % 360) / crossovers
    stays_large = len(loop.zeros) >= len(loop.poles) and abs(loop.response(FASTEST_RAD_S)) >= 1
    is_stable = _unstable_roots(loop, crossovers, lag_s, growth) <= 0 and not (stays_large and loop.delay_s)
    delay_margin_s = 0.0 if stays_large or not is_stable else min(lag_s.tolist(), default=None)
    return Margins(
        is_stable,
        min(_critical_gains(loop, grid), key=lambda factor: abs(math.log(factor)), default=None),
        None if nearest is None else float(spare_deg[nearest]),
        None if nearest is None else float(crossovers[nearest]),
        delay_margin_s,
    )


def crossings(
    curve: Callable[[Any], Any], level: float, grid: FloatArray, falling: bool = False
) -> list[float]:
    """The frequencies at which `curve` passes `level`, in rising order. Resting on it is not passing it."""
    above = curve(grid) - level
    off_level = np.abs(above) > 1e-9
    grid, side = grid[off_level], np.sign(above[off_level])
    places = np.flatnonzero(np.diff(side) < 0 if falling else np.diff(side))
    return [
        brentq(lambda at: curve(at) - level, grid[place], grid[place + 1], rtol=1e-10) for place in places
    ]


def _critical_gains(loop: TransferFunction, grid: np.ndarray) -> list[float]:
    """Factors that would put the loop on −1. A delay makes endless ones; those nearest to 1 are kept."""
    if not loop.gain:
        return []
    turns = (loop.phase_deg(grid) + 180 * (not loop.is_reversed)) / 360
    passed = np.flatnonzero(np.diff(np.floor(turns)))
    at = [0.0] if loop.response(0.0).real < 0 else []
    for place in passed[np.argsort(np.abs(loop.gain_db(grid[passed])))[:4]]:
        level_deg = 360 * math.floor(turns[place : place + 2].max()) - 180 * (not loop.is_reversed)
        at += crossings(loop.phase_deg, level_deg, grid[max(place - 1, 0) : place + 3])
    return [float(1 / size) for size in np.abs(loop.response(at)) if 0 < size < math.inf]


def _unstable_roots(loop: TransferFunction, crossovers: np.ndarray, lag_s: np.ndarray, growth: float) -> int:
    """Those without the delay, and the pairs that cross the imaginary axis as the delay grows."""
    roots = np.roots(np.polyadd(loop.denominator, loop.numerator))
    passes = np.floor((loop.delay_s + lag_s) * crossovers / (2 * np.pi))
    outward = np.sign(loop.gain_db(crossovers * (1 - 1e-6)))
    return int(np.count_nonzero(roots.real > growth) + 2 * (passes * outward).sum())


@dataclass(frozen=True)
class SampledMargins:
    """A row for each loop, and NaN where it has no such thing."""

    crossing_rad_s: FloatArray  # this and the next have an entry between each two points
    crossing_margin_deg: FloatArray
    crossover_rad_s: FloatArray
    phase_margin_deg: FloatArray
    phase_crossover_rad_s: FloatArray
    gain_margin: FloatArray


def sampled_margins(frequency_rad_s: FloatArray, loops: ComplexArray) -> SampledMargins:
    """By straight lines between two points or more. `loops` has a row for each loop.

    ω180 is where the phase first falls through −180 deg once the gain has fallen through 1. A resonance may
    make the gain cross 1 several times. The crossover is the crossing below ω180 with the least phase margin.
    """
    low, high = frequency_rad_s[:-1], frequency_rad_s[1:]
    log_gain, margin = np.log(np.abs(loops).astype(float) + 1e-300), np.unwrap(np.angle(-loops)).astype(float)
    falling = (log_gain[:, :-1] >= 0) & (log_gain[:, 1:] < 0)
    margin -= 2 * np.pi * np.round(margin[np.arange(len(loops)), falling.argmax(axis=1), None] / (2 * np.pi))
    # Gain runs straight against log frequency, but a delay's phase runs straight against frequency.
    crossing = low * (high / low) ** _zero_between(log_gain)
    spare_deg = np.degrees(margin[:, :-1] + np.diff(margin) * (crossing - low) / (high - low))
    share = np.where(margin[:, :-1] > 0, _zero_between(margin), np.nan)
    at_180, spare_gain = low + share * (high - low), np.exp(-log_gain[:, :-1] - share * np.diff(log_gain))

    crossover, phase_margin, phase_crossover, gain_margin = np.full((4, len(loops)), np.nan)
    for row in np.flatnonzero(falling.any(axis=1)):
        first = falling[row].argmax()
        counted, turns = (first + np.isfinite(of[row, first:]).nonzero()[0] for of in (crossing, at_180))
        if len(turns):
            phase_crossover[row], gain_margin[row] = at_180[row, turns[0]], spare_gain[row, turns[0]]
            # A gain above 1 at ω180 is an unstable loop, which the next crossing's negative margin shows.
            below = np.count_nonzero(crossing[row, counted] <= phase_crossover[row])
            counted = counted[: max(below + (gain_margin[row] < 1), 1)]
        least = counted[spare_deg[row, counted].argmin()] if margin[row, first] > 0 else first
        crossover[row], phase_margin[row] = crossing[row, least], spare_deg[row, least]
    return SampledMargins(crossing, spare_deg, crossover, phase_margin, phase_crossover, gain_margin)


def _zero_between(values: FloatArray) -> FloatArray:
    """How far from each value to the next a straight line passes 0, or NaN if it does not."""
    before, after = values[:, :-1], values[:, 1:]
    passes = (before >= 0) != (after >= 0)
    return np.divide(before, before - after, out=np.full(before.shape, np.nan), where=passes)
