"""The pilot's gain and lead through time, and how quickly they reach their new values."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from logs.analysis.adaptation.response import TO_FACTOR, UNCHANGED, ResponseChange, inverse
from logs.analysis.adaptation.result import CourseWindow, gain_and_lead
from logs.analysis.adaptation.tracks import Samples
from logs.analysis.flights import Mask
from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

# Windows are short where a change is quick. In seconds from the failure, on each side of it.
EDGES_S = ([-np.inf, -40, -25, -12, 0], [0, 2, 5, 9, 15, 24, 36, 55, 90, np.inf])
FEWEST_SAMPLES = 60
TIME_CONSTANTS_S = np.geomspace(0.2, 120, 100)
CHI_SQUARED_95 = 3.84


@dataclass(frozen=True, eq=False)
class _Part:
    times_s: FloatArray
    stick: FloatArray
    terms: FloatArray
    explained: FloatArray
    swelling: float

    def fit(self, known: FloatArray, free: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The weights of the filter mixtures `free`, beside `known`, and their covariance."""
        stick, terms, explained = self.stick - known @ self.terms, free @ self.terms, free @ self.explained
        solver = inverse(explained @ terms.T) @ explained
        return solver @ stick, solver @ solver.T * self.swelling


def follow(samples: Samples, response: ResponseChange) -> tuple[list[CourseWindow], Estimate | None]:
    parts = []
    for matcher, edges_s in zip(response.matchers, EDGES_S, strict=True):
        matcher = replace(matcher, where=samples.between(edges_s[0], edges_s[-1]))
        masks = _windows(samples, edges_s)
        for mask, rows in zip(masks, matcher.windows(response.filtered, masks), strict=True):
            stick, terms, explained = rows
            times_s = samples.since_failure_s[mask]
            parts.append(_Part(times_s, stick, terms, explained, response.factor.swelling))
    after = [part for part in parts if part.times_s.min() >= 0]
    return [_window(part, response) for part in parts], _time_constant(after, response)


def _windows(samples: Samples, edges_s: list[float]) -> list[Mask]:
    """A window with too few samples is joined to the next."""
    masks, gathered = [], np.zeros_like(samples.usable)
    for span_s in pairwise(edges_s):
        gathered = gathered | samples.between(*span_s) & np.isfinite(samples.since_failure_s)
        if np.count_nonzero(gathered) >= FEWEST_SAMPLES:
            masks.append(gathered)
            gathered = np.zeros_like(gathered)
    return masks


def _window(part: _Part, response: ResponseChange) -> CourseWindow:
    # Gain, lead, and the shape of the change that was found over the whole.
    free = np.vstack([np.eye(len(UNCHANGED))[:2], response.change * (np.arange(len(UNCHANGED)) >= 2)])
    weights, covariance = part.fit(np.zeros_like(UNCHANGED), free)
    to_factor = TO_FACTOR @ free.T
    found = gain_and_lead(to_factor @ weights, to_factor @ covariance @ to_factor.T)
    return CourseWindow(float(part.times_s.min()), float(part.times_s.max()), *found)


def _time_constant(parts: list[_Part], response: ResponseChange) -> Estimate | None:
    """Of 1 − exp(−t/T), fitted to how far each window has gone from the old response to the new."""
    if len(parts) < 3:
        return None
    fits = [part.fit(UNCHANGED, (response.change - UNCHANGED)[None]) for part in parts]
    progress, variance = np.array([[weights[0], covariance[0, 0]] for weights, covariance in fits]).T
    shapes = np.array(
        [np.mean(-np.expm1(-part.times_s / TIME_CONSTANTS_S[:, None]), axis=1) for part in parts]
    )
    finals = (progress / variance) @ shapes / (np.square(shapes).T @ (1 / variance))
    misfit = np.square(progress[:, None] - finals * shapes).T @ (1 / variance)
    # Where the change is not an exponential, the interval widens to match.
    allowed = misfit.min() + CHI_SQUARED_95 * max(misfit.min() / (len(parts) - 2), 1.0)
    inside = np.flatnonzero(misfit <= allowed)
    low = TIME_CONSTANTS_S[inside[0] - 1] if inside[0] else 0.0
    high = TIME_CONSTANTS_S[min(inside[-1] + 1, len(misfit) - 1)]
    return Estimate(float(TIME_CONSTANTS_S[misfit.argmin()]), float(low), float(high))
