"""The running totals behind the scores: for each axis Σ error², Σ command², the peak and the saturated ticks.

A sweep keeps them inside the kernel, a tick at a time; stored signals are added a block at a time.
Both add in the order of the ticks, so they give the same bits.
"""

from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.kernel.lanes import where
from rt_loop.kernel.structure import Shapes
from rt_loop.parts import Memory

TOTALS = 4


def shapes(axes: int) -> Shapes:
    """What lies before the commands in the `rows` of a kernel that only scores."""
    return ("ticks", ()), ("saturated_from", (axes,)), ("totals", (TOTALS, axes))


def add_tick(t: Memory, tick: Any, error: Any, output: Any, command: Any) -> None:
    # A lane flies on past its own end until the longest of its batch is done.
    error, output, command = (where(tick < t.ticks, signal, 0.0) for signal in (error, output, command))
    error_squares, command_squares, peak, saturated = t.totals
    t.totals = [
        error_squares + error * error,
        command_squares + command * command,
        [where(abs(value) > most, abs(value), most) for value, most in zip(output, peak, strict=True)],
        saturated + [where(abs(c) >= at, 1.0, 0.0) for c, at in zip(command, t.saturated_from, strict=True)],
    ]


def add_block(
    totals: FloatArray, saturated_from: FloatArray, error: FloatArray, output: FloatArray, command: FloatArray
) -> None:
    """Each signal has a row for each axis."""
    with np.errstate(over="ignore"):
        for total, signal in zip(totals[:2], (error, command), strict=True):
            total[:] = np.cumsum(np.column_stack([total, signal * signal]), axis=1)[:, -1]
    totals[2] = np.maximum(totals[2], np.abs(output).max(axis=1))
    totals[3] += np.count_nonzero(np.abs(command) >= saturated_from[:, None], axis=1)
