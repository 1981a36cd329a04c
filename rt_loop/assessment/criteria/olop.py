"""Duda's open-loop onset point: whether reaching the elevator's rate limit is likely to start an oscillation.

The onset is the lowest frequency at which full stick reaches the limit. There the loop, opened at the
limiter, is placed on a Nichols chart: once with the controller alone, and once with a pilot of pure gain too.
"""

import numpy as np

from rt_loop.assessment.criteria.finding import Finding
from rt_loop.linear.margins import crossings
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, TransferFunction

KEYS = (
    *("olop_onset_rad_s", "olop_phase_deg", "olop_gain_db"),
    *("olop_controller_phase_deg", "olop_controller_gain_db"),
)
FASTEST_RAD_S = 100.0
# The pilot's gain puts the crossover where the aircraft lags by this much, which is a pilot who tries hard.
PILOT_CROSSOVER_PHASE_DEG = -160.0
# Prone above this line, as phase in degrees and gain in dB.
BOUNDARY = ((-180, -160, -140, -120, -100, -90, -60), (0, 0, 1.1, 2.5, 5.5, 7.5, 13.5))


def olop(
    pitch: TransferFunction,
    rate_limit: float | None,
    stick_amplitude: float,
    elevator: TransferFunction | None = None,
    controller_loop: TransferFunction | None = None,
    slowest_rad_s: float = SLOWEST_RAD_S,
) -> Finding:
    """`elevator` is the deflection over the stick. Without it, the stick feeds the limiter directly."""
    if not rate_limit:
        return Finding(note="The elevator has no rate limit, so there is no onset.")
    grid = pitch.frequencies(slowest_rad_s, FASTEST_RAD_S)

    def rate(frequency_rad_s: np.ndarray) -> np.ndarray:
        return (
            frequency_rad_s
            * stick_amplitude
            * (np.abs(elevator.response(frequency_rad_s)) if elevator else 1)
        )

    if rate(grid[0]) >= rate_limit:
        note = f"Full stick reaches the rate limit even at {slowest_rad_s:.2g} rad/s."
        return Finding({}, "poor", "prone to PIO", note)
    onsets = crossings(rate, rate_limit, np.union1d(grid, (elevator or pitch).frequencies(grid[0], grid[-1])))
    if not onsets:
        return Finding(
            {}, "good", "no onset", f"Full stick stays within the rate limit up to {grid[-1]:.3g} rad/s."
        )
    onset, loops, note = onsets[0], {}, ""
    inner = controller_loop.response(onset) if controller_loop else 0
    if inner:
        loops["olop_controller"] = inner
    if crossovers := crossings(pitch.phase_deg, PILOT_CROSSOVER_PHASE_DEG, grid, falling=True):
        # The return differences of nested loops multiply.
        loops["olop"] = (1 + inner) * (
            1 + pitch.upright().response(onset) / abs(pitch.response(crossovers[0]))
        ) - 1
    else:
        note = f"The phase never falls through {PILOT_CROSSOVER_PHASE_DEG:g}°, where the pilot's gain is set."
    values, is_prone = {"olop_onset_rad_s": onset}, False
    for name, loop in loops.items():
        phase_deg, gain_db = (
            float((np.angle(loop, deg=True) + 270) % 360 - 270),
            float(20 * np.log10(abs(loop))),
        )
        values |= {f"{name}_phase_deg": phase_deg, f"{name}_gain_db": gain_db}
        is_prone |= bool(gain_db > np.interp(phase_deg, *BOUNDARY, right=np.inf))
    if is_prone:
        return Finding(values, "poor", "prone to PIO", note)
    return Finding(values, "good", "resists PIO", note) if "olop" in loops else Finding(values, note=note)
