"""Write an imported run as a recording, and check what can be checked of one."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from logs.analysis.frequency.run import TrackingRun
from logs.create import create_recording
from logs.importing.plant import share_explained
from logs.recording import CLOCK_COLUMNS, Recording, axis_sources, read_recording
from logs.summary import flight_warnings
from logs.writer import RecordingWriter
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.forcing import Forcing
from rt_loop.flight.milestones import Milestones
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray
from rt_loop.step import FORCING_GROUPS
from rt_loop.tasks.sampled import Sampled

NO_STICK_LIMIT = 1e9
SCENARIO_FILE = "scenario.toml"
RUN_IN_S = 8.0
STICK_MARGIN = 1.25
_RECORDED = ("target", "output", "stick", "disturbance")
NOT_CHECKED = (
    "It was imported and not flown here, so it cannot be recomputed bit for bit. Nothing here can tell who "
    "flew it, whether its timing held, or whether the original file was right."
)


def write_recording(
    out: Path,
    axes: Sequence[TrackingRun],
    scenario: Scenario,
    source: Mapping[str, Any],
    participant: str | None,
) -> Recording:
    """What the file does not hold, such as the states, the gains and the model's twin, is NaN."""
    columns = closed_loop(scenario).columns
    signals = {name: np.column_stack([axis.signals()[name] for axis in axes]) for name in _RECORDED}
    stick, output = signals["stick"], signals["output"]
    flyable = _to_fly_again(scenario, stick)
    known: dict[str, FloatArray | float] = {
        "time": np.arange(len(stick))[:, None] / scenario.rate_hz,
        "reference": signals["target"],
        "output": output,
        "error": signals["target"] - output,
        "response": np.gradient(output, axis=0) * scenario.rate_hz,
        "disturbance": signals["disturbance"],
        "effectiveness": _planned(scenario, *stick.shape)["effectiveness"],
        "stick_raw": stick / np.ravel(flyable.stick.limit_deg_s),
        **dict.fromkeys(["stick", "command"], stick),
        **dict.fromkeys(["elevator", "commanded_elevator"], stick + signals["disturbance"]),
        **dict.fromkeys(["remnant", "model_share"], 0.0),
    }
    rows = np.full((len(stick), len(columns.names)), np.nan)
    for group, values in known.items():
        rows[:, columns.groups[group]] = values
    rows[:, [columns.names.index(name) for name in CLOCK_COLUMNS]] = 0.0
    events = [event for event in Milestones(scenario, columns).find(0, rows) if event["kind"] == "failure"]
    folder = create_recording(scenario, out, live=False, source=source, participant=participant)
    with RecordingWriter(folder) as writer:
        writer.append(rows, events)
        writer.close("finished")
        (folder / SCENARIO_FILE).write_text(flyable.to_toml(), encoding="utf-8")
    return read_recording(folder)


def _to_fly_again(scenario: Scenario, stick: FloatArray) -> Scenario:
    """A person needs a stick with a full travel, a smooth display, and time to settle before the run."""
    task = scenario.task
    assert isinstance(task, Sampled)
    run_in_s = RUN_IN_S if task.starts_in_flight else 0.0
    limit = scenario.stick.limit_deg_s
    if limit == NO_STICK_LIMIT:
        limits = [float(f"{STICK_MARGIN * peak:.2g}") for peak in np.abs(stick).max(axis=0)]
        limit = limits if len(limits) > 1 else limits[0]
    changes = {
        "duration_s": round(scenario.duration_s + run_in_s, 9),
        "rate_hz": Scenario().rate_hz,
        "task": task.with_run_in(run_in_s),
        "stick": scenario.stick.model_copy(update={"limit_deg_s": limit}),
        "failures": [one.model_copy(update={"time_s": one.time_s + run_in_s}) for one in scenario.failures],
    }
    return scenario.model_copy(update=changes)


def _planned(scenario: Scenario, ticks: int, axes: int) -> dict[str, FloatArray]:
    """Each signal has a column for each axis."""
    rows = np.empty((ticks, len(FORCING_GROUPS) * axes))
    Forcing(scenario, axes).fill(0, rows)
    return dict(zip(FORCING_GROUPS, np.hsplit(rows, len(FORCING_GROUPS)), strict=True))


def verify_imported(flight: Recording) -> dict[str, Any]:
    """As `verify`. `checked` and `not_checked` say in words how far that goes."""
    problem, explained = _inconsistency(flight), None
    checked = [
        "Its checksum holds, so nothing was changed after the import.",
        "Its target and disturbance are those of its scenario, and its error is target − output.",
    ]
    if problem is None:
        explained = min((one for one in _shares_explained(flight) if one is not None), default=None)
    if explained is not None:
        where = " on the axis where that is least" * (len(flight.axes) > 1)
        checked.append(
            f"Its plant, driven by its stick, explains {explained:.1%} of the output's motion{where}."
        )
    ok = problem is None and not flight.altered
    return {
        "ok": ok,
        "imported": True,
        "reproduced": None,
        "checksum_ok": None if flight.header.checksum is None and not flight.altered else not flight.altered,
        "complete": flight.complete,
        "ticks": flight.ticks,
        "first_difference": problem and {"message": problem},
        "plant_explains": explained,
        "checked": checked if ok else [],
        "not_checked": NOT_CHECKED,
        "warnings": flight_warnings(flight),
    }


def _shares_explained(flight: Recording) -> Iterator[float | None]:
    for index, (axis, source) in enumerate(
        zip(flight.axes, axis_sources(flight.header.source), strict=False)
    ):
        if source.get("plant", {}).get("explained") is not None:
            output, stick, added = (flight[name] for name in (axis.output, axis.command, axis.disturbance))
            run = TrackingRun(flight["time_s"], output=output, stick=stick, disturbance=added)
            yield share_explained(run, flight.scenario, index)


def _inconsistency(flight: Recording) -> str | None:
    scenario = flight.scenario
    if flight.altered:
        return "it was changed or damaged after the import, for its checksum does not hold"
    if not isinstance(scenario.task, Sampled) or scenario.aircraft.transfer_function is None:
        return "it is marked as imported, but its scenario is not one that import makes"
    if not flight.complete or flight.ticks != scenario.ticks:
        return "the import did not finish. Import the file again"
    every = max(round(scenario.rate_hz / scenario.task.sample_rate_hz), 1)  # A long task is thinned.
    planned, expected = _planned(scenario, flight.ticks, len(flight.axes)), {}
    for index, axis in enumerate(flight.axes):
        expected[axis.reference] = planned["reference"][:, index]
        expected[axis.disturbance] = planned["disturbance"][:, index]
        expected[axis.error] = flight[axis.reference] - flight[axis.output]
    for name, values in expected.items():
        if not np.abs(flight[name] - values)[::every].max() <= 1e-6 * np.abs(values).max():
            return f"{name} does not follow from the scenario and the other signals"
    return None
