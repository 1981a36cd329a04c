"""`--input FILE`: the stick of a recording or of a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from devices.recorded import RecordedStick
from logs.recording import is_recording, read_recording
from logs.summary import flight_warnings
from logs.tables import Selection, read_stick_table
from logs.tables.runs import require_one_timed_run, within
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray
from ui.live.request import NAMED_INPUTS

NOTICED_S = 1.0
# Fewer rows are a list of steps, whose first may come late and whose last is meant to hold.
ROWS_OF_A_TRACE = 100
CLIPPED_SHARE_NOTICED = 0.2


def load_recorded_stick(
    file: str, scenario: Scenario, selection: Selection | None = None
) -> tuple[RecordedStick, dict[str, Any], list[str]]:
    """The stick of `--input FILE`, its description for the recording, and warnings about the file."""
    path, selection = Path(file), selection or Selection()
    if not path.exists():
        raise InputError(
            f"--input {file} is neither a file nor one of {', '.join(NAMED_INPUTS)}. Check its spelling."
        )
    if is_recording(path):
        times_s, commands, warnings = _from_recording(path, selection)
    else:
        run = read_stick_table(path, [axis.command for axis in closed_loop(scenario).columns.axes], selection)
        times_s, commands = run.time_s, np.column_stack(list(run.signals.values()))
        warnings = [*run.notes, *run.warnings]
    start_s = selection.from_s or 0.0
    if selection.from_s is None and len(times_s) and _misses_the_flight(times_s, scenario):
        start_s = float(times_s[0])
        warnings.append(
            f"The time of {path} runs from {start_s:g} to {times_s[-1]:g} s, outside this flight of "
            f"{scenario.duration_s:g} s. So it is flown from its first row."
        )
    limit = closed_loop(scenario).constants["stick_limit"]
    stick = RecordedStick(limit, times_s - start_s, commands, scenario.rate_hz)
    warnings += _misfits(path, times_s - start_s, np.abs(commands) > limit, start_s, scenario)
    name = path.resolve().name  # A path would hold the user's name.
    kept = [warning.replace(str(path), name) for warning in warnings] if path.name else warnings
    return stick, stick.describe() | {"file": name, "from_s": start_s, "warnings": kept}, warnings


def _from_recording(path: Path, selection: Selection) -> tuple[FloatArray, FloatArray, list[str]]:
    recording = read_recording(path)
    require_one_timed_run(selection, str(path))
    names = selection.stick.split(",") if selection.stick else [axis.command for axis in recording.axes]
    try:
        times_s, *commands = (recording[name.strip()] for name in (selection.time or "time_s", *names))
    except KeyError as error:
        raise InputError(f"In {path}, {error.args[0]}.") from None
    rows = within(times_s, selection, str(path))
    warnings = [f"{path}: {warning}" for warning in flight_warnings(recording)]
    return times_s[rows], np.column_stack(commands)[rows], warnings


def _misses_the_flight(times_s: FloatArray, scenario: Scenario) -> bool:
    return bool(times_s[0] >= scenario.duration_s or (times_s[-1] <= 0 and len(times_s) >= ROWS_OF_A_TRACE))


def _misfits(
    path: Path, times_s: FloatArray, clipped: np.ndarray, start_s: float, scenario: Scenario
) -> Iterator[str]:
    if len(times_s) < ROWS_OF_A_TRACE:
        return
    if times_s[0] > NOTICED_S:
        yield (
            f"{path} begins {times_s[0]:g} s into the flight, and the stick is at rest until then. "
            f"To fly it from its first row, add --from {times_s[0] + start_s:g}."
        )
    if times_s[-1] < scenario.duration_s - NOTICED_S:
        yield (
            f"{path} ends {times_s[-1]:g} s into this flight of {scenario.duration_s:g} s, and its last "
            f"value is held from then on. To stop there, add --set duration_s={times_s[-1]:g}."
        )
    if (share := clipped.any(axis=1).mean()) > CLIPPED_SHARE_NOTICED:
        yield (
            f"{share:.0%} of the rows of {path} lie beyond the stick's limit and are clipped to it. If they "
            "are a device's raw counts, convert them to the command's unit. "
            "Otherwise raise stick.limit_deg_s."
        )
