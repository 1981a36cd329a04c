"""A compiled pass along one signal, for what NumPy cannot do because each sample depends on the last."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.kernel.access import Slots
from rt_loop.kernel.cache import compiled
from rt_loop.kernel.machine import address
from rt_loop.kernel.trace import DOUBLES, array_argument, begin_function, loop

# From a sample and the numbers that are carried along, to an output and their next values.
ScanStep = Callable[..., tuple[Any, Sequence[Any]]]


def scan(step: ScanStep, signal: FloatArray, start: Sequence[float]) -> tuple[FloatArray, list[float]]:
    """Each sample's output, and the carried numbers at the end. `step` is traced as a block is."""
    carried, samples = np.array(start, dtype=float), np.array(signal, dtype=float, order="C").ravel()
    arrays = (ctypes.c_int64 * 4)(address(carried), 0, address(samples), 0)
    _compiled(step, len(carried))(arrays, 0, 0, 0, len(samples), 0)
    return samples, carried.tolist()


@cache
def _compiled(step: ScanStep, numbers: int) -> Callable[..., int]:
    builder = begin_function()
    stored, samples = (Slots(builder, array_argument(builder, index, DOUBLES)[0], 1) for index in (0, 1))
    # LLVM keeps a copy on the stack in registers.
    carried, count = Slots(builder, builder.alloca(DOUBLES.pointee, numbers), 1), builder.function.args[4]
    for slot in range(numbers):
        carried.store(slot, stored.load(slot))
    with loop(builder, count) as index:
        sample = samples.at(index)
        output, after = step(sample.load(0), *map(carried.load, range(numbers)))
        sample.store(0, output)
        for slot, value in enumerate(after):
            carried.store(slot, value)
    for slot in range(numbers):
        stored.store(slot, carried.load(slot))
    builder.ret(count)
    return compiled(str(builder.module))
