"""How the equations reach the kernel's arrays while they are being compiled."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir

from rt_loop.kernel.lanes import Lanes, lane_type
from rt_loop.kernel.structure import Shapes, Structure, count_slots

INDEX = ir.IntType(64)
LANE = ir.IntType(32)


def offsets(shapes: Shapes) -> dict[str, Any]:
    """For each name, the slots that it takes when all are packed one after the other."""
    placed, start = {}, 0
    for name, shape in shapes:
        placed[name] = np.arange(start, start + math.prod(shape)).reshape(shape)
        start += math.prod(shape)
    return placed


class Slots:
    """An array of doubles in which a slot is one value for each lane."""

    def __init__(self, builder: Any, pointer: Any, width: int) -> None:
        self.builder, self.pointer, self.width = builder, pointer, width

    def at(self, start: Any) -> "Slots":
        """The same array from the double at `start`, which is known only at run time."""
        return Slots(self.builder, self.builder.gep(self.pointer, [start]), self.width)

    def after(self, shapes: Shapes) -> "Slots":
        """The slots that follow those of `shapes`."""
        return self.at(INDEX(count_slots(shapes) * self.width))

    def load(self, slot: int) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._vector(slot), align=8))

    def store(self, slot: int, value: Any) -> None:
        self.builder.store(self.constant(0.0).like(value).value, self._vector(slot), align=8)

    def constant(self, value: float) -> Lanes:
        return Lanes(self.builder, ir.Constant(lane_type(self.width), value))

    def element(self, index: int) -> Any:
        return self.builder.gep(self.pointer, [INDEX(index)])

    def join(self, doubles: list[Any]) -> Lanes:
        """One double for each lane, as a `Lanes`."""
        if self.width == 1:
            return Lanes(self.builder, doubles[0])
        vector = self.constant(0.0).value
        for lane, double in enumerate(doubles):
            vector = self.builder.insert_element(vector, double, LANE(lane))
        return Lanes(self.builder, vector)

    def split(self, value: Lanes | float) -> list[Any]:
        value = self.constant(0.0).like(value)
        if self.width == 1:
            return [value.value]
        return [self.builder.extract_element(value.value, LANE(lane)) for lane in range(self.width)]

    def _vector(self, slot: int) -> Any:
        return self.builder.bitcast(self.element(slot * self.width), lane_type(self.width).as_pointer())


class Named:
    """Slots by name: reading an attribute loads an array of `Lanes`, and assigning one stores it."""

    def __init__(self, slots: Slots, shapes: Shapes, fixed: Iterable[tuple[str, Any]] = ()) -> None:
        vars(self).update(_slots=slots, _placed=offsets(shapes), _fixed=dict(fixed))

    def __getattr__(self, name: str) -> Any:
        # This emits nothing. It stops LLVM from loading early and then spilling, which costs a tenth.
        self._slots.builder.fence("acq_rel", "singlethread")
        loaded = np.frompyfunc(self._slots.load, 1, 1)(self._placed[name])
        for index, value in enumerate(self._fixed.get(name, ())):
            if value is not None:
                loaded.flat[index] = value
        return loaded

    def __setattr__(self, name: str, value: Any) -> None:
        placed = self._placed[name]
        for slot, element in zip(placed.flat, np.broadcast_to(value, placed.shape).flat, strict=True):
            self._slots.store(int(slot), element)


class DelayLines:
    """A ring with a row for each tick. Each lane reaches back by its own lags.

    `whole` has each lag's whole ticks, counted in doubles of the ring. `memory` has each lag's fraction of a
    tick, and then what each lag read a tick ago: that is the older of the two values to interpolate between.
    """

    def __init__(
        self, structure: Structure, ring: Slots, ring_rows: Any, tick: Any, whole: Any, memory: Slots
    ) -> None:
        self._remembered, self._ring, self._whole = structure.remembered, ring, whole
        self._signals, self._lags = offsets(structure.remembered), offsets(structure.lags)
        self._fractions, self._carried = memory, memory.after(structure.lags)
        self._already_read: dict[tuple[str, str], Any] = {}
        builder, row_doubles = ring.builder, INDEX(structure.ring_row_slots * ring.width)
        self._mask = builder.sub(builder.mul(ring_rows, row_doubles), INDEX(1))
        self._now = builder.mul(tick, row_doubles)

    def write(self, **signals: Any) -> None:
        now = Named(self._row(self._now), self._remembered)
        for name, value in signals.items():
            setattr(now, name, value)

    def read(self, signal: str, lag: str) -> Any:
        if (signal, lag) not in self._already_read:
            taps = self._lags[lag]
            rows = [self._interpolate(self._signals[signal], int(tap)) for tap in taps.flat]
            self._already_read[signal, lag] = np.array(rows) if taps.ndim else rows[0]
        return self._already_read[signal, lag]

    def _interpolate(self, slots: Any, tap: int) -> Any:
        ring, builder, width = self._ring, self._ring.builder, self._ring.width
        lags = [builder.gep(self._whole, [INDEX(tap * width + lane)]) for lane in range(width)]
        rows = [self._row(builder.sub(self._now, builder.load(lag))) for lag in lags]

        def interpolate(slot: int) -> Lanes:
            newer = ring.join(
                [builder.load(row.element(slot * width + lane)) for lane, row in enumerate(rows)]
            )
            carried = tap * count_slots(self._remembered) + slot
            older = self._carried.load(carried)
            self._carried.store(carried, newer)
            return newer + self._fractions.load(tap) * (older - newer)

        return np.frompyfunc(interpolate, 1, 1)(slots)

    def _row(self, start: Any) -> Slots:
        return self._ring.at(self._ring.builder.and_(start, self._mask))
