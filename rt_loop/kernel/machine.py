"""A compiled step together with the memory of the runs that it flies."""

import ctypes
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rt_loop.kernel.access import count_line_slots
from rt_loop.kernel.block import Layout
from rt_loop.kernel.cache import kernel
from rt_loop.kernel.trace import CACHE_LINE_BYTES, WHOLE_TICK, Structure
from rt_loop.signals import FloatArray

# Offline, this many ticks are flown in a call: enough to hide its cost, few enough to stay in the cache.
BLOCK_TICKS = 8192
MOST_INPUT_COLUMNS = 80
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
        width, self.tick = len(runs), 0
        fractions, whole = np.modf(np.array([run.delays_ticks for run in runs]).T)
        lockstep = may_lockstep and width > 1 and bool((whole == whole[:, :1]).all())
        structure = replace(runs[0].structure_for(width), lockstep=lockstep)
        self._kernel = kernel(structure, width)
        self._places, slots, (taps, carried, row_slots) = _places(structure.blocks)

        self._memory = _aligned_zeros(slots + taps + carried, width)
        self._memory[:slots], self._memory[slots : slots + taps] = (
            np.frombuffer(b"".join([run.numbers for run in runs])).reshape(width, slots).T,
            fractions,
        )
        self._past_shape = 1 << int(whole.max(initial=0)).bit_length(), row_slots * width
        self._whole = np.empty((taps + MOST_INPUT_COLUMNS, width), np.int64)
        self._whole[:taps], self._whole[taps:] = whole * (row_slots * width), _COLUMNS
        self.ticks_flown = self.view("integrator", "ticks_flown")[0]
        # Where each column of each run's inputs starts: by default the runs share a table.
        self.input_starts = self._whole[taps:]
        own = address(self._memory), 0, 0, self._past_shape[0], address(self._whole), 0
        self._arrays, self._joined = (ctypes.c_int64 * 12)(*own), tuple[Any, ...]()

    @cached_property
    def _past(self) -> FloatArray:
        """It is large, so a machine that waits for its turn has none yet."""
        return _aligned_zeros(*self._past_shape)

    def view(self, role: str, name: str) -> FloatArray:
        """One number of a block, as elements × lanes. It can be read and written between ticks."""
        return self._memory[self._places[role, name]]

    def join(self, inputs: FloatArray, rows: FloatArray, row_of: NDArray[np.int64] | None = None) -> None:
        """From now on `fly` reads and writes these tables. A thinned structure needs `row_of`."""
        self._arrays[2] = address(self._past)
        self._arrays[6:10] = [address(inputs), inputs.shape[1], address(rows), rows.shape[1]]
        if row_of is not None:
            self._arrays[10] = address(row_of)
        self._joined = inputs, rows, row_of  # they must not be freed

    def fly(self, count: int, input_row: int = 0, row: int = 0, half: int = WHOLE_TICK) -> int:
        """Fly `count` ticks from these rows. Returns fewer if all runs have diverged. No size is checked."""
        flown = self._kernel(self._arrays, input_row, row, self.tick, count, half)
        self.tick += flown
        return flown


def address(array: Any) -> int:
    """Where a table of doubles or whole numbers begins. Raises `TypeError` if its rows have gaps."""
    if array.itemsize != 8:
        raise TypeError(f"the compiled step cannot use an array of {array.dtype}")
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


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
    skip = -address(spare) % CACHE_LINE_BYTES // 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)
