"""A compiled step together with the memory of the runs that it flies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.kernel.access import count_line_slots
from rt_loop.kernel.trace import WHOLE_TICK, Structure, trace

CACHE_LINE_BYTES = 64
# Offline, this many ticks are flown in a call: enough to hide its cost, few enough to stay in the cache.
BLOCK_TICKS = 8192


class Run(Protocol):
    @property
    def constants(self) -> Mapping[str, FloatArray]:
        """Every block's numbers, in the order of the structure."""

    @property
    def delays_ticks(self) -> FloatArray: ...

    def structure_for(self, lanes: int) -> Structure: ...


class Machine:
    """Several runs, of one structure, fly side by side."""

    def __init__(self, runs: Sequence[Run]) -> None:
        from rt_loop.kernel.compile import compile_kernel  # numba takes a while to import

        width, self.tick = len(runs), 0
        fractions, whole = np.modf(np.column_stack([run.delays_ticks for run in runs]))
        structure = replace(
            runs[0].structure_for(width), lockstep=width > 1 and not np.ptp(whole, axis=1).any()
        )
        self._kernel = compile_kernel(trace(structure, width))
        self._blocks = structure.blocks

        _, carried, row_slots = count_line_slots([layout for _, layout in structure.blocks])
        numbers = np.column_stack([np.concatenate(list(run.constants.values()), axis=None) for run in runs])
        self._memory = _aligned_zeros(len(numbers) + len(fractions) + carried, width)
        self._memory[: len(numbers) + len(fractions)] = np.vstack([numbers, fractions])
        self._past = _aligned_zeros(1 << int(whole.max(initial=0)).bit_length(), row_slots * width)
        self._whole = np.vstack([np.zeros(width), whole * row_slots * width]).astype(np.int64, order="C")
        self.ticks_flown = self.view("integrator", "ticks_flown")[0]
        self.first_input_rows = self._whole[0]

    def view(self, role: str, name: str) -> FloatArray:
        """One number of a block, as elements × lanes. It can be read and written between ticks."""
        start = 0
        for block, layout in self._blocks:
            for number, shape in layout.numbers:
                if (block, number) == (role, name):
                    return self._memory[start : start + math.prod(shape)]
                start += math.prod(shape)
        raise KeyError(f"{role}.{name}")

    def advance(self, inputs: FloatArray, rows: FloatArray, count: int, half: int = WHOLE_TICK) -> int:
        """Fly `count` ticks into `rows`. Returns fewer if every run has diverged. Shapes are not checked."""
        flown = self._kernel(self._memory, self._past, self._whole, inputs, rows, self.tick, count, half)
        self.tick += flown
        return flown


def _aligned_zeros(rows: int, columns: int) -> FloatArray:
    """A vector that straddles two cache lines costs two loads."""
    spare = np.zeros(rows * columns + CACHE_LINE_BYTES // 8)
    skip = -spare.ctypes.data % CACHE_LINE_BYTES // 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)
