"""Tracking runs from tables or from our recordings."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from logs.analysis.frequency.recorded import recorded_run
from logs.analysis.frequency.run import TrackingRun
from logs.format import HEADER_FILE
from logs.recording import Recording, RecordingLike, is_recording, read_recording
from logs.tables import Selection, read_table
from logs.tables.names import USUAL_NAMES, choose_columns
from logs.tables.runs import TableRun, require_one_timed_run, table_runs, within
from rt_loop.errors import InputError


def read_runs(
    paths: RecordingLike | Sequence[RecordingLike],
    *,
    time: str | None = None,
    target: str | None = None,
    output: str | None = None,
    error: str | None = None,
    stick: str | None = None,
    disturbance: str | None = None,
    axis: int = 1,
    rate_hz: float | None = None,
    from_s: float | None = None,
    until_s: float | None = None,
    run: int | None = None,
) -> list[TrackingRun]:
    """Every run of one or more recordings or tables. The keywords are as for `read_run`."""
    selection = Selection(time, target, output, error, stick, disturbance, rate_hz, from_s, until_s, run)
    return selected_runs(paths, selection, axis)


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
    rate_hz: float | None = None,
    from_s: float | None = None,
    until_s: float | None = None,
    run: int | None = None,
) -> TrackingRun:
    """Read a recording or a table. Columns that are not named are found by their usual names.

    `axis` counts a recording's inputs from 1, and `run` a table's runs. `rate_hz` is for a table with no
    time. `from_s` and `until_s` keep a part of the run.
    """
    selection = Selection(time, target, output, error, stick, disturbance, rate_hz, from_s, until_s, run)
    first, *others = selected_runs(path, selection, axis)
    if others:
        raise InputError(
            f"{path} holds {len(others) + 1} runs. Choose one with run=N, or read them all with read_runs."
        )
    return first


def selected_runs(
    paths: RecordingLike | Sequence[RecordingLike], selection: Selection, axis: int = 1
) -> list[TrackingRun]:
    listed = [paths] if isinstance(paths, str | os.PathLike | Recording) else list(paths)
    places = [(path.path if isinstance(path, Recording) else Path(path)).resolve() for path in listed]
    if not listed:
        raise InputError("No file was given. Name a recording or a table.")
    if twice := next((place for place in places if places.count(place) > 1), None):
        raise InputError(f"{twice.name} is given twice, which would make the result look surer than it is.")
    return [run for path in listed for run in _runs_of(path, selection, axis)]


def _runs_of(path: RecordingLike, selection: Selection, axis: int) -> list[TrackingRun]:
    if isinstance(path, Recording):
        return [_recorded(path, selection, axis)]
    if is_recording(path := Path(path)):
        # `import` puts several runs in one folder.
        inside = {header.parent.name: header.parent for header in path.glob(f"run-*/{HEADER_FILE}")}
        if f"run-{selection.run}" in inside:
            return [_recorded(inside[f"run-{selection.run}"], replace(selection, run=None), axis)]
        folders = [inside[name] for name in sorted(inside, key=lambda name: (len(name), name))]
        return [_recorded(folder, selection, axis) for folder in folders or [path]]
    if axis != 1:
        raise InputError(f"--axis is for recordings. For the table {path}, name that axis's columns instead.")
    table = read_table(path)
    columns = choose_columns(table, selection.named(), USUAL_NAMES, _lacking, selection.rate_hz is not None)
    return [_tracking_run(run) for run in table_runs(table, columns, selection)]


def _recorded(recording: RecordingLike, selection: Selection, axis: int) -> TrackingRun:
    run = recorded_run(read_recording(recording), selection.named(), axis)
    require_one_timed_run(selection, run.name)
    rows = within(run.time_s, selection, run.name)
    cut = {name: values[rows] for name, values in run.signals().items()}
    return replace(run, time_s=run.time_s[rows], **cut)  # type: ignore[arg-type]


def _tracking_run(run: TableRun) -> TrackingRun:
    return TrackingRun(
        run.time_s,
        **run.signals,  # type: ignore[arg-type]
        name=run.name,
        columns=run.columns,
        units=run.units,
        notes=run.notes,
        warnings=run.warnings,
    )


def _lacking(columns: Mapping[str, str]) -> list[str]:
    if "error" in columns or ("output" in columns and columns.keys() & {"target", "disturbance"}):
        has_action = columns.keys() & {"stick", "output", "target"}
        return [] if has_action else ["the stick with --stick"]
    return ["two of --target, --output and --error"] + ["the stick, if there is one, with --stick"] * (
        "stick" not in columns
    )
