"""Hess's structural model, which equalises by feeling the stick: k₁ e^(−τs) N / (1 + N Y_pf) on each axis.

N is the muscle, [0.707, ω] · [0.707, 65], and Y_pf = k₂ (s + k₄) / (s + k₃) the feedback from the hand. The
pilot's equaliser is about 1 / Y_pf, so k₃ is 1 / `lead_s` and k₄ is 1 / `lag_s`. By Hess's rule k₂ gives the
inner loop its least damping, and k₁ sets the crossover.
"""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from rt_loop.kernel.block import delay_line, state
from rt_loop.linear.state_space import over_one_tick
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.design import Design
from rt_loop.pilots.mcruer import Precision, crossover_gain
from rt_loop.settings import Number
from rt_loop.signals import FloatArray, Signal

MUSCLE_DAMPING, SECOND_MUSCLE_RAD_S = 0.707, 65.0
# Without lead Y_pf would differentiate without bound. Hess gives it this pole on a plant like a gain.
FASTEST_FEEDBACK_RAD_S = 20.0


class Structural(Pilot):
    name = "structural"
    main_keys = ("delay_s", "crossover_rad_s", "lead_s", "muscle_rad_s", "least_damping")
    ranges = {"muscle_rad_s": (3.0, 30.0), "least_damping": (0.03, 0.7)}
    fixed = {"neuromuscular_rad_s": 0.0}  # its limb lies within its own loop

    class Keys(Precision.Keys):
        muscle_rad_s: Annotated[Number, Field(ge=1, le=60)] = 10.0
        least_damping: Annotated[Number, Field(ge=0.01, le=0.7)] = 0.15

    def __init__(self, keys: Keys, design: Design) -> None:
        k_3 = 1 / max(keys.lead_s, 1 / FASTEST_FEEDBACK_RAD_S)
        shape = (k_3, 1 / keys.lag_s, keys.muscle_rad_s)
        hand = inner_loop(feedback_gain(keys.least_damping, *shape), *shape).realise(keys.muscle_rad_s)
        self.k_1 = crossover_gain(design, keys, hand.response(1j * keys.crossover_rad_s)[0, 0])
        self.A_tick, self.B_tick = over_one_tick(hand.A, hand.B, design.rate_hz)
        self.hand = state(np.zeros((len(hand.A), design.plant.m)))
        self.reaction = delay_line(design.plant.m, keys.delay_s)

    def step(self, seen: View) -> Signal:
        """The hand's mean position over the tick."""
        before = self.hand
        self.hand = after = self.A_tick @ before + np.outer(self.B_tick, self.reaction(self.k_1 * seen.error))
        return 0.5 * (before[0] + after[0])


def inner_loop(k_2: float, k_3: float, k_4: float, muscle_rad_s: float = 10.0) -> TransferFunction:
    """N / (1 + N Y_pf)."""
    gain = (muscle_rad_s * SECOND_MUSCLE_RAD_S) ** 2
    denominator: FloatArray = np.array([1.0, k_3])
    for omega in (muscle_rad_s, SECOND_MUSCLE_RAD_S):
        denominator = np.convolve(denominator, [1.0, 2 * MUSCLE_DAMPING * omega, omega**2])
    denominator[-2:] += gain * k_2 * np.array([1.0, k_4])
    return TransferFunction(gain * np.array([1.0, k_3]), denominator)


def least_damping(loop: TransferFunction) -> float:
    poles = np.roots(loop.denominator)
    return float((-poles.real / np.abs(poles)).min())


@lru_cache(maxsize=256)
def feedback_gain(damping: float, k_3: float, k_4: float, muscle_rad_s: float = 10.0) -> float:
    """The k₂ at which the inner loop's least damping has fallen to `damping`."""
    from scipy.optimize import brentq  # slow to import

    def excess(k_2: float) -> float:
        return least_damping(inner_loop(k_2, k_3, k_4, muscle_rad_s)) - damping

    high = 1.0
    while excess(high) > 0:
        high *= 4
    return float(brentq(excess, 0.0, high, xtol=1e-14, rtol=1e-14))
