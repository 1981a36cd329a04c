"""How the equations reach the kernel's arrays while they are being compiled."""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from rt_loop.kernel.lanes import Lanes, lane_type
from rt_loop.structure import Shapes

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

    def split(self, value: Lanes) -> list[Any]:
        if self.width == 1:
            return [value.value]
        return [self.builder.extract_element(value.value, LANE(lane)) for lane in range(self.width)]

    def _vector(self, slot: int) -> Any:
        return self.builder.bitcast(self.element(slot * self.width), lane_type(self.width).as_pointer())


class Named:
    """Slots by name: reading an attribute loads an array of `Lanes`, and assigning one stores it."""

    def __init__(self, slots: Slots, placed: dict[str, Any]) -> None:
        vars(self).update(_slots=slots, _placed=placed)

    def __getattr__(self, name: str) -> Any:
        return np.frompyfunc(self._slots.load, 1, 1)(self._placed[name])

    def __setattr__(self, name: str, value: Any) -> None:
        placed = self._placed[name]
        for slot, element in zip(placed.flat, np.broadcast_to(value, placed.shape).flat, strict=True):
            self._slots.store(int(slot), element)


class DelayLines:
    """A ring with a row for each tick. Each lane reaches back by its own lags."""

    def __init__(
        self,
        ring: Slots,
        ring_mask: Any,
        tick: Any,
        signals: Shapes,
        lags: Shapes,
        whole: Any,
        fractions: Named,
    ) -> None:
        self._ring, self._mask, self._tick = ring, ring_mask, tick
        self._signals, self._lags = offsets(signals), offsets(lags)
        self._whole, self._fractions = whole, fractions
        self._row_length = INDEX(sum(slots.size for slots in self._signals.values()) * ring.width)

    def write(self, **signals: Any) -> None:
        now = Named(self._row(self._tick), self._signals)
        for name, value in signals.items():
            setattr(now, name, value)

    def read(self, signal: str, lag: str) -> Any:
        taps = self._lags[lag]
        fractions = np.ravel(getattr(self._fractions, lag))
        rows = [
            self._interpolate(self._signals[signal], int(tap), fraction)
            for tap, fraction in zip(taps.flat, fractions, strict=True)
        ]
        return np.array(rows) if taps.ndim else rows[0]

    def _interpolate(self, slots: Any, tap: int, fraction: Lanes) -> Any:
        builder, width = self._ring.builder, self._ring.width
        whole = [builder.load(builder.gep(self._whole, [INDEX(tap * width + lane)])) for lane in range(width)]
        newer_ticks = [builder.sub(self._tick, lag) for lag in whole]
        newer = self._gather(slots, newer_ticks)
        older = self._gather(slots, [builder.sub(tick, INDEX(1)) for tick in newer_ticks])
        return newer + fraction * (older - newer)

    def _gather(self, slots: Any, ticks: list[Any]) -> Any:
        ring, rows = self._ring, [self._row(tick) for tick in ticks]

        def gather(slot: int) -> Lanes:
            places = [row.element(slot * ring.width + lane) for lane, row in enumerate(rows)]
            return ring.join([ring.builder.load(place) for place in places])

        return np.frompyfunc(gather, 1, 1)(slots)

    def _row(self, tick: Any) -> Slots:
        builder = self._ring.builder
        return self._ring.at(builder.mul(builder.and_(tick, self._mask), self._row_length))
