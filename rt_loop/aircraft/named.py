"""The aircraft that `aircraft.model` can name, each with its own facts. A new one is an entry in `NAMED`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rt_loop.aircraft.keys import PlantKeys
from rt_loop.aircraft.plant import RealElevator

DEG_PER_CRAD = math.degrees(0.01)


@dataclass(frozen=True)
class NamedAircraft:
    keys: PlantKeys  # as those of a custom aircraft
    airspeed_ft_s: float | None = None  # true, for the criterion CAP
    real_elevator: RealElevator | None = None  # a flight that asks far more of it gets a warning
    gamma_phi1: list[float] | None = None  # the adaptive pilot's usual learning rate for each state

    def flown_as(self, A_p: object) -> "NamedAircraft":
        return replace(self, keys=self.keys.model_copy(update={"A_p": A_p}))


# The 747 of the paper's equations 55 to 58, level at 40,000 ft. Its states are in ft/s, ft/s, crad/s and
# crad, and its elevator is in crad. The learning rates hold only in those units, so the step uses them.
B747_KEYS = PlantKeys(
    A_n=[
        [-0.0030, 0.0390, 0.0, -0.3220],
        [-0.0650, -0.3190, 7.7400, 0.0],
        [0.0200, -0.1010, -0.4290, 0.0],
        [0.0, 0.0, 1.0, 0.0],
    ],
    A_p=[
        [-0.0029, 0.0389, -0.0047, -0.3220],
        [-0.0661, -0.3171, 7.8254, 0.0008],
        [0.0129, -0.0888, 0.1210, 0.0051],
        [0.0, 0.0, 1.0, 0.0],
    ],
    B_p=[0.0100, -0.1800, -1.1600, 0.0],
    C_1=[0.0, 0.0, 1.0, 0.0],
    C_2=[0.0, 0.0, 0.0, 1.0],
    states=["forward_speed_ft_s", "heave_speed_ft_s", "pitch_rate_deg_s", "pitch_deg"],
    inputs=["elevator_deg"],
    commands=["command_deg_s"],
    state_scale=[1.0, 1.0, DEG_PER_CRAD, DEG_PER_CRAD],
    input_scale=DEG_PER_CRAD,
    short_period_states=["heave_speed_ft_s", "pitch_rate_deg_s"],
    linear_range_deg=20.0,
)
# A 747's elevator is usually modelled with 23 deg up and 17 deg down.
B747 = NamedAircraft(B747_KEYS, 774.0, RealElevator("747", 23.0, 37.0, "airliner"), [0.01, 0.001, 0.01, 0.01])
# The paper's text gives A_p these eigenvalues; its printed matrix does not have them.
UNSTABLE_POLES_RAD_S = [0.1, 0.2, 0.3, 0.4]


def _with_poles(keys: PlantKeys, poles_rad_s: list[float]) -> list[list[float]]:
    """Ackermann's formula. Importing scipy.signal for `place_poles` would add half a second to take-off."""
    A_n, B_p = np.array(keys.A_n), np.array(keys.B_p)
    powers = [np.linalg.matrix_power(A_n, power) for power in range(len(A_n) + 1)]
    controllability = np.column_stack([power @ B_p for power in powers[:-1]])
    polynomial = np.tensordot(np.poly(poles_rad_s)[::-1], powers, axes=1)
    return (A_n - np.outer(B_p, np.linalg.solve(controllability, polynomial)[-1])).tolist()


NAMED = {
    "b747": B747,
    "b747-unstable": B747.flown_as(_with_poles(B747_KEYS, UNSTABLE_POLES_RAD_S)),
    "b747-nominal": B747.flown_as(B747_KEYS.A_n),
}
