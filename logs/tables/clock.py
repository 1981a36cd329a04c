"""A table's time in seconds, from seconds, smaller units, a clock, a count of frames or a given rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from logs.tables.names import FRAME_COUNTERS, conversion, split_unit
from logs.tables.numbers import is_missing
from logs.tables.table import DataTable, shown
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

DAY_S = 86_400.0
# A computer's clock counts from 1970. No flight has lasted this long.
EARLIEST_DATE_S = 1e8
# Tracking is logged at 11 to 2,000 Hz. That spans less than a factor of 1,000, so one unit at most fits.
LIKELY_STEP_S = (0.00049, 0.09)
ROWS_THAT_SHOW_A_UNIT = 200
_UNNAMED_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "days": DAY_S}
_CLOCK = re.compile(
    r"(?:[^:]*[\sT_])?(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>[0-6]\d)(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<zone_hours>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class TimeColumn:
    seconds: FloatArray  # NaN where a cell is empty.
    notes: tuple[str, ...] = ()
    is_time_of_day: bool = False  # Then its zero means nothing, and each run counts from its own start.
    warnings: tuple[str, ...] = ()


def read_clock(table: DataTable, name: str | None, rows: int, rate_hz: float | None) -> TimeColumn:
    if name is None:
        assert rate_hz is not None
        return TimeColumn(np.arange(rows) / rate_hz)
    column = f"The time column {shown(table.full_name(name))}"
    stem, unit = split_unit(table.full_name(name), of_time=True)
    if (seconds := _clock_times(table, name)) is not None:
        note = f"{column} is a clock, so time is counted from the run's first row."
        clock = TimeColumn(seconds, (note,), is_time_of_day=True)
    elif (size_s := conversion(unit, "s")) is not None:
        clock = _numeric(table.with_gaps(name), size_s, column)
    elif _counts_frames(values := table.with_gaps(name), stem):
        if rate_hz is None:
            raise InputError(
                f"In {table.path}, {shown(table.full_name(name))} seems to count frames, which does not say "
                "how long each took. Give the frames in one second with --rate, such as --rate 60."
            )
        return TimeColumn(values / rate_hz)
    else:
        clock = _with_unit_found(values, column)
    return clock if rate_hz is None else _at_rate(clock, rate_hz, column)


def usual_step(times: FloatArray) -> float:
    """The median step forward, or NaN if there is none."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def _counts_frames(values: FloatArray, stem: str) -> bool:
    if np.any(values % 1 > 0):
        return False
    counts_in_ones = len(values) >= ROWS_THAT_SHOW_A_UNIT and np.mean(np.diff(values) == 1) > 0.5
    return bool(counts_in_ones or stem.endswith(FRAME_COUNTERS))


def _numeric(values: FloatArray, size_s: float, column: str, *notes: str) -> TimeColumn:
    known = values[~np.isnan(values)]
    is_date = bool(len(known) and known[0] * size_s > EARLIEST_DATE_S)
    if is_date:
        values = values - known[0]
        notes += (f"{column} is a computer's clock, so time is counted from the run's first row.",)
    return TimeColumn(values * size_s if size_s >= 1 else values / round(1 / size_s), notes, is_date)


def _with_unit_found(values: FloatArray, column: str) -> TimeColumn:
    step = usual_step(values)
    if len(values) < ROWS_THAT_SHOW_A_UNIT or 1e-4 < step <= 1:  # Seconds are the likeliest.
        return _numeric(values, 1.0, column)
    for unit, size_s in _UNNAMED_UNITS.items():
        if LIKELY_STEP_S[0] <= step * size_s <= LIKELY_STEP_S[1]:
            note = (
                f"{column} names no unit. It was read as {unit}, which gives {1 / (step * size_s):.4g} rows "
                "a second. If that is wrong, give the right number with --rate."
            )
            return _numeric(values, size_s, column, note)
    return _numeric(values, 1.0, column)


def _at_rate(clock: TimeColumn, rate_hz: float, column: str) -> TimeColumn:
    """The file's own times if they bear the rate out, since they also show lost rows and new runs."""
    step_s = usual_step(clock.seconds)
    if abs(step_s * rate_hz - 1) < 0.02 and np.mean(np.diff(clock.seconds) > 0) > 0.98:
        return clock
    warning = (
        f"{column} does not advance evenly at {rate_hz:g} rows a second: its usual step is {step_s:.3g} s. "
        "It was left aside, so every time and frequency rests on --rate."
    )
    return TimeColumn(np.arange(len(clock.seconds)) / rate_hz, warnings=(warning,))


def _clock_times(table: DataTable, name: str) -> FloatArray | None:
    """Dates are skipped, so 01/02 needs no guess: a run on another day shows as a jump in the time."""
    cells = table.texts(name)
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if not _CLOCK.fullmatch(first.strip()):
        return None
    seconds = np.array([_time_of_day(table, name, cells, row) for row in range(len(cells))])
    known = ~np.isnan(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][0])
    # A clock starts again after 24 or 12 hours, or after one if a spreadsheet shows only the minutes.
    for span_s in (DAY_S, DAY_S / 2) if first.count(":") > 1 else (3600.0,):
        seconds[known] += span_s * np.cumsum(np.abs(steps + span_s) < 5)
    return seconds


def _time_of_day(table: DataTable, name: str, cells: Sequence[str], row: int) -> float:
    found = _CLOCK.fullmatch(cells[row].strip())
    if found is None:
        if is_missing(cells[row]):
            return np.nan
        raise InputError(
            f"{table.locate(name, row)}: {shown(cells[row])} is not a time like the others, such as "
            "14:05:09.250. Correct it or remove the row."
        )
    hours = float(found["hours"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "PM")
    zone = found["zone_hours"] or "+0"
    minutes = (
        60 * (hours - float(zone)) + float(found["minutes"]) - float(zone[0] + (found["zone_minutes"] or "0"))
    )
    return 60 * minutes + float(f"{found['seconds']}.{found['fraction'] or 0}")
