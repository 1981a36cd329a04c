"""The stick at 50 Hz, its turning points, and where it oscillates."""

import math
import sys
from functools import lru_cache
from inspect import unwrap

import numpy as np
from numpy.typing import NDArray

from rt_loop.kernel.loops import compiled_loop
from rt_loop.signals import FloatArray

# Travel and oscillation are taken from the stick at this rate, so that they do not grow with the loop's.
STICK_SAMPLE_RATE_HZ = 50.0
# Our criterion for an oscillating stick: five swings in a row, each over half of the stick's whole travel
# and each quicker than a half cycle at 1 rad/s. The answer to a single step has two or three.
OSCILLATION_SWINGS = 5
OSCILLATION_LONGEST_SWING_S = math.pi
MOST_PEAKS_IN_PYTHON = 2000


@lru_cache(maxsize=256)
def sampled_ticks(ticks: int, rate_hz: float) -> NDArray[np.int_]:
    """Which of a flight's ticks hold the 50 Hz samples."""
    step = rate_hz / STICK_SAMPLE_RATE_HZ
    places = (np.arange(ticks / step + 1) * step + 1e-6).astype(int)
    return places[places < ticks]


def oscillating(stick: FloatArray, limit: float, rate_hz: float = STICK_SAMPLE_RATE_HZ) -> NDArray[np.bool_]:
    """For each sample of one axis's stick, whether it lies within an oscillation."""
    marked = np.zeros(len(stick), bool)
    # Most sticks do not swing widely enough or travel far enough, and then numba is never loaded.
    if np.ptp(stick) < limit or np.abs(np.diff(stick)).sum() < (OSCILLATION_SWINGS - 0.01) * limit:
        return marked
    turns = turning_points(stick, limit)
    is_quick = np.diff(turns) <= OSCILLATION_LONGEST_SWING_S * rate_hz
    for first, last in np.flatnonzero(np.diff(is_quick, prepend=False, append=False)).reshape(-1, 2):
        marked[turns[first] : turns[last]] = last - first >= OSCILLATION_SWINGS
    return marked


def turning_points(signal: FloatArray, least_swing: float) -> list[int]:
    """Where alternating peaks and troughs at least `least_swing` apart lie. Ripples are ignored."""
    if len(signal) < 2 or not np.ptp(signal) >= least_swing:
        return []
    return _turning_points(np.array(signal, dtype=float), float(least_swing)).tolist()


def few_turning_points(signal: FloatArray, least_swing: float) -> NDArray[np.int_]:
    """As `turning_points`, for a smooth signal. Python sifts its few peaks, so that numba is not loaded."""
    if len(signal) < 2 or not least_swing > 0:
        return np.zeros(0, int)
    rises, is_peak = signal[1:] > signal[:-1], np.ones(len(signal), bool)
    np.not_equal(rises[1:], rises[:-1], out=is_peak[1:-1])
    peaks = np.flatnonzero(is_peak)
    if len(peaks) > MOST_PEAKS_IN_PYTHON or "numba" in sys.modules:
        return peaks[_turning_points(signal[peaks], float(least_swing))]
    return peaks[unwrap(_turning_points)(signal[peaks].tolist(), float(least_swing))]


@compiled_loop
def _turning_points(signal: FloatArray, least_swing: float) -> NDArray[np.int64]:
    start = 0
    while start + 1 < len(signal) and signal[start + 1] == signal[start]:  # a rest is no part of a swing
        start += 1
    turns, count, direction, low, high = np.empty(len(signal) + 1, np.int64), 0, 0, start, start
    for now in range(start, len(signal)):
        if signal[now] > signal[high]:
            high = now
        if signal[now] < signal[low]:
            low = now
        if direction <= 0 and signal[now] - signal[low] >= least_swing:
            turns[count], count, direction, high = low, count + 1, 1, now
        elif direction >= 0 and signal[high] - signal[now] >= least_swing:
            turns[count], count, direction, low = high, count + 1, -1, now
    turns[count] = high if direction > 0 else low
    return turns[: count + 1 if direction else 0]
