"""Fly a recording again from its recorded inputs, and compare every signal bit for bit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from logs.format import HEADER_FILE
from logs.recording import CLOCK_COLUMNS, Recording, RecordingLike, read_recording
from logs.summary import flight_warnings
from rt_loop.controllers.sampled.hold import Hold
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import ClosedLoop, closed_loop
from rt_loop.flight.forcing import Forcing
from rt_loop.flight.stepper import Stepper
from rt_loop.plugins.loading import source_of
from rt_loop.scenario.registry import users_blocks
from rt_loop.signals import FloatArray
from rt_loop.step import EQUATIONS_REVISION, INPUT_GROUPS

BLOCK_TICKS = 500
# Sines and designed gains differ in their last bits from one computer to the next. They are checked against
# the scenario to this share of their size, and then used as recorded.
PORTABLE_TOLERANCE = 1e-8


def verify(recording: RecordingLike) -> dict[str, Any]:
    """`ok` is true if the flight is reproduced and its checksum, where it has one, holds."""
    flight = read_recording(recording)
    if flight.imported:
        from logs.importing.recording import verify_imported  # it brings in the plant's fitting

        return verify_imported(flight)
    plan, difference = _as_recorded(flight)
    difference = difference or _first_difference(flight, plan)
    return {
        "ok": difference is None and not flight.altered,
        "reproduced": difference is None,
        "checksum_ok": None if flight.header.checksum is None and not flight.altered else not flight.altered,
        "complete": flight.complete,
        "ticks": flight.ticks,
        "first_difference": difference,
        "warnings": flight_warnings(flight)
        + _changed_plugins(flight)
        + (_sampled_doubts(flight, plan) if difference else []),
    }


def _sampled_doubts(flight: Recording, plan: ClosedLoop) -> list[str]:
    """Why a sound flight may not be reproduced."""
    doubts, software = [], flight.header.software
    if flight.scenario.aircraft.model == "jsbsim":
        doubts.append(
            "JSBSim gives the same bits only with the same version on the same kind of computer. This flight "
            f"was flown with JSBSim {software.get('jsbsim')} on {software.get('system')}"
        )
    if isinstance(plan.blocks["controller"], Hold):
        doubts.append(
            "a sampled controller flies the same way twice only if it keeps all of its state in its own "
            "instance, and reads no clock and no random numbers without a seed"
        )
    return doubts


def _changed_plugins(flight: Recording) -> list[str]:
    return [
        f"the {role} {stored.get('name')} is not from the same source as the one that flew; "
        f"that source is kept in {flight.path / HEADER_FILE}"
        for role, block in users_blocks(flight.scenario).items()
        if (stored := flight.header.plugins.get(role)) and stored.get("sha256") != source_of(block)["sha256"]
    ]


def _as_recorded(flight: Recording) -> tuple[ClosedLoop, dict[str, Any] | None]:
    revision = flight.header.equations_revision
    if revision > EQUATIONS_REVISION:
        raise InputError(
            f"{flight.path} was flown with the equations of a later pilotloop; upgrade to verify it"
        )
    plan, constants = closed_loop(flight.scenario, revision), {}
    for name, designed in plan.constants.items():
        stored_name = name.split(".", 1)[-1] if revision == 1 else name  # which did not name the block
        try:
            stored = np.array(flight.header.constants.get(stored_name, designed), dtype=float)
            stored = stored.reshape(designed.shape)
        except (ValueError, TypeError, OverflowError):
            stored = np.full(designed.shape, np.nan)
        if not np.abs(stored - designed).max(initial=0) <= PORTABLE_TOLERANCE * np.abs(designed).max(
            initial=0
        ):
            return plan, {
                "message": f"the recorded constant {name} does not follow from the recorded scenario"
            }
        constants[name] = stored
    return replace(plan, constants=constants), None


def _first_difference(flight: Recording, plan: ClosedLoop) -> dict[str, Any] | None:
    names, stored_names = plan.columns.names, flight.signals.stream.names
    unchecked = [names.index(name) for name in CLOCK_COLUMNS]
    if flight.header.equations_revision == 1:  # it has no such columns, so any other stands in for them
        unchecked += plan.columns.groups["commanded_elevator"]
        names = ["time_s" if place in unchecked else name for place, name in enumerate(names)]
    if missing := [name for name in names if name not in stored_names]:
        return {"message": f"the column {missing[0]} is missing"}
    if flight.ticks > flight.scenario.ticks:
        return {"message": f"it has {flight.ticks} rows, and its scenario only {flight.scenario.ticks}"}
    with Stepper(plan, BLOCK_TICKS, with_twin=True) as stepper:
        return _fly_again(flight, plan, stepper, names, unchecked)


def _fly_again(
    flight: Recording, plan: ClosedLoop, stepper: Stepper, names: list[str], unchecked: list[int]
) -> dict[str, Any] | None:
    stored_names = flight.signals.stream.names
    given = [column for group in INPUT_GROUPS for column in plan.columns.groups[group]]
    forcing = Forcing(flight.scenario_as_flown, plan.inputs)

    for recorded in _blocks(flight, [stored_names.index(name) for name in names]):
        first, count = stepper.tick, len(recorded)
        planned = np.empty((count, stepper.forcing.shape[1]))
        forcing.fill(first, planned)
        stepper.inputs[:count] = recorded[:, given]
        off_plan = ~np.isclose(stepper.forcing[:count], planned, PORTABLE_TOLERANCE, PORTABLE_TOLERANCE)
        stepper.forcing[:count][off_plan] = planned[off_plan]

        recomputed = np.empty(recorded.shape)
        flown = stepper.advance(recomputed)
        recomputed[:, unchecked] = recorded[:, unchecked]
        differs = (recomputed != recorded) & ~(np.isnan(recomputed) & np.isnan(recorded))
        if differs[:flown].any():
            row, column = np.argwhere(differs)[0].tolist()
            return _difference(
                flight, first + row, names[column], recorded[row, column], recomputed[row, column]
            )
        if flown < count:
            why = stepper.end.reason
            what = f"ends at tick {stepper.tick}: {why}" if why else f"diverges at tick {stepper.tick}"
            return {"message": f"the recomputed flight {what}", "tick": stepper.tick}
    return None


def _blocks(flight: Recording, columns: list[int]) -> Iterator[FloatArray]:
    left = flight.ticks
    for block in flight.signals.stream.blocks():
        for start in range(0, min(len(block), left), BLOCK_TICKS):
            yield block[start : min(start + BLOCK_TICKS, left), columns]
        left -= len(block)


def _difference(
    flight: Recording, tick: int, column: str, recorded: float, recomputed: float
) -> dict[str, Any]:
    return {
        "message": f"{column} differs first at tick {tick} ({tick / flight.scenario.rate_hz:g} s): "
        f"recorded {float(recorded)!r}, recomputed {float(recomputed)!r}",
        "tick": tick,
        "column": column,
    }
