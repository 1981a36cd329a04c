"""The numba function that runs ticks, specialised to one `Structure`."""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rt_loop import step
from rt_loop.assessment import tally
from rt_loop.controllers import mrac as controller
from rt_loop.flight.forcing import FORCING_GROUPS, INPUT_GROUPS, input_slices
from rt_loop.kernel.access import INDEX, DelayLines, Named, Slots
from rt_loop.kernel.cache import compile_cached, kernel_key
from rt_loop.kernel.lanes import Lanes, where
from rt_loop.kernel.structure import BATCH_GROUPS, Structure

DOUBLES, WHOLES = types.float64[:, ::1], types.int64[:, ::1]
SIGNATURE = types.int64(DOUBLES, DOUBLES, WHOLES, DOUBLES, DOUBLES, types.int64, types.int64)

# numba keys its cache on what a function closes over, so the kernel holds a text and finds the rest here.
_structures: dict[str, tuple[Structure, int]] = {}


@cache
def compile_kernel(structure: Structure, width: int) -> Callable[..., int]:
    """The kernel for one run with all its signals (`width` 1), or for `width` runs of the pilot model.

    `memory` is (slots, width). `whole` has each lane's first row in `inputs`, then its lags.
    `rows` is (ticks, columns) for one run, and (width × signals, ticks) for several. If only scores are
    wanted it is (slots, width): `tally.shapes`, then each tick's commands.
    It returns the ticks flown, which are fewer than `count` only if every lane has diverged.
    """
    key = kernel_key(structure, width)
    _structures[key] = structure, width

    def fly(
        memory: Any, history: Any, whole: Any, inputs: Any, rows: Any, first_tick: int, count: int
    ) -> int:
        for row in range(count):
            substeps = _begin_tick(key, memory, history, whole, inputs, rows, first_tick + row, row)
            if substeps == 0:
                return row
            for substep in range(substeps):
                _substep(key, memory, substep)
        return count

    return compile_cached(fly, SIGNATURE, key)


@intrinsic(prefer_literal=True)
def _begin_tick(
    _typing: Any, key: Any, memory: Any, history: Any, whole: Any, inputs: Any, rows: Any, tick: Any, row: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        structure, width = _structures[key.literal_value]
        memory, history, whole, inputs, rows = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:6], arguments[1:6], strict=True)
        )
        tick, row = arguments[6:]
        slots = Slots(builder, memory.data, width)
        gains, state = _named(slots, structure)
        past = DelayLines(
            structure,
            Slots(builder, history.data, width),
            builder.extract_value(history.shape, 0),
            tick,
            builder.gep(whole.data, [INDEX(width)]),
            slots.after(structure.gains + structure.state),
        )
        given = _read_inputs(slots, inputs, whole, row, structure)
        given.tick = slots.join([builder.sitofp(tick, ir.DoubleType())] * width)
        signals = step.begin_tick(structure, gains, state, past, given)
        write = _write_row if width == 1 else _write_totals if structure.scores_only else _write_traces
        write(slots, rows, row, structure, signals)
        return _most(slots, state.substeps)

    return types.int64(key, memory, history, whole, inputs, rows, tick, row), emit


@intrinsic(prefer_literal=True)
def _substep(_typing: Any, key: Any, memory: Any, substep: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        structure, width = _structures[key.literal_value]
        slots = Slots(builder, context.make_array(DOUBLES)(context, builder, arguments[1]).data, width)
        gains, state = _named(slots, structure)
        length_s = state.substep_s
        if width > 1:  # a lane that needs fewer sub-steps than its neighbours takes the rest with no length
            index = slots.join([builder.sitofp(arguments[2], ir.DoubleType())] * width)
            length_s = where(index < state.substeps, length_s, 0.0)
        controller.runge_kutta(gains, state, length_s, structure.has_elevator_limits)
        return context.get_dummy_value()

    return types.none(key, memory, substep), emit


def _named(slots: Slots, structure: Structure) -> tuple[Named, Named]:
    """The gains and the state, which lie in that order in memory."""
    return Named(slots, structure.gains, structure.fixed), Named(
        slots.after(structure.gains), structure.state
    )


def _read_inputs(slots: Slots, inputs: Any, whole: Any, row: Any, structure: Structure) -> SimpleNamespace:
    builder, length = slots.builder, slots.builder.extract_value(inputs.shape, 1)
    first_rows = [builder.load(builder.gep(whole.data, [INDEX(lane)])) for lane in range(slots.width)]
    starts = [
        builder.gep(inputs.data, [builder.mul(builder.add(first, row), length)]) for first in first_rows
    ]

    def read(column: int) -> Lanes:
        return slots.join([builder.load(builder.gep(start, [INDEX(column)])) for start in starts])

    given = SimpleNamespace(stick_raw=None, stick=None, model_share=None)
    for group in INPUT_GROUPS if slots.width == 1 else FORCING_GROUPS:
        place = input_slices(structure.inputs)[group]
        setattr(given, group, np.array([read(column) for column in range(place.start, place.stop)]))
    return given


def _write_row(slots: Slots, rows: Any, row: Any, structure: Structure, signals: dict[str, Any]) -> None:
    builder = slots.builder
    this_row = Slots(builder, rows.data, 1).at(builder.mul(row, builder.extract_value(rows.shape, 1)))
    values = {
        column: value
        for group, columns in structure.columns
        for column, value in zip(columns, np.ravel(signals[group]), strict=True)
    }
    for column, value in values.items():
        this_row.store(column, value)


def _write_traces(slots: Slots, rows: Any, row: Any, _structure: Structure, signals: dict[str, Any]) -> None:
    builder, length = slots.builder, slots.builder.extract_value(rows.shape, 1)
    values = np.concatenate([signals[group] for group in BATCH_GROUPS])
    for index, value in enumerate(values):
        for lane, double in enumerate(slots.split(value)):
            place = builder.add(builder.mul(INDEX(lane * len(values) + index), length), row)
            builder.store(double, builder.gep(rows.data, [place]))


def _write_totals(slots: Slots, rows: Any, row: Any, structure: Structure, signals: dict[str, Any]) -> None:
    kept, shapes = Slots(slots.builder, rows.data, slots.width), tally.shapes(structure.inputs)
    tally.add_tick(Named(kept, shapes), *(signals[name] for name in ("tick", "error", "output", "command")))
    commands = kept.after(shapes).at(slots.builder.mul(row, INDEX(structure.inputs * slots.width)))
    for axis, command in enumerate(signals["command"]):
        commands.store(axis, command)


def _most(slots: Slots, counts: Lanes) -> Any:
    builder = slots.builder
    most = INDEX(0)
    for double in slots.split(counts):
        count = builder.fptosi(double, INDEX)
        most = builder.select(builder.icmp_signed(">", count, most), count, most)
    return most
