"""A tracking run from one of our own recordings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from logs.analysis.frequency.disturbance import Entry
from logs.analysis.frequency.run import TrackingRun
from logs.recording import Recording
from logs.summary import info
from logs.tables.table import Column, Table
from rt_loop.aircraft.units import display_units
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError


def recorded_run(recording: Recording, named: dict[str, str], axis: int) -> TrackingRun:
    """The loop of one input. `named` replaces its usual columns, say to identify the ghost."""
    if not 1 <= axis <= len(recording.axes):
        raise InputError(f"{recording.path} has no axis {axis}. Choose from 1 to {len(recording.axes)}.")
    own = recording.axes[axis - 1]
    usual = {"time": "time_s", "target": own.reference, "output": own.output, "stick": own.command}
    if "error" in named:
        del usual["output"]
    columns = usual | {"disturbance": own.disturbance} | named
    table = Table(
        recording.path, [Column(name, partial(recording.__getitem__, name)) for name in recording.signals]
    )
    signals = {role: table.column(name) for role, name in columns.items()}
    time_s = signals.pop("time")
    columns = {role: table.full_name(name) for role, name in columns.items()}
    ghost = columns["stick"] in (own.ghost_command, own.model_command)
    changes = {
        own.effectiveness: "the control's effectiveness changed",
        "model_share": "control changed hands",
    }
    return TrackingRun(
        time_s,
        **signals,  # type: ignore[arg-type]
        name=str(recording.path),
        columns=columns,
        flown_by="model" if ghost else recording.flown_by,
        disturbance_entry=None if "disturbance" in named else Entry("input", 1.0),
        units={role: unit for role, unit in _units(recording, axis).items() if unit and role not in named},
        warnings=tuple(_warnings(recording, axis)),
        changes=tuple(
            (float(time_s[tick]), change)
            for name, change in changes.items()
            for tick in _starts_of_changes(recording[name])
        ),
    )


def _units(recording: Recording, axis: int) -> dict[str, str]:
    if recording.flown_by == "imported":
        return recording.header.source.get("units", {})
    units = display_units(recording.scenario, axis - 1)
    of_output = dict.fromkeys(("target", "output", "error"), units.output)
    return of_output | dict.fromkeys(("stick", "disturbance"), units.command)


def _starts_of_changes(values: FloatArray) -> list[int]:
    changing = np.diff(values, prepend=values[:1]) != 0
    return (np.flatnonzero(changing[1:] & ~changing[:-1]) + 1).tolist()


def _warnings(recording: Recording, axis: int) -> Iterator[str]:
    for warning in info(recording)["warnings"]:
        yield f"{warning[0].upper()}{warning[1:]}."
    if recording.scenario.task.kind == "square" and recording.flown_by != "model":
        yield "A person can anticipate a square wave, which hides their delay. Use an unpredictable task."
    if len(recording.axes) > 1:
        yield (
            f"This is axis {axis} of {len(recording.axes)}, taken alone; --axis chooses another. "
            "Coupling from the others distorts it at the frequencies that they share."
        )
