"""Dryden's vertical gust w_g, positive downward. The airframe's forces follow the heave speed less w_g."""

import math

import numpy as np

from rt_loop.aircraft.plant import Plant
from rt_loop.errors import InputError
from rt_loop.settings import NotNegative, Settings, Whole
from rt_loop.signals import FloatArray

SCALE_LENGTH_FT = 1750.0  # MIL-F-8785C's, above 2,000 ft


class GustKeys(Settings):
    gust_rms_ft_s: NotNegative = 0.0
    gust_seed: Whole = 0


def dryden_filter(airspeed_ft_s: float) -> tuple[list[float], list[float]]:
    """From white noise to the gust, but for its size: (1 + √3 T s) / (1 + T s)²."""
    T = SCALE_LENGTH_FT / airspeed_ft_s
    return [math.sqrt(3) * T, 1.0], [T * T, 2 * T, 1.0]


def state_per_gust(plant: Plant) -> FloatArray:
    """The change of x_p that the air makes of 1 ft/s of heave."""
    if plant.airspeed_ft_s:
        per_ft_s = {"heave_speed_ft_s": 1.0, "angle_of_attack_deg": math.degrees(1 / plant.airspeed_ft_s)}
        for name in sorted(per_ft_s.keys() & plant.states):
            return per_ft_s[name] * np.eye(plant.n)[plant.states.index(name)] / plant.state_scale
    raise InputError(
        "aircraft.gust_rms_ft_s needs to know how the air acts on this aircraft. Give its matrices, its "
        "aircraft.airspeed_ft_s, and in aircraft.states the name heave_speed_ft_s or angle_of_attack_deg. "
        "Or set the gust to 0, and disturb the command with task.disturbance_gain"
    )
