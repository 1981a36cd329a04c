"""The gain, phase and delay margins of a loop L that is closed by negative feedback, as 1/(1 + L).

`margins` is exact, for a loop that is known. `sampled_margins` is for a loop that was measured.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rt_loop.linear.phugoid import DRIFT_PER_S, divergence, doubling_time_s
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

LOWEST_RAD_S, HIGHEST_RAD_S = 1e-4, 1e5
# A gain margin beyond this factor, either way, is rounding's picture of an integrator or of no limit.
LARGEST_FACTOR = 1e7
SLOW_POINTS = 121


@dataclass(frozen=True)
class Margins:
    """Of several crossings, each margin is the smallest. None means that nothing limits it."""

    is_stable: bool  # but for a slow drift
    gain_margin: float | None  # whichever of `gain_margin_up` and `gain_margin_down` is nearer to 1
    phase_margin_deg: float | None
    crossover_rad_s: float | None  # where that phase margin is
    delay_margin_s: float | None  # the delay that may be added; 0 for a loop that is unstable already
    gain_margin_up: float | None  # the nearest factors above and below 1 that put a mode on the edge
    gain_margin_down: float | None


def margins(loop: TransferFunction, modes: ComplexArray, phugoid_range_rad_s: float = 0.0) -> Margins:
    """`modes` are the closed loop's poles.

    Within the phugoid's range, the edge of stability is not where a mode turns neutral, but where it becomes
    more than a drift. So the phugoid sets no margin, while a slow mode that can really run away does.
    """
    is_stable = divergence(modes, phugoid_range_rad_s) is None
    slow_rad_s = phugoid_range_rad_s or SLOWEST_RAD_S * (is_stable and doubling_time_s(modes) is not None)
    grid = loop.frequencies(slow_rad_s or LOWEST_RAD_S, HIGHEST_RAD_S)
    crossovers = np.array(crossings(loop.gain_db, 0, grid))
    factors = _critical_gains(loop.response, grid)
    at_crossover = loop.response(crossovers)
    lags_s = (np.angle(-at_crossover) % (2 * np.pi) / crossovers).tolist()
    if slow_rad_s:
        slow_factors, slow_lags_s = _slow_limits(loop, slow_rad_s)
        factors, lags_s = factors + slow_factors, lags_s + slow_lags_s
        if slow_lags_s and not crossovers.size:  # the whole loop is slow, and a lag can make it run away
            slow = np.linspace(0, slow_rad_s, SLOW_POINTS)
            crossovers = np.array(crossings(lambda at: loop.gain_db(at - 1j * DRIFT_PER_S), 0, slow)[-1:])
            at_crossover = loop.response(crossovers - 1j * DRIFT_PER_S)
    else:
        at_rest, nearly = loop.response(-1j * np.array([1e-7, 2e-7])).real
        factors += [-1 / at_rest] if at_rest < 0 and math.isclose(at_rest, nearly, rel_tol=0.01) else []

    spare_deg = np.angle(-at_crossover, deg=True)
    nearest = int(np.abs(spare_deg).argmin()) if crossovers.size else None
    up = min((float(one) for one in factors if 1 <= one < LARGEST_FACTOR), default=None)
    down = max((float(one) for one in factors if 1 / LARGEST_FACTOR < one < 1), default=None)
    return Margins(
        is_stable,
        min(filter(None, (up, down)), key=lambda factor: abs(math.log(factor)), default=None),
        None if nearest is None else float(spare_deg[nearest]),
        None if nearest is None else float(crossovers[nearest]),
        min(lags_s, default=None) if is_stable else 0.0,
        up,
        down,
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


def _critical_gains(loop: Callable[[Any], Any], grid: FloatArray) -> list[float]:
    """Factors that would put the loop on −1. A delay makes endless ones; those nearest to 1 are kept."""
    values = loop(grid)
    # A loop is real at rest and at half its sample rate, where its phase need only touch −180°.
    is_real = (values.real < 0) & (np.abs(values.imag) < 1e-9 * np.abs(values))
    touches = values[is_real & (np.convolve(is_real, [1, 0, 1], "same") == 0)]
    return [-1 / float(one.real) for one in (*touches, *map(loop, _on_negative_axis(loop, grid, values)))]


def _on_negative_axis(curve: Callable[[Any], Any], grid: FloatArray, values: ComplexArray) -> list[float]:
    is_off = np.isfinite(values) & (np.abs(values.imag) > 1e-9 * np.abs(values))
    grid, angle, size = grid[is_off], np.angle(-values[is_off]), np.abs(values[is_off])
    places = np.flatnonzero((angle[:-1] * angle[1:] < 0) & (np.abs(np.diff(angle)) < np.pi))
    places = places[np.argsort(np.abs(np.log(size[places])))]
    nearest = (*places[size[places] < 1][:3], *places[size[places] >= 1][:3])
    found = [
        brentq(lambda at: np.angle(-curve(at)), *grid[place : place + 2], rtol=1e-12) for place in nearest
    ]
    return [at for at in found if abs(np.angle(-curve(at))) < 1e-4]  # and not a jump, as at an undamped pole


def _slow_limits(loop: TransferFunction, slow_rad_s: float) -> tuple[list[float], list[float]]:
    """The gains and the delays at which a slow mode becomes more than a drift."""

    def on_edge(frequency_rad_s: Any) -> Any:
        return loop.response(frequency_rad_s - 1j * DRIFT_PER_S)

    def lag_s(frequency_rad_s: Any) -> Any:
        """A delay shrinks a growing signal. This one brings the loop's gain to 1."""
        return np.log(np.abs(on_edge(frequency_rad_s))) / DRIFT_PER_S

    def delayed(frequency_rad_s: Any) -> Any:
        return on_edge(frequency_rad_s) * np.exp(-1j * frequency_rad_s * lag_s(frequency_rad_s))

    grid = np.linspace(0, slow_rad_s, SLOW_POINTS)
    factors = _critical_gains(on_edge, grid)
    # A drift may also quicken until it leaves the range.
    factors += _critical_gains(
        lambda growth: loop.response(slow_rad_s - 1j * growth), np.linspace(0, DRIFT_PER_S, 9)
    )
    lags_s = [float(lag_s(at)) for at in _on_negative_axis(delayed, grid, delayed(grid))]
    return factors, [one for one in lags_s if one > 0]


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
