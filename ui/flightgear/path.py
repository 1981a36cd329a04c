"""Where the aircraft is and how it lies, worked out from a flight's signals.

A linear model has only departures from trim. It is shown at the 747's trim, level at 40,000 ft and 774 ft/s,
and its velocity is integrated. This is for the view alone, and never enters a recording.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rt_loop.errors import InputError
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

TRIM_SPEED_FT_S, TRIM_ALTITUDE_FT = 774.0, 40_000.0
FT_S_PER_KT = 1852 / 0.3048 / 3600
PITCH_NAMES = ("attitude_deg", "pitch_deg", "pitch_rad")  # JSBSim's `pitch_deg` leaves out the trim
ROLL_NAMES = ("bank_deg", "roll_deg", "roll_rad")
USED_NAMES = (
    *PITCH_NAMES,
    *ROLL_NAMES,
    *("forward_speed_ft_s", "heave_speed_ft_s", "airspeed_kt", "altitude_ft", "angle_of_attack_deg"),
)


class Pose(NamedTuple):
    distance_ft: float = 0.0  # over the ground, from the start
    altitude_ft: float = TRIM_ALTITUDE_FT
    airspeed_ft_s: float = TRIM_SPEED_FT_S  # true
    pitch_rad: float = 0.0
    roll_rad: float = 0.0
    angle_of_attack_rad: float = 0.0


def require_aircraft(scenario: Scenario, names: Collection[str]) -> None:
    if getattr(scenario.aircraft, "transfer_function", None):  # its output only borrows the name `pitch_deg`
        why, remedy = "is a transfer function", "choose a scenario with a 747"
    elif not any(name in names for name in PITCH_NAMES):
        why, remedy = "has no pitch", "name its pitch `pitch_deg` or `pitch_rad` in aircraft.states"
    else:
        return
    raise InputError(
        f"FlightGear can only show an aircraft, and the plant of {scenario.name} {why}. "
        f"Leave out --flightgear, or {remedy}."
    )


def poses(signals: Mapping[str, FloatArray], ticks: int, tick_s: float, before: Pose) -> FloatArray:
    """A row with the fields of `Pose` for each of the ticks that follow `before`."""
    zero = np.zeros(ticks)
    with np.errstate(all="ignore"):  # a diverging flight overflows, and those poses are not sent
        pitch, roll = _angle_rad(signals, PITCH_NAMES, zero), _angle_rad(signals, ROLL_NAMES, zero)
        forward = TRIM_SPEED_FT_S + signals.get("forward_speed_ft_s", zero)
        down = signals.get("heave_speed_ft_s", zero)
        speed = signals["airspeed_kt"] * FT_S_PER_KT if "airspeed_kt" in signals else np.hypot(forward, down)
        alpha = _angle_rad(signals, ("angle_of_attack_deg",), np.arctan2(down, forward))
        step_ft, path_rad = speed * tick_s, pitch - alpha
        distance = before.distance_ft + np.cumsum(step_ft * np.cos(path_rad))
        altitude = signals.get("altitude_ft", before.altitude_ft + np.cumsum(step_ft * np.sin(path_rad)))
    return np.column_stack([distance, altitude, speed, pitch, roll, alpha])


def _angle_rad(
    signals: Mapping[str, FloatArray], names: tuple[str, ...], otherwise: FloatArray
) -> FloatArray:
    for name in names:
        if name in signals:
            return np.radians(signals[name]) if name.endswith("_deg") else signals[name]
    return otherwise
