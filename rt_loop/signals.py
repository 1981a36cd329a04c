"""The types that signals have, and how times fall on ticks."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
# In a block's equations: a number or an array while they are analysed, and `Lanes` while they are traced.
Signal: TypeAlias = Any
# From rising times in seconds to a row of values for each time, with a column for each axis.
Waveform = Callable[[FloatArray], FloatArray]

# A change that is due within a nanosecond of a tick belongs to that tick, whatever the rounding.
TIME_SLACK_S = 1e-9


def first_tick_at(time_s: float, rate_hz: float) -> int:
    """The tick at which something that is due at `time_s` takes effect."""
    return max(0, math.ceil((time_s - TIME_SLACK_S) * rate_hz))


def held(change_times_s: FloatArray, values: FloatArray) -> Waveform:
    """Each row of `values` from its time until the next, and zero until the first."""
    levels = np.concatenate([[[0.0] * values.shape[1]], values])
    starts_s = change_times_s - TIME_SLACK_S

    def waveform(times_s: FloatArray) -> FloatArray:
        return levels.repeat(np.diff([0, *times_s.searchsorted(starts_s), len(times_s)]), axis=0)

    return waveform


def sigmoid(x: Signal) -> Signal:
    """1 / (1 + e^(−x)) to 12 digits, in plain arithmetic, which gives the same bits on every computer."""
    small = np.clip(x, -40.0, 40.0) * (-1 / 1024)
    power = 1.0
    for order in range(8, 0, -1):
        power = 1.0 + small * power * (1 / order)
    for _ in range(10):
        power = power * power
    return 1 / (1 + power)
