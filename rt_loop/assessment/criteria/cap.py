"""The control anticipation parameter: the first pitch acceleration for each g that follows, ω_sp²/(n/α).

A loop with a controller has more modes than an airframe. Its short period is that of the closest
K (s + 1/T_θ2) e^(−τ s) / (s (s² + 2 ζ ω s + ω²)), with the airframe's own 1/T_θ2. Then n/α = V/(g T_θ2).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rt_loop.assessment.criteria.finding import LEVELS, Finding
from rt_loop.linear.phugoid import phugoid_rad_s, phugoid_range_rad_s
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray
from rt_loop.words import listed

KEYS = ("cap_per_g_s2", "short_period_rad_s", "short_period_damping", "n_alpha_g_rad", "equivalent_delay_s")
GRAVITY_FT_S2 = 32.174
MATCHED_AT_RAD_S = np.geomspace(0.1, 10, 20)
# The customary mismatch is the sum, over those frequencies, of dB² + 0.01745 deg².
PHASE_WEIGHT, MOST_MISMATCH = 0.01745**0.5, 100.0
SAME_MODE_WITHIN = 0.02


class Limits(NamedTuple):
    """The least and the most of each value."""

    cap_per_g_s2: tuple[float, float]
    short_period_damping: tuple[float, float]
    equivalent_delay_s: tuple[float, float]
    short_period_rad_s: tuple[float, float] = (0, math.inf)


# Levels 1 to 3 of MIL-F-8785C's Category A, precise tracking. docs/criteria.md says how sure each limit is.
TRACKING = (
    Limits((0.28, 3.6), (0.35, 1.3), (-math.inf, 0.1), (1.0, math.inf)),
    Limits((0.16, 10.0), (0.25, 2.0), (-math.inf, 0.2), (0.6, math.inf)),
    Limits((0.16, math.inf), (0.15, math.inf), (-math.inf, 0.25)),
)
CRUISE_LEVEL_1 = Limits((0.085, 3.6), (0.3, 2.0), (-math.inf, 0.1))
NAMES = dict(zip(Limits._fields, ("CAP", "damping", "equivalent delay", "frequency"), strict=True))


def cap(
    pitch: TransferFunction,
    airspeed_ft_s: float | None,
    airframe: TransferFunction | None = None,
    modes: ComplexArray | None = None,
) -> Finding:
    """`airframe` is pitch over elevator without the controller, and `modes` are the whole loop's."""
    if airspeed_ft_s is None:
        return Finding(
            note="It needs the true airspeed. If this is an aircraft's pitch, give --airspeed, "
            "or aircraft.airspeed_ft_s in the scenario."
        )
    airframe = airframe or pitch
    # Beside a phugoid, the slowest zero is 1/T_θ1, which belongs to the speed.
    zeros = airframe.zeros[np.argsort(np.abs(airframe.zeros))][bool(phugoid_rad_s(airframe)) :]
    path_zeros = -zeros[(zeros.imag == 0) & (zeros.real > -10) & (zeros.real < -SLOWEST_RAD_S)].real
    if len(path_zeros) != 1:
        return Finding(
            note=f"n/α follows from the one real zero between {SLOWEST_RAD_S:g} and 10 rad/s, "
            f"and this response has {len(path_zeros)}."
        )
    slow_rad_s = max(phugoid_range_rad_s(airframe), SLOWEST_RAD_S)
    frequency_rad_s, damping, delay_s, mismatch = _equivalent_short_period(pitch, path_zeros[0], slow_rad_s)
    if mismatch > MOST_MISMATCH:
        return Finding(
            note=f"No single short period describes this response: the least mismatch is {mismatch:.0f}, "
            f"and we accept up to {MOST_MISMATCH:g}."
        )
    # Where the match has only found a mode of the loop again, that mode's own values are exact.
    for pole in pitch.poles if modes is None else modes:
        matched = frequency_rad_s, damping * frequency_rad_s
        if pole.imag > 0 and np.allclose([abs(pole), -pole.real], matched, rtol=SAME_MODE_WITHIN):
            frequency_rad_s, damping = abs(pole), -pole.real / abs(pole)
    n_alpha = float(airspeed_ft_s * path_zeros[0] / GRAVITY_FT_S2)
    found = frequency_rad_s**2 / n_alpha, frequency_rad_s, damping, n_alpha, delay_s
    return _graded(dict(zip(KEYS, found, strict=True)))


def level_of(key: str, value: float) -> int:
    """For tracking. 4 is worse than Level 3."""
    return 1 + sum(not _within(value, getattr(limits, key)) for limits in TRACKING)


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= round(value, 6) <= limits[1]


def _graded(values: Mapping[str, float]) -> Finding:
    levels = {key: level_of(key, values[key]) for key in Limits._fields}
    if (level := max(levels.values())) == 1:
        return Finding(dict(values), *LEVELS[1])
    misses = [
        f"the {NAMES[key]} is too {'low' if values[key] < getattr(TRACKING[0], key)[0] else 'high'}"
        for key in levels
        if levels[key] > 1
    ]
    note = f"For Level 1 in tracking, {listed(misses)}."
    if all(_within(values[key], limits) for key, limits in CRUISE_LEVEL_1._asdict().items()):
        note += " For the gentle flying of a cruise it would be Level 1."
    if values["short_period_damping"] > TRACKING[0].short_period_damping[1]:
        note += " CAP is harsh on a law that commands the pitch rate, so weigh the bandwidth too."
    return Finding(dict(values), *LEVELS.get(level, ("poor", "worse than Level 3")), note)


def _equivalent_short_period(
    pitch: TransferFunction, path_zero: float, slow_rad_s: float
) -> tuple[float, float, float, float]:
    # The phugoid and its zero are moved to the origin, where the equivalent system has them.
    zeros = pitch.zeros[np.abs(pitch.zeros) < min(slow_rad_s, 0.9 * path_zero)]
    poles = pitch.poles[np.abs(pitch.poles) < slow_rad_s]
    # Feedback of the rate draws a pole towards 1/T_θ2. That one belongs to the short period.
    while len(poles) > len(zeros) + 1 and not poles[np.abs(poles).argmax()].imag:
        poles = np.delete(poles, np.abs(poles).argmax())
    slow, at = TransferFunction.of_roots(zeros, poles, 1.0), MATCHED_AT_RAD_S
    integrators = len(poles) - len(zeros) - 1
    slow_deg = slow.phase_deg(at) - 180 * round((slow.phase_deg(1e6) + 90 * (integrators + 1)) / 180)
    gain_db = pitch.gain_db(at) - slow.gain_db(at) - 20 * np.log10(np.hypot(at, path_zero) * at**integrators)
    phase_deg = pitch.phase_deg(at) - slow_deg - np.degrees(np.arctan2(at, path_zero)) - 90 * integrators

    def misses(unknowns: FloatArray) -> FloatArray:
        frequency, damping = np.exp(np.clip(unknowns[:2], -10, 10))
        mode = frequency**2 - at**2 + 2j * damping * frequency * at
        gain_miss = gain_db + 20 * np.log10(np.abs(mode))
        phase_miss = phase_deg + np.degrees(np.angle(mode) + unknowns[2] * at)
        return np.concatenate([gain_miss - gain_miss.mean(), PHASE_WEIGHT * phase_miss])

    fit = least_squares(misses, [np.log(at[np.abs(phase_deg + 90).argmin()]), -0.5, 0.0], method="lm")
    frequency, damping = np.exp(fit.x[:2])
    return float(frequency), float(damping), float(fit.x[2]), float(2 * fit.cost)
