"""The 747 of the paper's section 5: level at 40,000 ft and 774 ft/s.

Its states are in ft/s, ft/s, crad/s and crad, and its elevator is in crad. The learning rates hold only in
those units, so the step computes in them.
"""

import math

import numpy as np

from rt_loop.aircraft.keys import PlantKeys
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError

DEG_PER_CRAD = math.degrees(0.01)

B747 = PlantKeys(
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
# The paper's text gives A_p these eigenvalues; its printed matrix does not have them.
UNSTABLE_POLES_RAD_S = [0.1, 0.2, 0.3, 0.4]


def as_747(settings: PlantKeys) -> PlantKeys:
    given = settings.model_dump(exclude_defaults=True, exclude={"model"})
    if fixed := sorted(given.keys() - {"A_p", "linear_range_deg"}):
        raise InputError(f'aircraft.{fixed[0]} is fixed on a 747; set aircraft.model = "custom" to give it')
    if settings.model == "b747-nominal":
        given.setdefault("A_p", B747.A_n)
    if settings.model == "b747-unstable":
        A_n, B_p = np.array(B747.A_n), np.array(B747.B_p)
        given.setdefault("A_p", (A_n - np.outer(B_p, _placing_gain(A_n, B_p))).tolist())
    return B747.model_copy(update=given)


def _placing_gain(A_n: FloatArray, B_p: FloatArray) -> FloatArray:
    """Ackermann's formula. Importing scipy.signal for `place_poles` would add half a second to take-off."""
    powers = [np.linalg.matrix_power(A_n, power) for power in range(len(A_n) + 1)]
    controllability = np.column_stack([power @ B_p for power in powers[:-1]])
    polynomial = np.tensordot(np.poly(UNSTABLE_POLES_RAD_S)[::-1], powers, axes=1)
    return np.linalg.solve(controllability, polynomial)[-1].astype(float)
