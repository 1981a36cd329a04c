"""The control anticipation parameter: the first pitch acceleration for each g that follows, ω_sp²/(n/α).

A loop with a controller has more modes than an airframe. Its short period is that of the closest
K (s + 1/T_θ2) e^(−τ s) / (s (s² + 2 ζ ω s + ω²)), with the airframe's own 1/T_θ2. Then n/α = V/(g T_θ2).
"""

import numpy as np
from scipy.optimize import least_squares

from rt_loop.assessment.criteria.finding import Finding
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, TransferFunction
from rt_loop.signals import FloatArray

KEYS = ("cap_per_g_s2", "short_period_rad_s", "short_period_damping", "n_alpha_g_rad", "equivalent_delay_s")
GRAVITY_FT_S2 = 32.174
MATCHED_AT_RAD_S = np.geomspace(0.1, 10, 20)
# The customary mismatch is the sum, over those frequencies, of dB² + 0.01745 deg².
PHASE_WEIGHT, MOST_MISMATCH = 0.01745**0.5, 100.0
SAME_MODE_WITHIN = 0.02
# The Level 1 box of each flight phase, as ranges of CAP and of damping.
LEVEL_1 = {"cruise": ((0.085, 3.6), (0.3, 2.0)), "landing": ((0.16, 3.6), (0.35, 1.3))}


def cap(
    pitch: TransferFunction, airspeed_ft_s: float | None, airframe: TransferFunction | None = None
) -> Finding:
    """`airframe` is pitch over elevator without the controller, where that is known."""
    if airspeed_ft_s is None:
        return Finding(note="It needs the true airspeed. If this is an aircraft's pitch, give --airspeed.")
    zeros = (airframe or pitch).zeros
    path_zeros = -zeros[(zeros.imag == 0) & (zeros.real > -10) & (zeros.real < -SLOWEST_RAD_S)].real
    if len(path_zeros) != 1:
        return Finding(
            note=f"n/α follows from the one real zero between {SLOWEST_RAD_S:g} and 10 rad/s, "
            f"and this response has {len(path_zeros)}."
        )
    frequency_rad_s, damping, delay_s, mismatch = _equivalent_short_period(pitch, path_zeros[0])
    if mismatch > MOST_MISMATCH:
        return Finding(
            note=f"No single short period describes this response: the least mismatch is {mismatch:.0f}, "
            f"and we accept up to {MOST_MISMATCH:g}."
        )
    n_alpha = float(airspeed_ft_s * path_zeros[0] / GRAVITY_FT_S2)
    value = frequency_rad_s**2 / n_alpha
    values = dict(zip(KEYS, (value, frequency_rad_s, damping, n_alpha, delay_s), strict=True))
    met = [
        phase
        for phase, (caps, dampings) in LEVEL_1.items()
        if caps[0] <= value <= caps[1] and dampings[0] <= damping <= dampings[1]
    ]
    if met:
        return Finding(values, "good", f"Level 1 for {' and '.join(met)}")
    return Finding(values, "fair", "worse than Level 1")


def _equivalent_short_period(pitch: TransferFunction, path_zero: float) -> tuple[float, float, float, float]:
    # The phugoid and its zero are moved to the origin, where the equivalent system has them.
    zeros, poles = (np.where(np.abs(roots) < SLOWEST_RAD_S, 0, roots) for roots in (pitch.zeros, pitch.poles))
    quick, at = pitch.of_roots(zeros, poles, pitch.gain, pitch.delay_s), MATCHED_AT_RAD_S
    gain_db = quick.gain_db(at) - 20 * np.log10(np.hypot(at, path_zero) / at)
    phase_deg = quick.phase_deg(at) - np.degrees(np.arctan2(at, path_zero)) + 90

    def misses(unknowns: FloatArray) -> FloatArray:
        frequency, damping = np.exp(np.clip(unknowns[:2], -10, 10))
        mode = frequency**2 - at**2 + 2j * damping * frequency * at
        gain_miss = gain_db + 20 * np.log10(np.abs(mode))
        phase_miss = phase_deg + np.degrees(np.angle(mode) + unknowns[2] * at)
        return np.concatenate([gain_miss - gain_miss.mean(), PHASE_WEIGHT * phase_miss])

    fit = least_squares(misses, [np.log(at[np.abs(phase_deg + 90).argmin()]), -0.5, 0.0], method="lm")
    frequency, damping = np.exp(fit.x[:2])
    # Where the match has only found a mode of the loop again, that mode's own values are exact.
    for pole in poles[poles.imag > 0]:
        if np.allclose([abs(pole), -pole.real], [frequency, damping * frequency], rtol=SAME_MODE_WITHIN):
            frequency, damping = abs(pole), -pole.real / abs(pole)
    return float(frequency), float(damping), float(fit.x[2]), float(2 * fit.cost)
