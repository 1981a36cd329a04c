"""The pilot's change through time: its course, when it came, and whether a drift accounts for it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from logs.analysis.adaptation.equations import Stretch, inverse, swelling
from logs.analysis.adaptation.response import TO_FACTOR, UNCHANGED, ResponseChange
from logs.analysis.adaptation.result import CourseWindow, gain_and_lead, with_interval
from logs.analysis.adaptation.tracks import RATE_HZ, Samples
from logs.analysis.flights import Mask
from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

# Windows are short where a change is quick. In seconds from the start of the failure.
EDGES_S = [-np.inf, -40, -25, -12, 0, 2, 5, 9, 15, 24, 36, 55, 90, np.inf]
CONTROL_EDGES_S = [-np.inf, -40, -25, -12, 0, 12, 24, 36, 55, 90, np.inf]
TIMING_EDGES_S = [0, 1.5, 3, 4.5, 6, 8, 10, 12, 15, 19, 24, 30, 36, 45, 55, 90, np.inf]
FEWEST_SAMPLES = 60
TIME_CONSTANTS_S = np.geomspace(0.2, 120, 60)
LONGEST_RISE_S = np.log(9) * TIME_CONSTANTS_S[-1]
LONGEST_WAIT_S = 8.0  # from the end of the failure to the start of the pilot's change
# A drift is told from a change that follows the failure with this lag. Quicker and slower ones are found too.
USUAL_TIME_CONSTANT_S = 5.0
# The RMS share by which people may drift between the two sides. A fade of 25% over a flight gives about half.
USUAL_DRIFT = 0.25
CHI_SQUARED_95 = 3.84


class Timing(NamedTuple):
    time_constant_s: Estimate | None = None
    half_time_s: Estimate | None = None
    rise_time_s: Estimate | None = None


class Course:
    """Every usable sample, whitened. `moved` is what the change that was found adds to the old response."""

    def __init__(self, samples: Samples, response: ResponseChange) -> None:
        self.samples, self.response = samples, response
        self.stick, self.terms = np.zeros(len(samples.usable)), np.zeros_like(response.filtered)
        self.explained = np.zeros_like(self.terms)
        failed = samples.between(samples.onset_s, np.inf)
        for where, side in zip((samples.usable & ~failed, failed), response.sides, strict=True):
            stretch = Stretch(samples, where, side.remnant)
            self.stick[where], self.terms[:, where] = stretch.stick, stretch.white(response.filtered)
            self.explained[:, where] = stretch.explained(self.terms[:, where])
        self.surplus = self.stick - self.terms[0]
        self.moved, self.moved_by_forcing = (
            (response.change - UNCHANGED) @ rows for rows in (self.terms, self.explained)
        )

    def windows(self, *, controls: bool = False) -> list[CourseWindow]:
        # Gain, lead, and the shape of the change that was found over the whole.
        free = np.vstack(
            [np.eye(len(UNCHANGED))[:2], self.response.change * (np.arange(len(UNCHANGED)) >= 2)]
        )
        found = []
        for mask in self._masks(CONTROL_EDGES_S if controls else EDGES_S, FEWEST_SAMPLES, controls=controls):
            terms, explained = free @ self.terms[:, mask], free @ self.explained[:, mask]
            pull = TO_FACTOR @ free.T @ inverse(explained @ terms.T) @ explained
            sizes = gain_and_lead(pull @ self.stick[mask], pull @ pull.T * self.response.factor.swelling)
            times_s = self.samples.since_failure_s[mask]
            found.append(CourseWindow(float(times_s.min()), float(times_s.max()), *sizes))
        return found

    def _masks(self, edges_s: list[float], fewest: int, *, controls: bool = False) -> list[Mask]:
        """A window with too few samples is joined to the next, but not across the failure."""
        masks, gathered = [], np.zeros_like(self.samples.usable)
        for span_s in pairwise(edges_s):
            inside = self.samples.between(*np.add(span_s, self.samples.onset_s), controls=controls)
            gathered = inside | gathered & (span_s[0] != 0)
            if np.count_nonzero(gathered) >= fewest:
                masks.append(gathered)
                gathered = np.zeros_like(gathered)
        return masks

    def failure_share(self) -> Estimate:
        """How much of the change follows the failure, beside a level for each flight and a trend in time.

        Flights without a failure show the trend by itself, which makes the share far more certain.
        """
        samples, where = self.samples, self.samples.usable
        follows = self._following_the_failure()
        before, after = (follows[side].mean() for side in samples.sides)
        levels = samples.flight[where] == np.unique(samples.flight[where])[:, None]
        time = (samples.time_s[where] - samples.time_s[where].mean()) / samples.time_s[where].std()
        shapes = np.vstack([follows[where] / (after - before), time, levels])
        terms, explained = shapes * self.moved[where], shapes * self.moved_by_forcing[where]
        pull = inverse(explained @ terms.T) @ explained
        weights = pull @ self.surplus[where]
        swollen = swelling(samples, np.flatnonzero(where), pull[:1], self.surplus[where] - weights @ terms)
        # Where the flights say little of the trend, it counts that no one drifts by very much.
        measured, usual = 1 / (pull[0] @ pull[0] * swollen + 1e-300), (self.response.size / USUAL_DRIFT) ** 2
        variance = 1 / (measured + usual)
        return with_interval((measured * weights[0] + usual) * variance, variance)

    def _following_the_failure(self) -> FloatArray:
        samples, keep = self.samples, np.exp(-1 / (RATE_HZ * USUAL_TIME_CONSTANT_S))
        times_s = np.arange(samples.since_failure_s.min(), samples.since_failure_s.max(), 1 / RATE_HZ)
        done = expit(samples.failure_rate_per_s * times_s) if samples.failure_rate_per_s else times_s > 0
        return (
            np.interp(samples.since_failure_s, times_s, lfilter([1 - keep], [1, -keep], done)) * samples.fails
        )

    def timing(self) -> Timing:
        """Of a wait and then 1 − exp(−t/T), fitted to how much of the change each window shows."""
        masks, onset_s = self._masks(TIMING_EDGES_S, FEWEST_SAMPLES // 2), self.samples.onset_s
        if len(masks) < 4:
            return Timing()
        grid = np.meshgrid(np.linspace(0, LONGEST_WAIT_S - 2 * onset_s, 25), TIME_CONSTANTS_S)
        wait_s, constant_s = (one.ravel() for one in grid)
        found, expected = [], []
        for mask in masks:
            weights = self.moved_by_forcing[mask]
            weights = weights / (np.sqrt(weights @ weights * self.response.factor.swelling) or 1.0)
            # Samples of like time are summed first, since there are many shapes to try.
            ticks, places = np.unique(np.round(4 * self.samples.since_failure_s[mask]), return_inverse=True)
            shapes = -np.expm1(-np.maximum(ticks[:, None] / 4 - onset_s - wait_s, 0) / constant_s)
            found.append(weights @ self.surplus[mask])
            expected.append(np.bincount(places, weights * self.moved[mask]) @ shapes)
        finals = np.dot(found, expected) / (np.square(expected).sum(axis=0) + 1e-300)
        misfit = np.square(np.array(found)[:, None] - finals * np.array(expected)).sum(axis=0)
        # Where the change has another shape, the intervals widen to match.
        inside = misfit <= misfit.min() + CHI_SQUARED_95 * max(misfit.min() / (len(masks) - 3), 1.0)

        def estimate(times_s: FloatArray) -> Estimate:
            return Estimate(
                *map(float, (times_s[misfit.argmin()], times_s[inside].min(), times_s[inside].max()))
            )

        half_s = onset_s + wait_s + np.log(2) * constant_s
        return Timing(estimate(wait_s + constant_s), estimate(half_s), estimate(np.log(9) * constant_s))
