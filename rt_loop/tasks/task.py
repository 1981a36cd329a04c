"""What every tracking task provides."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.settings import Settings

# From times in seconds to a row of values for each time, with a column for each axis.
Signal = Callable[[FloatArray], FloatArray]

# A change that is due within a nanosecond of a tick belongs to that tick, whatever the rounding.
TIME_SLACK_S = 1e-9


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
    levels = np.vstack([np.full(values.shape[1], before), values])
    starts_s = change_times_s - TIME_SLACK_S
    return lambda times_s: levels[np.searchsorted(starts_s, times_s, side="right")]
