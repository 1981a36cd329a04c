"""Rate command by proportional and integral feedback: the fixed controller that an engineer would build.

With the response y_1, its command y_h, and b = C_1ᵀ B_p on the nominal plant:

    u_c = K (w y_h − y_1) + I,   K = ω_c b⁻¹                 so that the loop crosses over near ω_c
    dI/dt = ω_i [K (y_h − y_1) + what the elevator's limits take from u_c]    so that I does not wind up
"""

from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from rt_loop.controllers.base import Applied, Controller, Limited, Measured
from rt_loop.controllers.linearised import linear_loop, through_sensors
from rt_loop.controllers.nominal import Nominal
from rt_loop.errors import InputError
from rt_loop.kernel.block import state
from rt_loop.linear.state_space import LinearSystem
from rt_loop.settings import Number
from rt_loop.signals import FloatArray, Signal

# The usual crossover of a rate-command loop comes first, and then others, by their distance from it.
BANDWIDTHS_RAD_S = 3.0 * 1.25 ** np.array(sorted(range(-10, 13), key=abs))
# The open loop stays this far from −1, which gives at least 8 dB of gain margin and 35 deg of phase margin.
LEAST_DISTANCE = 0.6
# A mode that doubles in over 20 s, such as a spiral, is left to the pilot.
SLOW_DIVERGENCE_PER_S = 0.035


class Classical(Controller):
    name = "classical"
    keys: ClassVar[tuple[str, ...]] = ("bandwidth_rad_s", "integral_ratio", "stick_weight")

    class Keys(Controller.Keys):
        bandwidth_rad_s: Annotated[Number, Field(ge=0, le=1000)] = 0.0  # ω_c. With 0 it is designed
        integral_ratio: Annotated[Number, Field(ge=0, le=100)] = 0.25  # ω_i over ω_c
        stick_weight: Annotated[Number, Field(ge=0, le=100)] = 1.0  # w

    def __init__(self, keys: Keys, nominal: Nominal) -> None:
        per_rate = np.linalg.inv(_control_power(nominal))
        self.bandwidth_rad_s = keys.bandwidth_rad_s or _designed_bandwidth_rad_s(nominal, keys.integral_ratio)
        self.K, self.stick_weight = self.bandwidth_rad_s * per_rate, keys.stick_weight
        self.integral_rad_s = keys.integral_ratio * self.bandwidth_rad_s
        self.integral = state(np.zeros(nominal.plant.m))
        feedback_rad_s = np.abs(np.linalg.eigvals(self.K @ nominal.plant.C_1.T @ nominal.plant.B_flown)).max()
        self.fastest_rad_s = (
            nominal.fastest_rad_s + max(feedback_rad_s, self.bandwidth_rad_s) + self.integral_rad_s
        )

    def control(self, seen: Measured) -> Signal:
        return self.K @ (self.stick_weight * seen.command - seen.response) + self.integral

    def rates(self, seen: Limited) -> dict[str, Signal]:  # type: ignore[override]
        return {"integral": self.integral_rad_s * (self.K @ (seen.command - seen.response) + seen.shortfall)}

    def fastest_squared(self, seen: Applied) -> Signal:
        return 2 * self.fastest_rad_s**2


@lru_cache(maxsize=64)
def _control_power(nominal: Nominal) -> FloatArray:
    """b. Where a lag in the matrices comes first, it is that of the plant as it seems near crossover."""
    plant, rad_s = nominal.plant, float(BANDWIDTHS_RAD_S[0])
    seeming = rad_s * plant.C_1.T @ np.linalg.pinv(rad_s * np.eye(plant.n) - plant.A_n) @ plant.B_p
    direct = plant.C_1.T @ plant.B_p
    if plant.transfer_function is not None and (plant.C_2.T @ plant.B_p).any():
        raise InputError(
            "the classical controller commands a rate, and on this transfer function the stick already sets "
            'the rate or the output directly. Set controller.model = "fixed"'
        )
    if np.linalg.matrix_rank(seeming) < plant.m:
        raise InputError(
            "the classical controller commands a rate, and this aircraft's inputs do not move each of the "
            'rates in aircraft.C_1. Choose other rates, or set controller.model = "fixed"'
        )
    is_direct = np.abs(np.linalg.eigvals(np.linalg.solve(seeming, direct))).min() > 0.3
    return np.asarray(direct if is_direct else seeming, dtype=float)


@lru_cache(maxsize=64)
def _designed_bandwidth_rad_s(nominal: Nominal, integral_ratio: float) -> float:
    """The first with enough margin behind the elevator's lag and the sensors, or else the one with most."""
    plant, per_rate = nominal.plant, np.linalg.inv(_control_power(nominal))
    m, distances = plant.m, {}
    bare = LinearSystem(plant.A_n, plant.B_p, plant.C_2.T, np.zeros((m, m)))
    for rad_s in BANDWIDTHS_RAD_S.tolist():
        D = np.hstack([-rad_s * per_rate @ plant.C_1.T, np.zeros((m, 2 * m))])
        law = LinearSystem(np.zeros((m, m)), integral_ratio * rad_s * D, np.eye(m), D)
        loop = linear_loop(through_sensors(law, nominal), bare, np.eye(plant.n), nominal.elevator_rad_s)
        if np.linalg.eigvals(loop.closed.A).real.max() > SLOW_DIVERGENCE_PER_S:
            continue
        # Each input by itself, with the others closed, so that their units do not matter.
        returned = np.eye(m) + loop.opened.response(1e-9 + 1j * np.geomspace(0.3, 300, 200))
        distances[rad_s] = 1 / np.abs(np.linalg.inv(returned).diagonal(axis1=1, axis2=2)).max()
        if distances[rad_s] >= LEAST_DISTANCE:
            return float(rad_s)
    if not distances:
        raise InputError(
            "the classical controller found no gain at which feedback of the rate makes this aircraft "
            "stable. Shorten sensors.delay_s, quicken the elevator, or choose another controller.model"
        )
    return float(max(distances, key=lambda rad_s: distances[rad_s]))
