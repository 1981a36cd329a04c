"""What every tracking task provides."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.settings import Settings

# From rising times in seconds to a row of values for each time, with a column for each axis.
Signal = Callable[[FloatArray], FloatArray]

# A change that is due within a nanosecond of a tick belongs to that tick, whatever the rounding.
TIME_SLACK_S = 1e-9
# Up to this many changes, filling stretch by stretch is quicker than looking each time up.
FEW_CHANGES = 16


class Task(Settings):
    kind: str

    @abstractmethod
    def target(self, axes: int, duration_s: float) -> Signal:
        """r(t) in display units. A longer flight must begin with the same values."""

    def disturbance(self, axes: int) -> Signal:
        """What is added to the command on its way to the controller, in the command's unit."""
        return lambda times_s: np.zeros((len(times_s), axes))


def first_tick_at(time_s: float, rate_hz: float) -> int:
    """The tick at which something that is due at `time_s` takes effect."""
    return max(0, math.ceil((time_s - TIME_SLACK_S) * rate_hz))


def held(change_times_s: FloatArray, values: FloatArray, before: float = 0.0) -> Signal:
    """Each row of `values` from its time until the next, and `before` until the first."""
    levels = np.concatenate([[[before] * values.shape[1]], values])
    starts_s = change_times_s - TIME_SLACK_S

    def signal(times_s: FloatArray) -> FloatArray:
        first, last = (
            starts_s.searchsorted(times_s[[0, -1]], side="right").tolist() if len(times_s) else (0, 0)
        )
        if last - first > FEW_CHANGES:
            return levels[starts_s.searchsorted(times_s, side="right")]
        values, edges = (
            np.empty((len(times_s), levels.shape[1])),
            times_s.searchsorted(starts_s[first:last]).tolist(),
        )
        for level, start, stop in zip(levels[first : last + 1], [0, *edges], [*edges, None], strict=True):
            values[start:stop] = level
        return values

    return signal
