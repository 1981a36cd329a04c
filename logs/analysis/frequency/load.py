"""A tracking run from a table or from one of our recordings."""

from pathlib import Path

from logs.analysis.frequency.recorded import recorded_run
from logs.analysis.frequency.run import SIGNALS, TrackingRun
from logs.recording import Recording, is_recording, read_recording
from logs.tables import Table, read_table
from logs.tables.table import plain_name
from rt_loop.errors import InputError

USUAL_NAMES = {
    "time": ("time_s", "time", "t", "t_s", "time_ms", "t_ms"),
    "target": ("target", "target_deg", "reference_deg", "reference", "ft"),
    "output": ("output", "output_deg", "pitch_deg", "pitch", "cursor", "y"),
    "error": ("error", "error_deg", "e"),
    "stick": ("stick", "command_deg_s", "command", "u"),
    "disturbance": ("disturbance", "disturbance_deg_s", "fd"),
}
TWO_GIVE_THE_THIRD = ("target", "output", "error")
TICKS_PER_SECOND = {"ms": 1e3, "msec": 1e3, "milliseconds": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9}


def read_run(
    path: str | Path | Recording,
    *,
    time: str | None = None,
    target: str | None = None,
    output: str | None = None,
    error: str | None = None,
    stick: str | None = None,
    disturbance: str | None = None,
    axis: int = 1,
) -> TrackingRun:
    """Read a recording or a table. Each keyword names a column; the rest are found by their usual names.

    `axis` counts a recording's inputs from 1.
    """
    given = zip(("time", *SIGNALS), (time, target, output, error, stick, disturbance), strict=True)
    named = {role: name for role, name in given if name is not None}
    if isinstance(path, Recording) or is_recording(Path(path)):
        return recorded_run(read_recording(path), named, axis)
    if axis != 1:
        raise InputError(f"--axis is for recordings. For the table {path}, name that axis's columns instead.")
    table = read_table(path)
    columns = _choose_columns(table, named)
    signals = dict(zip(columns, table.columns(list(columns.values())), strict=True))
    del signals["time"]
    unit = plain_name(table.full_name(columns["time"])).rpartition("_")[2]
    time_s = table.times(columns["time"]) / TICKS_PER_SECOND.get(unit, 1)
    return TrackingRun(time_s, name=str(path), columns=columns, **signals)  # type: ignore[arg-type]


def _choose_columns(table: Table, named: dict[str, str]) -> dict[str, str]:
    for name in named.values():
        table.full_name(name)  # A misspelt name is the first thing to report.
    columns = dict(named)
    # A named `trial.e` suggests `trial.u`; a file that is one struct has all its columns behind one prefix.
    prefixes = [name[: name.rfind(".") + 1] for name in named.values() if "." in name]
    in_file = {name[: name.rfind(".") + 1] for name in table.names}
    prefixes += list(in_file) if len(in_file) == 1 else []
    for role in ("time", "target", "error", "output", "stick", "disturbance"):
        if role in columns or (role in TWO_GIVE_THE_THIRD and _count(columns) >= 2):
            continue
        if role == "error" and "target" in columns and _guess(table, "output", prefixes, columns):
            continue  # Labs differ in the error's sign, but not in the output's.
        if found := _guess(table, role, prefixes, columns):
            columns[role] = found
    lacking = []
    if "time" not in columns:
        lacking.append("the time with --time")
    if "error" not in columns and not ("output" in columns and {"target", "disturbance"} & set(columns)):
        lacking.append("two of --target, --output and --error")
    if "stick" not in columns and "output" not in columns and _count(columns) < 2:
        lacking.append("the stick, if there is one, with --stick")
    if lacking:
        raise InputError(f"For {table.path}, name {'; '.join(lacking)}. {table.describe_columns()}")
    return {role: columns[role] for role in USUAL_NAMES if role in columns}


def _count(columns: dict[str, str]) -> int:
    return sum(role in columns for role in TWO_GIVE_THE_THIRD)


def _guess(table: Table, role: str, prefixes: list[str], taken: dict[str, str]) -> str | None:
    used = {table.full_name(name) for name in taken.values()}
    names = (prefix + name for prefix in (*prefixes, "") for name in USUAL_NAMES[role])
    return next(
        (full for name in names if name in table and (full := table.full_name(name)) not in used), None
    )
