"""A compiled step together with the memory of the runs that it flies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.kernel.access import count_line_slots
from rt_loop.kernel.block import Layout
from rt_loop.kernel.cache import kernel_text
from rt_loop.kernel.trace import WHOLE_TICK, Structure

CACHE_LINE_BYTES = 64
# Offline, this many ticks are flown in a call: enough to hide its cost, few enough to stay in the cache.
BLOCK_TICKS = 8192
MOST_INPUT_COLUMNS = 64
_COLUMNS = np.arange(MOST_INPUT_COLUMNS)[:, None]


class Run(Protocol):
    @property
    def numbers(self) -> bytes:
        """Every block's doubles, in the order of the structure."""

    @property
    def delays_ticks(self) -> FloatArray: ...

    def structure_for(self, lanes: int) -> Structure: ...


class Machine:
    """Several runs, of one structure, fly side by side."""

    def __init__(self, runs: Sequence[Run], *, may_lockstep: bool = True) -> None:
        """`may_lockstep` allows a second, quicker kernel for runs that have the same delays."""
        from rt_loop.kernel.compile import compile_kernel  # numba takes a while to import

        width, self.tick = len(runs), 0
        fractions, whole = np.modf(np.array([run.delays_ticks for run in runs]).T)
        lockstep = may_lockstep and width > 1 and bool((whole == whole[:, :1]).all())
        structure = replace(runs[0].structure_for(width), lockstep=lockstep)
        self._kernel = compile_kernel(kernel_text(structure, width))
        self._places, slots, (taps, carried, row_slots) = _places(structure.blocks)

        self._memory = _aligned_zeros(slots + taps + carried, width)
        self._memory[:slots], self._memory[slots : slots + taps] = (
            np.frombuffer(b"".join([run.numbers for run in runs])).reshape(width, slots).T,
            fractions,
        )
        self._past = _aligned_zeros(1 << int(whole.max(initial=0)).bit_length(), row_slots * width)
        self._whole = np.empty((taps + MOST_INPUT_COLUMNS, width), np.int64)
        self._whole[:taps], self._whole[taps:] = whole * (row_slots * width), _COLUMNS
        self.ticks_flown = self.view("integrator", "ticks_flown")[0]
        # Of several runs, where each column of each run's inputs starts: by default they share a table.
        self.input_starts = self._whole[taps:]

    def view(self, role: str, name: str) -> FloatArray:
        """One number of a block, as elements × lanes. It can be read and written between ticks."""
        return self._memory[self._places[role, name]]

    def advance(self, inputs: FloatArray, rows: FloatArray, count: int, half: int = WHOLE_TICK) -> int:
        """Fly `count` ticks into `rows`. Returns fewer if every run has diverged. Shapes are not checked."""
        flown = self._kernel(self._memory, self._past, self._whole, inputs, rows, self.tick, count, half)
        self.tick += flown
        return flown


@lru_cache(maxsize=256)
def _places(
    blocks: tuple[tuple[str, Layout], ...],
) -> tuple[dict[tuple[str, str], slice], int, tuple[int, int, int]]:
    places, slots = {}, 0
    for role, layout in blocks:
        for name, shape in layout.numbers:
            places[role, name] = slice(slots, slots + math.prod(shape))
            slots += math.prod(shape)
    return places, slots, count_line_slots([layout for _, layout in blocks])


def _aligned_zeros(rows: int, columns: int) -> FloatArray:
    """A vector that straddles two cache lines costs two loads."""
    spare = np.zeros(rows * columns + CACHE_LINE_BYTES // 8)
    skip = -spare.ctypes.data % CACHE_LINE_BYTES // 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)
