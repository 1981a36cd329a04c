"""What keeps adaptive gains from drifting: the element-wise projection operator, and the dead zone."""

from functools import reduce

import numpy as np

from rt_loop.aircraft.plant import Plant
from rt_loop.errors import InputError
from rt_loop.kernel.lanes import only_if_any, where
from rt_loop.settings import each
from rt_loop.signals import FloatArray, Signal


def projection_bounds(bounds: list[float], margin: float, initial: FloatArray, key: str) -> FloatArray:
    """The constants of `project`: lo, hi, lo + ε, hi − ε and 1 / ((hi − lo − ε) ε)."""
    low, high = bounds
    if high - low <= 2 * margin:
        table = key.partition(".")[0]
        raise InputError(f"{key} must be more than twice {table}.projection_margin ({margin:g}) apart")
    if not all(low <= value <= high for value in initial.ravel().tolist()):
        raise InputError(
            f"{key} must hold the gain's initial values, {initial.min():.4g} to {initial.max():.4g}; widen it"
        )
    return np.array([low, high, low + margin, high - margin, 1 / ((high - low - margin) * margin)])


def dead_zone_of(given: float | list[float], plant: Plant) -> FloatArray:
    """From recorded units, as the sensors' noise has them, to those of the matrices."""
    return each(given, plant.n, "controller.dead_zone", "state") / plant.state_scale


def past_dead_zone(error: Signal, dead_zone: Signal) -> Signal:
    """It has no jump, so an adaptive law does not chatter at the edge."""
    return error - np.clip(error, -dead_zone, dead_zone)


def project(theta: Signal, Y: Signal, bounds: Signal) -> Signal:
    """Proj(θ, Y) = Y (1 − f) where f > 0 and Y f′ > 0, else Y.

    f = (θ − lo − ε)(θ − hi + ε) / ((hi − lo − ε) ε) rises from 0 at the margin to 1 at a bound.
    """
    _, _, inner_low, inner_high, steepness = bounds

    def element(theta: Signal, Y: Signal) -> Signal:
        above, below = theta - inner_low, theta - inner_high
        f = above * below * steepness
        return where((f > 0) & (Y * (above + below) > 0), Y * (1 - f), Y)

    lowest = reduce(lambda a, b: where(a < b, a, b), np.asarray(theta).flat)
    highest = reduce(lambda a, b: where(a > b, a, b), np.asarray(theta).flat)
    in_a_margin = (lowest < inner_low) | (highest > inner_high)
    return only_if_any(
        in_a_margin, lambda: np.frompyfunc(element, 2, 1)(*map(np.asarray, (theta, Y))), otherwise=Y
    )
