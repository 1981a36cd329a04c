"""A stick that plays back a table of commands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rt_loop.errors import InputError
from rt_loop.live.source import Notice
from rt_loop.signals import FloatArray

# A row this little after a tick counts as on it. Covers times that were saved with six decimals.
TIME_TOLERANCE_S = 1e-6


class RecordedStick:
    """Each row of `commands` (deg/s) holds from its time until the next row's. Zero comes before the first.

    `commands` is rows x inputs, or a plain list for one input. Of rows within one tick, the last counts.
    """

    def __init__(self, limit: FloatArray, times_s: ArrayLike, commands: ArrayLike, rate_hz: float) -> None:
        times = np.asarray(times_s, dtype=np.float64)
        values = np.asarray(commands, dtype=np.float64)
        if values.ndim == 1:
            values = values[:, np.newaxis]
        _check(times, values, len(limit))
        self._first_ticks = np.ceil((times - TIME_TOLERANCE_S) * rate_hz)
        values = np.vstack([np.zeros(len(limit)), values])
        self._raw = values / limit
        self._command = np.clip(values, -limit, limit)
        self._last_time_s = float(times[-1])

    def read(self, tick: int, raw: FloatArray, command: FloatArray) -> Sequence[Notice]:
        row = self._first_ticks.searchsorted(float(tick), "right")
        raw[:] = self._raw[row]
        command[:] = self._command[row]
        return ()

    def block(self, first_tick: int, count: int) -> tuple[FloatArray, FloatArray]:
        """What `read` gives at `count` ticks from `first_tick`: raw and command, each count x inputs."""
        rows = self._first_ticks.searchsorted(np.arange(first_tick, first_tick + count), "right")
        return self._raw[rows], self._command[rows]

    def describe(self) -> dict[str, Any]:
        return {"kind": "recorded", "rows": len(self._first_ticks), "last_time_s": self._last_time_s}

    def close(self) -> None:
        """There is nothing to release."""


def _check(times: FloatArray, values: FloatArray, inputs: int) -> None:
    if times.size == 0:
        raise InputError("The recorded stick has no rows. Give at least one time and command.")
    if times.ndim != 1 or values.ndim != 2 or len(values) != len(times):
        raise InputError(
            f"The recorded stick has times of shape {times.shape} and commands of shape {values.shape}. "
            "Give one row of commands for each time."
        )
    if values.shape[1] != inputs:
        raise InputError(
            f"The recorded stick has {values.shape[1]} command column(s), but the plant has {inputs} "
            "input(s). Give one column for each input."
        )
    unusable = np.flatnonzero(~(np.isfinite(times) & np.isfinite(values).all(axis=1)))
    if unusable.size:
        raise InputError(
            f"Row {unusable[0] + 1} of the recorded stick has a missing or infinite value. "
            "Fill it in or remove the row."
        )
    backward = np.flatnonzero(np.diff(times) < 0)
    if backward.size:
        row = backward[0] + 1
        raise InputError(
            f"Time runs backward at row {row + 1} of the recorded stick ({times[row]:g} s after "
            f"{times[row - 1]:g} s). Sort the rows by time."
        )
