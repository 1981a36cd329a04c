"""Crossings and stability margins of open loops that are given as points, a row for each loop.

ω180 is where the phase first falls through −180 deg once the gain has fallen through 1. A resonance may make
the gain cross 1 several times. The crossover is the crossing below ω180 that has the least phase margin.
"""

from dataclasses import dataclass

import numpy as np

from logs.analysis.frequency.transfer import ComplexArray
from rt_loop.signals import FloatArray


@dataclass(frozen=True)
class Margins:
    """NaN where a loop has no such thing. The first two have an entry between each two points."""

    crossing_rad_s: FloatArray
    crossing_margin_deg: FloatArray
    crossover_rad_s: FloatArray
    phase_margin_deg: FloatArray
    phase_crossover_rad_s: FloatArray
    gain_margin: FloatArray


def margins(frequency_rad_s: FloatArray, loops: ComplexArray) -> Margins:
    """There must be two points or more."""
    rows, gaps = np.arange(len(loops)), np.arange(len(frequency_rad_s) - 1)
    log_gain = np.log(np.abs(loops).astype(float) + 1e-300)
    margin = np.unwrap(np.angle(-loops)).astype(float)
    low, high = frequency_rad_s[:-1], frequency_rad_s[1:]
    falling = (log_gain[:, :-1] >= 0) & (log_gain[:, 1:] < 0)
    first, crosses = np.argmax(falling, axis=1), falling.any(axis=1)
    margin -= 2 * np.pi * np.round(margin[rows, first] / (2 * np.pi))[:, None]
    # Gain runs straight against log frequency, but a delay's phase runs straight against frequency.
    crossing = low * (high / low) ** _zero_between(log_gain)
    at_crossing = margin[:, :-1] + np.diff(margin) * (crossing - low) / (high - low)

    share = np.where((gaps >= first[:, None]) & (margin[:, :-1] > 0), _zero_between(margin), np.nan)
    turn = np.argmax(np.isfinite(share), axis=1)
    share = np.where(crosses, share[rows, turn], np.nan)
    phase_crossover = low[turn] + share * (high - low)[turn]
    gain_margin = np.exp(-log_gain[rows, turn] - share * np.diff(log_gain)[rows, turn])

    # A gain above 1 at ω180 is an unstable loop, which the next crossing's negative margin shows.
    beyond = crossing > phase_crossover[:, None]
    counted = ~beyond | ((gain_margin < 1)[:, None] & (np.cumsum(beyond, axis=1) == 1))
    counted &= np.isfinite(crossing) & (gaps >= first[:, None])
    counted &= (margin[rows, first] > 0)[:, None] | (gaps == first[:, None])
    least = np.argmin(np.where(counted, at_crossing, np.inf), axis=1)
    crossover, phase_margin = (np.where(crosses, of[rows, least], np.nan) for of in (crossing, at_crossing))
    return Margins(
        crossing, np.degrees(at_crossing), crossover, np.degrees(phase_margin), phase_crossover, gain_margin
    )


def _zero_between(values: FloatArray) -> FloatArray:
    """How far from each value to the next a straight line passes 0, or NaN if it does not."""
    before, after = values[:, :-1], values[:, 1:]
    passes = (before >= 0) != (after >= 0)
    return np.divide(before, before - after, out=np.full(before.shape, np.nan), where=passes)
