"""McRuer's quasi-linear pilot, which sees only the error: K (T_L s + 1) / (T_I s + 1) e^(−τs) on each axis.

K is not set but follows from `pilot.crossover_rad_s`: it gives the loop that is flown a magnitude of 1 there.
"""

from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from rt_loop.errors import InputError
from rt_loop.kernel.block import delay_line, state
from rt_loop.linear.state_space import LinearSystem
from rt_loop.pilots import limb
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.design import Design
from rt_loop.settings import Number
from rt_loop.signals import FloatArray, Signal

# What is slower than this, such as a phugoid or the back of the power curve, does not set a pilot's sign.
SLOWEST_FELT_RAD_S = 0.17
# Where the plant's gain does not fall, the pilot must supply the slope of an integrator, with this lag.
FLAT_PLANT_LAG_S = 5.0


class Precision(Pilot):
    name = "precision"
    keys: ClassVar[tuple[str, ...]] = ("delay_s", "crossover_rad_s", "lead_s", "lag_s")
    main_keys: ClassVar[tuple[str, ...]] = (*keys, "neuromuscular_rad_s")
    instead_of_zero = {"neuromuscular_rad_s": 10.0}

    class Keys(Pilot.Keys):
        crossover_rad_s: Annotated[Number, Field(ge=0.01, le=100)] = 2.0
        lead_s: Annotated[Number, Field(ge=0, le=100)] = 1.5
        lag_s: Annotated[Number, Field(ge=0.001, le=100)] = 0.1

    def __init__(self, keys: Keys, design: Design) -> None:
        s, lag_s = 1j * keys.crossover_rad_s, self._lag_s(keys, design)
        equaliser = (keys.lead_s * s + 1) / (lag_s * s + 1)
        self.K_p = crossover_gain(design, keys, equaliser * limb.response(keys, s))
        self.clips_intent = design.revision == 1
        if self.clips_intent:
            open_loop = np.diag(design.flown.response(s)) * equaliser
            self.K_p = np.abs(self.K_p) * np.where((open_loop * np.exp(-1j * np.pi / 8)).imag < 0, 1.0, -1.0)
            self.y_o = design.y_o
        lead, lag = 2 * design.rate_hz * keys.lead_s, 2 * design.rate_hz * lag_s
        self.equaliser = np.array([1 + lead, 1 - lead, 1 - lag]) / (1 + lag)
        self.equaliser_memory = state(np.zeros(design.plant.m))
        self.reaction = delay_line(design.plant.m, keys.delay_s)

    def step(self, seen: View) -> Signal:
        # The lead-lag by Tustin's rule, in transposed direct form.
        b_0, b_1, a_1 = self.equaliser
        equalised = b_0 * seen.error + self.equaliser_memory
        self.equaliser_memory = b_1 * seen.error - a_1 * equalised
        intent = self.K_p * equalised
        return self.reaction(np.clip(intent, -self.y_o, self.y_o) if self.clips_intent else intent)

    def _lag_s(self, keys: Keys, design: Design) -> float:
        return keys.lag_s


class Crossover(Precision):
    name = "crossover"
    keys = main_keys = ("delay_s", "crossover_rad_s", "lead_s")
    instead_of_zero = {}
    # A pure lead has no meaning on a target that steps; 0.02 s costs 2° at a crossover of 2 rad/s.
    fixed = {"lag_s": 0.02}

    def _lag_s(self, keys: Precision.Keys, design: Design) -> float:
        is_flat = (
            design.plant.transfer_function and usual_equaliser(design.flown)["lag_s"] == FLAT_PLANT_LAG_S
        )
        return FLAT_PLANT_LAG_S if is_flat else keys.lag_s


def crossover_gain(design: Design, keys: Precision.Keys, pilot_response: complex) -> FloatArray:
    """For each axis, the gain that makes the loop cross over where asked, with negative feedback."""
    try:
        size = np.abs(np.diag(design.flown.response(1j * keys.crossover_rad_s)) * pilot_response)
    except np.linalg.LinAlgError:
        raise InputError(
            "the plant has an undamped mode at pilot.crossover_rad_s; choose another crossover"
        ) from None
    if not size.min() >= 1e-12:
        raise InputError(
            "this pilot.model needs each command to move the output of the same number; reorder aircraft.C_2"
        )
    return feedback_sign(design.flown) / size


@lru_cache(maxsize=256)
def usual_equaliser(flown: LinearSystem) -> dict[str, float]:
    """McRuer's adjustment: a lag on a loop like a gain, nothing on one like 1/s, the usual lead on 1/s²."""
    usual = Precision.Keys()
    # An octave either side of the crossover, and just off the axis, where a plant may have a pole.
    low, high = np.abs(flown.response(1e-9 + 1j * usual.crossover_rad_s * np.array([0.5, 2.0]))[:, 0, 0])
    slope = np.log(high / low) / np.log(4)
    return {
        "lead_s": 0.0 if slope > -1.4 else usual.lead_s,
        "lag_s": FLAT_PLANT_LAG_S if slope > -0.4 else usual.lag_s,
    }


@lru_cache(maxsize=256)
def feedback_sign(flown: LinearSystem) -> FloatArray:
    """Which way each axis must be pushed: the sign of its transfer function's numerator at a small real s.

    That is the sign of the gain there, turned over by each unstable real pole that the axis has beyond it.
    """
    poles = np.linalg.eigvals(flown.A)
    beyond = np.unique(poles.real[(np.abs(poles.imag) < 1e-4) & (poles.real > SLOWEST_FELT_RAD_S)].round(3))
    around = [SLOWEST_FELT_RAD_S, *(beyond - 2e-3), *(beyond + 2e-3)]
    return np.where(np.diagonal(flown.response(around).real, axis1=1, axis2=2) < 0, -1.0, 1.0).prod(axis=0)
