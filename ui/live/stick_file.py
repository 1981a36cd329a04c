"""`--input FILE`: the stick of a recording or of a table."""

from pathlib import Path
from typing import Any

from devices.recorded import RecordedStick
from logs.recording import is_recording, read_recording
from logs.summary import flight_warnings
from logs.tables import read_stick_table
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.scenario.schema import Scenario
from ui.live.request import NAMED_INPUTS, stick_limit


def load_recorded_stick(file: str, scenario: Scenario) -> tuple[RecordedStick, dict[str, Any], list[str]]:
    """The stick of `--input FILE`, its description for the recording, and warnings about the file."""
    path, warnings = Path(file), []
    if not path.exists():
        raise InputError(f"--input {file} is neither a file nor one of {', '.join(NAMED_INPUTS)}")
    if is_recording(path):
        recording = read_recording(path)
        times_s, commands = recording["time_s"], recording.stacked("command").T
        warnings = [f"{path}: {warning}" for warning in flight_warnings(recording)]
    else:
        times_s, commands = read_stick_table(
            path, [axis.command for axis in closed_loop(scenario).columns.axes]
        )
    stick = RecordedStick(stick_limit(scenario), times_s, commands, scenario.rate_hz)
    # The name alone: a path would hold the user's name.
    return stick, stick.describe() | {"file": path.resolve().name}, warnings
