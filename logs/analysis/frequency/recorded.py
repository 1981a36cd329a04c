"""A tracking run from one of our own recordings."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

from logs.analysis.frequency.disturbance import Entry
from logs.analysis.frequency.run import TrackingRun
from logs.recording import Recording
from logs.summary import info
from logs.tables.table import Column, Table
from rt_loop.assessment.realism import elevator_warning
from rt_loop.errors import InputError
from rt_loop.scenario.units import display_units

LIMITED_ALLOWED = 0.05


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
    summary = info(recording)
    unreal = elevator_warning(recording, summary)  # It says what was flown, and biases nothing here.
    warnings = [_sentence(warning) for warning in summary["warnings"] if warning != unreal]
    return TrackingRun(
        time_s,
        **signals,  # type: ignore[arg-type]
        name=str(recording.path),
        columns=columns,
        flown_by="model" if ghost else recording.flown_by,
        disturbance_entry=None if "disturbance" in named else Entry("input", 1.0),
        units={role: unit for role, unit in _units(recording, axis).items() if unit and role not in named},
        warnings=(*warnings, *_warnings(recording, axis, summary["elevator_limited_fraction"] or 0.0)),
        notes=(*([_sentence(unreal)] if unreal else []), *_notes(recording, ghost)),
        doubts=tuple(_hidden_clip(recording, axis)),
        changes=tuple(sorted(_changes(recording, own.effectiveness).items())),
    )


def _sentence(warning: str) -> str:
    return f"{warning[0].upper()}{warning[1:].rstrip('.')}."


def _units(recording: Recording, axis: int) -> dict[str, str]:
    if recording.flown_by == "imported":
        return recording.header.source.get("units", {})
    units = display_units(recording.scenario, axis - 1)
    of_output = dict.fromkeys(("target", "output", "error"), units.output)
    return of_output | dict.fromkeys(("stick", "disturbance"), units.command)


def _changes(recording: Recording, effectiveness: str) -> dict[float, str]:
    found: dict[float, str] = {}
    causes = {effectiveness: "the control's effectiveness changed", "model_share": "control changed hands"}
    for name, cause in causes.items():
        changing = np.diff(recording[name], prepend=recording[name][:1]) != 0
        found |= dict.fromkeys(recording["time_s"][1:][changing[1:] & ~changing[:-1]].tolist(), cause)
    failures = (failure for failure in recording.scenario.failures if failure.changes_dynamics)
    return found | {float(failure.time_s): "the aircraft's dynamics changed" for failure in failures}


def _warnings(recording: Recording, axis: int, limited_fraction: float) -> Iterator[str]:
    if recording.scenario.task.kind == "square" and recording.flown_by != "model":
        yield "A person can anticipate a square wave, which hides their delay. Use an unpredictable task."
    if limited_fraction > LIMITED_ALLOWED:
        yield (
            f"The elevator saturates: it is at its limit of travel or rate {limited_fraction:.0%} of the "
            "time. The crossover and margins then depend on the size of the task. A gentler task avoids this."
        )
    if len(recording.axes) > 1:
        yield (
            f"This is axis {axis} of {len(recording.axes)}, taken alone; --axis chooses another. "
            "Coupling from the others distorts it at the frequencies that they share."
        )


def _notes(recording: Recording, ghost: bool) -> Iterator[str]:
    if (ghost or recording.flown_by == "model") and recording.scenario.pilot.model == "adaptive":
        yield (
            "The adaptive pilot model sees more than the error, so McRuer's model is only an equivalent of "
            "it, and the delay found here need not be its pilot.delay_s. `pilotloop fit` estimates that."
        )


def _hidden_clip(recording: Recording, axis: int) -> Iterator[str]:
    """In revision 1 of the equations a McRuer pilot is clipped before its limb, where the stick hides it."""
    header, own = recording.header, recording.axes[axis - 1]
    if header.equations_revision != 1 or recording.flown_by != "model" or "equaliser" not in header.constants:
        return
    b_0, b_1, a_1 = header.constants["equaliser"]
    gain, scale, limit = (header.constants[name][axis - 1] for name in ("K_p", "per_output_scale", "y_o"))
    error = (recording[own.reference] - recording[own.output]) * scale
    if (peak := np.abs(gain * signal.lfilter([b_0, b_1], [1, a_1], error)).max() / limit) > 1.5:
        yield (
            f"The pilot model that flew this recording saturates before its limb: it asked for {peak:.2g} "
            "times the stick's limit. A linear model then shows too little lead. Simulate the scenario again."
        )
