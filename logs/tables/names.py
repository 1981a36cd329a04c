"""Find which columns hold the time, the target and the other signals, and the units that they state."""

import math
import re
from collections.abc import Callable, Mapping, Sequence

from logs.tables.table import DataTable, plain_name, shown, split_number
from rt_loop.errors import InputError

FRAME_COUNTERS = ("frame", "frames", "frame_number", "frame_n", "sample", "sample_number", "tick")
USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "time": (
        *("time_s", "time", "t", "t_s", "time_ms", "t_ms", "timestamp", "time_stamp", "datetime"),
        *("date_time", "elapsed", "elapsed_time", "clock", "tout", "x_value", "mouse_time", *FRAME_COUNTERS),
    ),
    "target": ("target", "target_deg", "reference_deg", "reference", "ft", "target_x"),
    "output": (
        *("output", "output_deg", "pitch_deg", "pitch"),
        *("cursor", "y", "response", "cursor_x", "mouse_x"),
    ),
    "error": ("error", "error_deg", "e"),
    "stick": ("stick", "command_deg_s", "command", "u"),
    "disturbance": ("disturbance", "disturbance_deg_s", "fd"),
}
TWO_GIVE_THE_THIRD = ("target", "output", "error")
MOST_GROUPS_TRIED = 50
_NAMES_OF_SIGNALS = ("address", "variable", "signal", "channel", "name", "parameter", "key", "topic", "tag")

# From the columns found so far, by role, to what the user must still name.
Lacking = Callable[[Mapping[str, str]], list[str]]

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


def choose_columns(
    table: DataTable,
    named: Mapping[str, str],
    usual: Mapping[str, Sequence[str]],
    lacking: Lacking,
    timed: bool,
) -> dict[str, str]:
    """A name for each role of `usual` that the table has. It may stand for a column in each of several runs.

    `timed` says that the rate is known, so that no time is needed.
    """

    def needs(columns: Mapping[str, str]) -> list[str]:
        untimed = not timed and "time" not in columns
        return ["the time with --time, or the rows in one second with --rate"] * untimed + lacking(columns)

    def attempt(group: str) -> dict[str, str] | None:
        placed = {role: name if table.members(name) else group + name for role, name in named.items()}
        return _with_usual(table, placed, usual, group) if all(map(table.members, placed.values())) else None

    groups = _groups(table)
    columns = attempt(groups[0] if len(groups) == 1 else "")
    if columns is None or needs(columns):
        # One struct, sheet or HDF5 group may hold the run, and the others settings.
        whole = [
            found for group in groups[:MOST_GROUPS_TRIED] if (found := attempt(group)) and not needs(found)
        ]
        if whole and all(found == whole[0] for found in whole):
            return whole[0]
        _refuse_long_format(table)
    if columns is None:
        raise table.no_such_column(next(name for name in named.values() if not table.members(name)))
    if missing := needs(columns):
        raise InputError(f"For {table.path}, name {'; and '.join(missing)}. {table.describe_columns()}")
    return columns


def _groups(table: DataTable) -> list[str]:
    """What stands before the last dot of the names, such as `trial.`, without a run's number."""
    names = [bare for name in table.names for bare in [bare for bare, _ in split_number(name)] or [name]]
    return list(dict.fromkeys(name[: name.rfind(".") + 1] for name in names))


def _with_usual(
    table: DataTable, named: Mapping[str, str], usual: Mapping[str, Sequence[str]], group: str
) -> dict[str, str]:
    columns = dict(named)
    # A named `trial.e` suggests `trial.u`, and a named `e.2` suggests `u.2`.
    prefixes = [name[: name.rfind(".") + 1] for name in named.values() if "." in name] + [group, ""]
    numbers = {end for name in named.values() if (end := name.rpartition(".")[2]).isdigit() and "." in name}
    suffixes = [f".{number}" for number in numbers if len(numbers) == 1] + [""]
    frames = [(prefix, suffix) for prefix in dict.fromkeys(prefixes) for suffix in suffixes]

    def guess(role: str) -> str | None:
        used = {member for name in columns.values() for member in table.members(name).values()}
        # With a second axis in the file, the user must say which is meant.
        stems = [stem for stem in usual[role] if not (stem.endswith("_x") and "target_y" in table)]
        names = [prefix + stem + suffix for prefix, suffix in frames for stem in stems]
        for name in names + _with_units(table, names, role):
            if (members := table.members(name)) and not used & set(members.values()):
                return table.full_name(name) if name in table else name
        return None

    for role in sorted(usual, key=lambda role: role == "output"):
        if role in columns or (role in TWO_GIVE_THE_THIRD and len(columns.keys() & TWO_GIVE_THE_THIRD) >= 2):
            continue
        if role == "error" and "target" in columns and guess("output"):
            continue  # Labs differ in the error's sign, but not in the output's.
        if found := guess(role):
            columns[role] = found
    return {role: columns[role] for role in usual if role in columns}


def _with_units(table: DataTable, names: Sequence[str], role: str) -> list[str]:
    """The table's names that are one of `names` and a unit. `pitch_deg_s` is a rate, and not the pitch."""
    found: dict[str, str] = {}
    for name in table.names_with_runs:
        stem, unit = split_unit(name, of_time=role == "time")
        if unit and not (role in TWO_GIVE_THE_THIRD and unit.endswith("/s")):
            found.setdefault(stem, name)
    return [found[stem] for stem in map(plain_name, names) if stem in found]


def _refuse_long_format(table: DataTable) -> None:
    key = next((name for name in _NAMES_OF_SIGNALS if name in table), None)
    if key and "value" in table:
        raise InputError(
            f"{table.path} is a log in long format: each row has one value, and the column "
            f"{shown(table.full_name(key))} says which signal it belongs to. Rearrange it so that each "
            "signal has a column of its own, with one number in a cell. A spreadsheet's pivot table does "
            f"that, and so does pandas' pivot_table. {table.describe_columns()}"
        )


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
