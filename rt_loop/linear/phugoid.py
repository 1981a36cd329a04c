"""The slow exchange of speed and height, which a pilot trims out, told apart from what a pilot must fly."""

import math

import numpy as np

from rt_loop.linear.transfer_function import SLOWEST_RAD_S, ComplexArray, TransferFunction

# Lanchester's √2 g/V reaches this at 45 ft/s, the speed of a small drone.
FASTEST_PHUGOID_RAD_S = 1.0
# A slow mode that takes longer than this to double is a drift.
QUICKEST_DOUBLING_S = 20.0
DRIFT_PER_S = math.log(2) / QUICKEST_DOUBLING_S
# A mode that takes longer than this is neutral, as is the pole of a law that holds the attitude.
LONGEST_DOUBLING_S = 3600.0


def phugoid_rad_s(airframe: TransferFunction) -> float:
    """Of pitch over elevator, or 0 if it has none.

    It is the slowest pair of poles. The zero 1/T_θ1 lies below it, and the short period above.
    """
    poles, zeros = airframe.poles, np.abs(airframe.zeros)
    if len(zeros) < 2:
        return 0.0
    pair_rad_s = float(np.abs(poles[poles.imag > 0]).min(initial=math.inf))
    slower = np.count_nonzero((np.abs(poles) < 0.999 * pair_rad_s) & (poles.real < 1e-6))
    faster = np.count_nonzero(np.abs(poles) > 1.001 * pair_rad_s)
    if pair_rad_s <= FASTEST_PHUGOID_RAD_S and faster and np.count_nonzero(zeros < pair_rad_s) > slower:
        return pair_rad_s
    # Near the speed of sound the pair splits into two real poles.
    slow = np.sort(np.abs(poles[np.abs(poles) < SLOWEST_RAD_S]))
    return float(slow[-1]) if len(slow) >= 2 and slow[-1] > 1e-4 and zeros.min() < SLOWEST_RAD_S else 0.0


def phugoid_range_rad_s(airframe: TransferFunction) -> float:
    """How far up it shapes the response: to thrice its frequency, but not past half-way to the next mode."""
    if not (own_rad_s := phugoid_rad_s(airframe)):
        return 0.0
    sizes = np.abs(airframe.poles)
    next_rad_s = sizes[sizes > 1.001 * own_rad_s].min(initial=math.inf)
    return max(min(3 * own_rad_s, math.sqrt(own_rad_s * next_rad_s)), SLOWEST_RAD_S)


def divergence(modes: ComplexArray, slow_rad_s: float) -> complex | None:
    """The mode that grows fastest, if any is more than a drift. Only a slow mode can be a drift."""
    is_slow = np.abs(modes.imag) < max(slow_rad_s, SLOWEST_RAD_S)
    growing = modes[modes.real > np.where(is_slow, DRIFT_PER_S, 1e-6 * np.abs(modes))]
    return complex(growing[growing.real.argmax()]) if growing.size else None


def doubling_time_s(modes: ComplexArray) -> float | None:
    growth = float(modes.real.max(initial=0.0))
    return math.log(2) / growth if growth > math.log(2) / LONGEST_DOUBLING_S else None
