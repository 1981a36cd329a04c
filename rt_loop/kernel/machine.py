"""A compiled kernel together with the memory of the runs that it steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.kernel.structure import count_slots

CACHE_LINE_BYTES = 64
# Offline, this many ticks are flown in a call: enough to hide its cost, few enough to stay in the cache.
BLOCK_TICKS = 8192


class Machine:
    """One closed_loop gives one run with all its signals. Several, of one structure, run side by side."""

    def __init__(self, blueprints: Sequence[ClosedLoop], *, scores_only: bool = False) -> None:
        from rt_loop.kernel.compile import compile_kernel  # numba takes a while to import

        first, width = blueprints[0], len(blueprints)
        self._kernel = compile_kernel(replace(first.structure, scores_only=scores_only), width)
        self.tick = 0

        fractions, whole = np.modf(np.column_stack([plan.lags_ticks for plan in blueprints]))
        constants = np.column_stack(
            [np.concatenate(list(plan.constants.values()), axis=None) for plan in blueprints]
        )
        carried = np.zeros((len(fractions) * count_slots(first.structure.remembered), width))
        self._memory = _aligned_zeros(len(constants) + len(fractions) + len(carried), width)
        self._memory[:] = np.vstack([constants, fractions, carried])
        row_doubles = first.structure.ring_row_slots * width
        self._history = _aligned_zeros(1 << int(whole.max()).bit_length(), row_doubles)
        self._whole = np.vstack([np.zeros(width), whole * row_doubles]).astype(np.int64, order="C")

        ends = np.cumsum([value.size for value in first.constants.values()])
        self.ticks_flown = self._memory[ends[list(first.constants).index("ticks_flown")] - 1]
        self.first_input_rows = self._whole[0]

    def advance(self, inputs: FloatArray, rows: FloatArray, count: int) -> int:
        """Fly `count` ticks into `rows`. Returns fewer if every run has diverged. Shapes are not checked."""
        flown = self._kernel(self._memory, self._history, self._whole, inputs, rows, self.tick, count)
        self.tick += flown
        return flown


def _aligned_zeros(rows: int, columns: int) -> FloatArray:
    """A vector that straddles two cache lines costs two loads."""
    spare = np.zeros(rows * columns + CACHE_LINE_BYTES // 8)
    skip = -spare.ctypes.data % CACHE_LINE_BYTES // 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)
