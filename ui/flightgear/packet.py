"""FlightGear's `net_fdm` packet, version 24: 408 bytes, big-endian."""

import math
import struct

from ui.flightgear.path import FT_S_PER_KT, Pose

VERSION = 24
# The flight goes due east from Keflavík, whose scenery comes with FlightGear.
START_LATITUDE_DEG, START_LONGITUDE_DEG, HEADING_DEG = 63.99, -22.62, 90
M_PER_FT = 0.3048
EARTH_RADIUS_M = 6_395_000  # east to west, at that latitude
HEIGHT_UNKNOWN_M = -9999.0  # FlightGear then takes the height above ground from its scenery
ENGINES, RUNNING, WHEELS = 4, 2, 3
VISIBILITY_M = 25_000.0

# What is skipped with `x` stays zero: rates, accelerations, gauges, the gear (which is then up) and surfaces.
_LAYOUT = struct.Struct(
    ">I4x"  # version
    "3d"  # longitude, latitude, altitude
    "5f16x"  # height above ground, roll, pitch, heading, angle of attack
    "5f"  # calibrated airspeed, climb, and velocity north, east and down
    "3f20x"  # velocity along the body's axes
    "5I164x"  # the number of engines and their states
    "I56x"  # the number of wheels
    "f40x"  # visibility
)


def encode(pose: Pose) -> bytes | None:
    """None for a pose whose numbers are too large to send, as when a flight diverges."""
    if not all(abs(value) < 1e12 for value in pose):
        return None
    latitude, alpha, speed = math.radians(START_LATITUDE_DEG), pose.angle_of_attack_rad, pose.airspeed_ft_s
    east_rad = pose.distance_ft * M_PER_FT / (EARTH_RADIUS_M * math.cos(latitude))
    longitude = math.remainder(math.radians(START_LONGITUDE_DEG) + east_rad, math.tau)
    altitude_m = max(pose.altitude_ft, 0.0) * M_PER_FT  # a linear model knows nothing of the ground
    east, climb = speed * math.cos(pose.pitch_rad - alpha), speed * math.sin(pose.pitch_rad - alpha)
    return _LAYOUT.pack(
        VERSION,
        *(longitude, latitude, altitude_m),
        *(HEIGHT_UNKNOWN_M, pose.roll_rad, pose.pitch_rad, math.radians(HEADING_DEG), alpha),
        *(_calibrated_kt(speed, altitude_m), climb, 0.0, east, -climb),
        *(speed * math.cos(alpha), 0.0, speed * math.sin(alpha)),
        *(ENGINES, *[RUNNING] * ENGINES),
        WHEELS,
        VISIBILITY_M,
    )


def _calibrated_kt(true_ft_s: float, altitude_m: float) -> float:
    """What the airspeed indicator reads in the standard atmosphere, below the speed of sound."""
    sea_level_sound_kt = 661.48
    temperature_ratio = 1 - min(altitude_m, 11_000) / 44_331
    pressure_ratio = temperature_ratio**5.2559 * math.exp(-max(altitude_m - 11_000, 0) / 6341.6)
    mach = true_ft_s / FT_S_PER_KT / (sea_level_sound_kt * math.sqrt(temperature_ratio))
    impact_ratio = pressure_ratio * ((1 + 0.2 * mach**2) ** 3.5 - 1)
    return sea_level_sound_kt * math.sqrt(5 * ((1 + impact_ratio) ** (2 / 7) - 1))
