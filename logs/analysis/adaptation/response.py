"""The factor by which a pilot's response differs after a failure.

Before it, the stick is any linear response v to what the pilot sees, plus remnant. After it, the stick is
a v + b v̇, which is a change of gain and of lead. Two lagged copies of v are added where the data need them.
A pilot who does not change has a = 1 and b = 0, whatever kind of pilot they are.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import freqz, lfilter

from logs.analysis.adaptation.equations import Equations, Matcher, ThroughForcing, matchers, past
from logs.analysis.adaptation.tracks import RATE_HZ, Samples
from logs.analysis.flights import Mask
from rt_loop.signals import FloatArray

# Gain and lead are read here, which is about where people's loops cross over.
FREQUENCY_RAD_S = 2.0
BLOCK_S = 8.0
FEWEST_FLIGHTS_TO_SCATTER = 4


def _lag(corner_rad_s: float) -> tuple[list[float], list[float]]:
    keep = float(np.exp(-corner_rad_s / RATE_HZ))
    return [1 - keep], [1, -keep]


FILTERS = [([1.0], [1.0]), ([RATE_HZ / FREQUENCY_RAD_S, -RATE_HZ / FREQUENCY_RAD_S], [1.0]), _lag(2), _lag(8)]
PLAIN_FILTERS = 2
UNCHANGED = np.eye(len(FILTERS))[0]
_AT_FREQUENCY = np.array([freqz(*one, worN=[FREQUENCY_RAD_S / RATE_HZ])[1][0] for one in FILTERS])
# From the filters' weights to the real and imaginary parts of their sum at that frequency.
TO_FACTOR = np.array([_AT_FREQUENCY.real, _AT_FREQUENCY.imag])


@dataclass(frozen=True, eq=False)
class Factor:
    """The response after the failure over that before it, at `FREQUENCY_RAD_S`: real and imaginary part."""

    value: FloatArray
    covariance: FloatArray
    swelling: float  # how many times larger that is than white noise would make it


@dataclass(frozen=True, eq=False)
class ResponseChange:
    """`plain` has gain and lead alone. It is what is tested, since it leaves chance the least room."""

    filtered: FloatArray  # v through each of `FILTERS`, at every sample
    change: FloatArray  # their weights after the failure
    factor: Factor
    plain: Factor
    improvement: float  # the fall in χ² from a pilot who does not change to one who changes gain and lead
    matchers: list[Matcher]


def fit_response(samples: Samples, before: Mask, after: Mask) -> ResponseChange:
    sides = matchers(samples, [before, after])
    causes = sides[0].causes(samples)
    terms = np.array([past(lfilter(*one, causes)) for one in FILTERS])
    early, late, condensed, plain = _fit_plainly(sides, terms)
    if isinstance(sides[0], ThroughForcing):
        # The remnant's spectrum was guessed from the stick's. What that fit leaves is a better guess.
        remnants = samples.stick[0] - np.array([UNCHANGED, _padded(plain.change)]) @ (plain.weights @ terms)
        sides = [ThroughForcing(samples, *side) for side in zip((before, after), remnants, strict=True)]
        early, late, condensed, plain = _fit_plainly(sides, terms)
    full, tested = _solve(condensed, _padded(plain.change)), _factor(samples, early, late, plain)
    improvement = plain.improvement / tested.swelling / sides[0].discount
    best, factor = plain, tested
    # Where there plainly is a change, its size is found with less bias if its shape is left free.
    least = 0.0 if improvement > sides[0].plain_change else sides[0].worth_the_lags
    if full.improvement > least:
        fuller = _factor(samples, early, late, full)
        if full.improvement > least * fuller.swelling:
            best, factor = full, fuller
    return ResponseChange(best.weights @ terms, _padded(best.change), factor, tested, improvement, sides)


def _padded(change: FloatArray) -> FloatArray:
    return np.pad(change, (0, len(FILTERS) - len(change)))


class _Solution(NamedTuple):
    weights: FloatArray  # of v's terms
    change: FloatArray
    improvement: float  # on the misfit at the start


def _fit_plainly(sides: list[Matcher], terms: FloatArray) -> tuple[Equations, Equations, Any, _Solution]:
    early, late = sides[0].equations(terms[0]), sides[1].equations(terms)
    condensed = *early.condensed(), *late.condensed()
    return early, late, condensed, _solve(condensed, UNCHANGED[:PLAIN_FILTERS])


def _solve(condensed: tuple[FloatArray, ...], start: FloatArray) -> _Solution:
    """With as many filters as `start` has weights. For given filters, v follows by linear least squares."""
    early, early_stick, late, late_stick = condensed
    late, sticks = late[: len(start)], np.concatenate([early_stick, late_stick])

    @lru_cache(maxsize=1)
    def solved(change: tuple[float, ...]) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The misfit, its slopes along the filters' weights, and v's weights."""
        terms = np.hstack([early, np.tensordot(change, late, 1)])
        solver = inverse(terms @ terms.T) @ terms
        weights = solver @ sticks
        slopes = np.pad(weights @ late, [(0, 0), (len(early_stick), 0)]).T
        return sticks - weights @ terms, terms.T @ (solver @ slopes) - slopes, weights

    misfit = np.square(solved(tuple(start))[0]).sum()
    found = least_squares(
        lambda x: solved(tuple(x))[0], start, lambda x: solved(tuple(x))[1], ftol=1e-4, max_nfev=25
    )
    return _Solution(solved(tuple(found.x))[2], found.x, misfit - 2 * found.cost)


def inverse(products: FloatArray) -> FloatArray:
    """A direction that the data do not fix comes out very uncertain, and not infinitely so."""
    return np.linalg.inv(products + np.diag(1e-9 * products.diagonal() + 1e-12)).astype(float)


def _factor(samples: Samples, early: Equations, late: Equations, solution: _Solution) -> Factor:
    """Its covariance is the largest of three: from white noise, from blocks of time, and from whole flights.

    The last two also see remnant that comes in bursts, and a pilot whose gain wanders.
    """
    weights, change, _ = solution
    late = replace(late, terms=late.terms[: len(change)])
    explained = late.explained
    slopes = np.block(
        [
            [early.explained, np.tensordot(change, explained, 1)],
            [np.zeros((len(change), len(early.stick))), weights @ explained],
        ]
    )
    pull = TO_FACTOR[:, : len(change)] @ inverse(slopes @ slopes.T)[-len(change) :] @ slopes
    noise = np.concatenate(
        [early.stick - weights @ early.terms, late.stick - change @ (weights @ late.terms)]
    )
    places = np.concatenate([np.flatnonzero(early.where), np.flatnonzero(late.where)])
    estimates = [pull @ pull.T]
    for groups in (places // round(BLOCK_S * RATE_HZ), samples.flight[places].astype(int)):
        if (count := len(np.unique(groups))) >= FEWEST_FLIGHTS_TO_SCATTER:
            sums = np.array([np.bincount(groups, row * noise) for row in pull])
            estimates.append(sums @ sums.T * count / (count - 1))
    # Keeping the first one's shape makes the others far less noisy.
    swelling = max(np.trace(np.linalg.lstsq(estimates[0], one, rcond=None)[0]) / 2 for one in estimates)
    return Factor(TO_FACTOR @ _padded(change), estimates[0] * swelling, float(swelling))
