"""Units that the names of columns state, such as `pitch_rad` or `Time (ms)`."""

import math
import re

from logs.tables.table import plain_name

# What each unit measures, and its size in seconds, degrees or metres.
_SIZES = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    "angle": {"deg": 1.0, "rad": math.degrees(1), "crad": math.degrees(0.01), "mrad": math.degrees(0.001)},
    "length": {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "inch": 0.0254},
    "screen": {"px": 1.0},
}
_UNITS = {unit: (kind, size) for kind, sizes in _SIZES.items() for unit, size in sizes.items()}
_UNITS |= {f"{unit}/s": (f"{kind} rate", size) for unit, (kind, size) in _UNITS.items() if kind != "time"}
_SPELLINGS = {
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millis", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["μs", "usec", "micros", "microseconds"], "us"),
    **dict.fromkeys(["nsec", "nanos", "nanoseconds"], "ns"),
    **dict.fromkeys(["degs", "degree", "degrees"], "deg"),
    **dict.fromkeys(["radian", "radians"], "rad"),
    **dict.fromkeys(["pix", "pixel", "pixels"], "px"),
    "minutes": "min",
    "inches": "inch",
}


def split_unit(name: str, *, of_time: bool = False) -> tuple[str, str | None]:
    """The plain name without its unit, and the unit: `Pitch rate [°/s]` is `pitch_rate` in `deg/s`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(\.\d+)+$", "", name)).replace("°", " deg")
    words = plain_name(spaced).split("_")
    for count in (2, 1):
        unit = "/".join(_SPELLINGS.get(word, word) for word in words[-count:])
        # In `y_m` the m may stand for "model" or "measured", and `trial.ft` is a target.
        is_doubtful = (unit == "m" and not name.endswith((")", "]"))) or name.endswith(f".{unit}")
        if len(words) > count and unit in _UNITS and (unit in _SIZES["time"]) == of_time and not is_doubtful:
            return "_".join(words[:-count]), unit
    return plain_name(name), None


def conversion(unit: str | None, wanted: str | None) -> float | None:
    """The factor from one unit to the other; None if either is unknown or they measure different things."""
    if unit not in _UNITS or wanted not in _UNITS or _UNITS[unit][0] != _UNITS[wanted][0]:
        return None
    return _UNITS[unit][1] / _UNITS[wanted][1]
