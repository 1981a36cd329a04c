"""The signals that adaptation is measured on, and their form at the slow rate of the analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import lfilter

from logs.analysis.flights import Mask, averaged, throughout
from rt_loop.signals import FloatArray

# A hand does next to nothing above 39 rad/s, which is the most that this rate carries.
RATE_HZ = 12.5
# The start of a flight is left out, since what the pilot saw before it is not known.
RUN_IN_S = 4.0
SETTLING_S = 4.0
# A sample leans on its neighbours through the filters, so these go with one that cannot be used.
NEIGHBOURS = 7
SMOOTHING = np.array([1, 3, 6, 10, 12, 12, 10, 6, 3, 1]) / 64  # at four times `RATE_HZ`


@dataclass(frozen=True, eq=False)
class Track:
    """One flight, in any units. With several inputs a signal has a row for each; the first is measured.

    `usable` is false where the stick is not the pilot's free choice, as at its limit. A flight without a
    failure is a control. A gradual failure has a `rate_per_s`, and `failure_s` is its middle.
    """

    rate_hz: float
    target: FloatArray
    output: FloatArray
    stick: FloatArray
    failure_s: float | None
    disturbance: FloatArray | None = None
    usable: Mask | None = None
    rate_per_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Tracks end to end, at `RATE_HZ`. The run-in keeps each from reaching into the next."""

    target: FloatArray
    output: FloatArray
    disturbance: FloatArray
    stick: FloatArray
    usable: Mask
    time_s: FloatArray  # in each flight
    since_failure_s: FloatArray  # in a control, since the time at which the others usually fail
    fails: Mask  # false in a control
    flight: FloatArray  # the number of each sample's track
    failure_rate_per_s: float

    def between(self, start_s: float, end_s: float, *, controls: bool = False) -> Mask:
        """The usable samples in this time after the failure, of the flights that fail or of the controls."""
        inside = (self.since_failure_s >= start_s) & (self.since_failure_s < end_s)
        return self.usable & inside & (self.fails != controls)

    @property
    def onset_s(self) -> float:
        return onset_s(self.failure_rate_per_s)

    @property
    def sides(self) -> list[Mask]:
        """Before the failure, and after it is 90% complete and the pilot has had time to settle."""
        complete_s = np.log(9) / self.failure_rate_per_s if self.failure_rate_per_s else 0.0
        return [self.between(-np.inf, self.onset_s), self.between(complete_s + SETTLING_S, np.inf)]


def onset_s(rate_per_s: float) -> float:
    """When a failure begins, counted from its middle. A gradual one has gone 5% of the way by then."""
    return float(-np.log(19) / rate_per_s) if rate_per_s else 0.0


def join(tracks: Sequence[Track]) -> Samples:
    """At least one of them must fail."""
    usual_s = median(track.failure_s for track in tracks if track.failure_s is not None)
    parts = [_slowed(track, number, usual_s) for number, track in enumerate(tracks)]
    joined: list[Any] = [np.concatenate(signals, axis=-1) for signals in zip(*parts, strict=True)]
    slowest_per_s = min((track.rate_per_s for track in tracks if track.rate_per_s), default=0.0)
    return Samples(*joined, failure_rate_per_s=slowest_per_s)  # type: ignore[misc]


def _slowed(track: Track, number: int, usual_failure_s: float) -> tuple[np.ndarray, ...]:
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
    since_s = times_s - (usual_failure_s if track.failure_s is None else track.failure_s)
    fails = np.full(len(times_s), track.failure_s is not None)
    return *signals, usable, times_s, since_s, fails, np.full(len(times_s), number)


def lagged(signals: FloatArray, lags: range) -> FloatArray:
    """A row for each signal at each lag. What wraps round the ends falls on samples that are not usable."""
    return np.array([np.roll(signal, lag) for signal in signals for lag in lags])
