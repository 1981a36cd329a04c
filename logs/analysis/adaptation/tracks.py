"""The signals that adaptation is measured on, and their form at the slow rate of the analysis."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import lfilter

from logs.analysis.flights import Mask, averaged, throughout
from rt_loop.signals import FloatArray

# A hand does next to nothing above 39 rad/s, which is the most that this rate carries.
RATE_HZ = 12.5
# The start of a flight is left out, since what the pilot saw before it is not known.
RUN_IN_S = 4.0
# A sample leans on its neighbours through the filters, so these go with one that cannot be used.
NEIGHBOURS = 7
SMOOTHING = np.array([1, 3, 6, 10, 12, 12, 10, 6, 3, 1]) / 64  # at four times `RATE_HZ`


@dataclass(frozen=True, eq=False)
class Track:
    """One flight, in any units. With several inputs a signal has a row for each; the first is measured.

    `usable` is false where the stick is not the pilot's free choice, as at its limit.
    """

    rate_hz: float
    target: FloatArray
    output: FloatArray
    stick: FloatArray
    failure_s: float | None
    disturbance: FloatArray | None = None
    usable: Mask | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """Tracks end to end, at `RATE_HZ`. The run-in keeps each from reaching into the next."""

    target: FloatArray
    output: FloatArray
    disturbance: FloatArray
    stick: FloatArray
    usable: Mask
    since_failure_s: FloatArray
    flight: FloatArray  # the number of each sample's track

    def between(self, start_s: float, end_s: float) -> Mask:
        """The usable samples in this time after the failure."""
        return self.usable & (self.since_failure_s >= start_s) & (self.since_failure_s < end_s)


def join(tracks: list[Track]) -> Samples:
    parts = [_slowed(track, number) for number, track in enumerate(tracks)]
    return Samples(*(np.concatenate(signals, axis=-1) for signals in zip(*parts, strict=True)))


def _slowed(track: Track, number: int) -> tuple[np.ndarray, ...]:
    def slow(signal: FloatArray) -> FloatArray:
        # Every signal gets the same smoothing, which leaves the pilot's response as it was.
        fine = averaged(np.atleast_2d(signal), track.rate_hz, 4 * RATE_HZ)
        return lfilter(SMOOTHING, 1, fine)[:, 3::4]

    disturbance = np.zeros_like(track.target) if track.disturbance is None else track.disturbance
    signals = [slow(signal) for signal in (track.target, track.output, disturbance, track.stick)]
    times_s = np.arange(signals[0].shape[1]) / RATE_HZ
    usable = times_s >= RUN_IN_S
    usable[-2:] = False
    if track.usable is not None:
        free = throughout(track.usable, track.rate_hz, RATE_HZ)[: len(times_s)]
        usable &= minimum_filter1d(free, NEIGHBOURS, origin=NEIGHBOURS // 2 - 1)
    since_s = times_s - (np.inf if track.failure_s is None else track.failure_s)
    return *signals, usable, since_s, np.full(len(times_s), number)


def lagged(signals: FloatArray, lags: range) -> FloatArray:
    """A row for each signal at each lag. What wraps round the ends falls on samples that are not usable."""
    return np.array([np.roll(signal, lag) for signal in signals for lag in lags])
