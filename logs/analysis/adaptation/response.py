"""The factor by which a pilot's response differs after a failure.

Before it, the stick is any linear response v to what the pilot sees, plus remnant. After it, the stick is
a v + b w, where w is v through a lag. That is a change of gain and of lead. Two more filters of v are added
where the data need them. A pilot who does not change has a = 1 and b = 0, whatever kind of pilot they are.

With a disturbance, v answers the error and the target, each in its own way. With a target alone the two
cannot be told apart, so v answers the error. A fixed pilot who also watches the output then seems to change
when the aircraft does. So a change counts only if it fits better than any such watching does.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import freqz, lfilter
from scipy.special import chdtrc

from logs.analysis.adaptation.equations import Stretch, has_disturbance, inverse, past, swelling
from logs.analysis.adaptation.tracks import RATE_HZ, Samples
from rt_loop.signals import FloatArray

# Gain and lead are read here, which is about where people's loops cross over.
FREQUENCY_RAD_S = 2.0
# In χ² of two degrees. Chance passes the first once in 400 times.
WORTH_MORE_FILTERS, PLAIN_CHANGE = 12.0, 30.0
# Above this chance of a fixed pilot who watches the output, the sizes allow for the watching.
WATCHING_WILL_DO = 0.05
# How strongly a pilot may answer the output, as an RMS share of their answer to the error. One who answered
# its position strongly would not follow the target.
MOTION_WATCHED, POSITION_WATCHED = 2.0, 0.3


def _lag(corner_rad_s: float) -> tuple[list[float], list[float]]:
    keep = float(np.exp(-corner_rad_s / RATE_HZ))
    return [1 - keep], [1, -keep]


# A lead that goes from T to T' is the factor (1 + T's)/(1 + Ts), which is a constant plus a lag of T. The
# first lag is for a usual lead of 0.3 s. The last two filters cover long leads, and none at all.
_RATE = [RATE_HZ / FREQUENCY_RAD_S, -RATE_HZ / FREQUENCY_RAD_S], [1.0]
FILTERS = [([1.0], [1.0]), _lag(1 / 0.3), _lag(1.0), _RATE]
PLAIN_FILTERS = 2
UNCHANGED, NOTHING = np.eye(len(FILTERS))[0], np.zeros(0)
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
    filtered: FloatArray  # v through each of `FILTERS`, at every sample
    change: FloatArray  # their weights after the failure
    factor: Factor
    tested: Factor  # of gain and lead alone where that will do, since it leaves chance the least room
    p_unchanged: float  # of a change that fits this much better, from a pilot who has none
    p_watching: float  # the same, from one who watches the output. It is 0 where a disturbance settles that
    sides: list[Stretch]
    with_disturbance: bool

    @property
    def size(self) -> float:
        """Of the change, as a share of the old response."""
        return float(np.hypot(*(self.factor.value - [1, 0])))


class _Solution(NamedTuple):
    weights: FloatArray  # of v's terms
    change: FloatArray
    watching: FloatArray  # the weights of the output's filters, which are added to the error
    misfit: float


def through_filters(signals: FloatArray) -> FloatArray:
    return np.array([lfilter(*one, signals) for one in FILTERS])


class _Problem:
    """`views` has what the pilot answers, and then each filter of the output that they may add to it."""

    def __init__(self, views: FloatArray, sides: list[Stretch]) -> None:
        self.views, self.sides = views, sides
        early, late = sides
        self.early = np.array([early.forced(early.white(view)) for view in views])
        self.late = np.array([late.forced(late.white(through_filters(view))) for view in views])
        self.sticks = np.concatenate([side.forced(side.stick) for side in sides])

    def solve(self, change: FloatArray, watching: FloatArray) -> _Solution:
        """From these starts. With no `change` the pilot stays the same, and with no `watching` they see the
        first view alone. For given filters, v follows by linear least squares."""
        count = len(change)
        early, late = self.early[: 1 + len(watching)], self.late[: 1 + len(watching), : max(count, 1)]
        prior = np.eye(count + len(watching))[count:]

        @lru_cache(maxsize=1)
        def solved(values: tuple[float, ...]) -> tuple[FloatArray, FloatArray, FloatArray]:
            """The misfit, its slopes along the values, and v's weights."""
            mixture = np.array([1.0, *values[count:]])
            views = np.concatenate([early, np.tensordot(values[:count] or [1.0], late, (0, 1))], axis=-1)
            terms = np.tensordot(mixture, views, 1)
            solver = inverse(terms @ terms.T) @ terms
            weights = solver @ self.sticks
            of_change = np.pad(weights @ np.tensordot(mixture, late, 1), [(0, 0), (early.shape[-1], 0)])
            slopes = np.vstack([of_change[:count], weights @ views[1:]]).T
            misfit = np.concatenate([self.sticks - weights @ terms, prior @ values])
            return misfit, np.vstack([terms.T @ (solver @ slopes) - slopes, prior]), weights

        best = np.concatenate([change, watching])
        if len(best):
            best = least_squares(
                lambda x: solved(tuple(x))[0], best, lambda x: solved(tuple(x))[1], ftol=1e-4, max_nfev=40
            ).x
        misfit, _, weights = solved(tuple(best))
        return _Solution(weights, best[:count], best[count:], float(misfit @ misfit))

    def seen(self, solution: _Solution) -> FloatArray:
        return np.tensordot([1.0, *solution.watching], self.views[: 1 + len(solution.watching)], 1)

    def filtered(self, solution: _Solution) -> FloatArray:
        return through_filters(solution.weights @ self.seen(solution))

    def remnants(self, solution: _Solution) -> FloatArray:
        """As the old response leaves it, and as the new one does."""
        stick = self.sides[0].samples.stick[0]
        return stick - np.array([UNCHANGED, _padded(solution.change)]) @ self.filtered(solution)

    def factor(self, solution: _Solution) -> Factor:
        (early, late), count, watched = self.sides, len(solution.change), len(solution.watching)
        change = _padded(solution.change)
        # The stick's slopes along v's weights, then the watching, then the change.
        shared = np.vstack([self.seen(solution), solution.weights @ self.views[1 : 1 + watched]])
        after = np.vstack([np.tensordot(change, through_filters(shared), 1), self.filtered(solution)[:count]])
        before = np.pad(shared, [(0, count), (0, 0)])
        slopes = np.hstack([early.explained(early.white(before)), late.explained(late.white(after))])
        prior = np.repeat([0.0, 1.0, 0.0], [len(solution.weights), watched, count])
        solver = inverse(slopes @ slopes.T + np.diag(prior))[-count:]
        to_factor = TO_FACTOR[:, :count]
        noise = [side.white(one) for side, one in zip(self.sides, self.remnants(solution), strict=True)]
        places = np.concatenate([np.flatnonzero(side.where) for side in self.sides])
        swollen = swelling(early.samples, places, to_factor @ solver @ slopes, np.concatenate(noise))
        return Factor(TO_FACTOR @ change, to_factor @ solver[:, -count:] @ to_factor.T * swollen, swollen)


def _padded(change: FloatArray) -> FloatArray:
    return np.pad(change, (0, len(FILTERS) - len(change)))


def fit_response(samples: Samples) -> ResponseChange:
    error, is_disturbed = samples.target - samples.output, has_disturbance(samples)
    views = past(np.vstack([error, samples.target]) if is_disturbed else error)[None]
    # The remnant's spectrum is first guessed from the stick's. What that fit leaves is a better guess.
    problem = _Problem(views, [Stretch(samples, where, samples.stick[0]) for where in samples.sides])
    remnants = problem.remnants(problem.solve(UNCHANGED, NOTHING))
    sides = [Stretch(samples, *side) for side in zip(samples.sides, remnants, strict=True)]
    if not is_disturbed:
        views = np.array([views[0], *(past(one) for one in _watched(samples.output))])
    problem = _Problem(views, sides)
    plain = problem.solve(UNCHANGED[:PLAIN_FILTERS], NOTHING)
    full = problem.solve(_padded(plain.change), NOTHING)
    best, factor = plain, problem.factor(plain)
    fuller = problem.factor(full)
    if plain.misfit - full.misfit > WORTH_MORE_FILTERS * fuller.swelling:
        best, factor = full, fuller
    tested, improvement = factor, (problem.solve(NOTHING, NOTHING).misfit - best.misfit) / factor.swelling
    p_unchanged, p_watching = float(chdtrc(len(best.change), max(improvement, 0.0))), 0.0
    if not is_disturbed:
        p_watching, watched = _against_watching(problem, best, factor.swelling)
    if p_watching > WATCHING_WILL_DO > p_unchanged:
        best, factor = watched, problem.factor(watched)
    elif improvement > PLAIN_CHANGE:
        # Where there plainly is a change, its size is found with less bias if its shape is left free.
        best, factor = full, fuller
    filtered, change = problem.filtered(best), _padded(best.change)
    return ResponseChange(filtered, change, factor, tested, p_unchanged, p_watching, sides, is_disturbed)


def _watched(output: FloatArray) -> FloatArray:
    """The output's motion through each filter, and its position, each at the size that a pilot may answer."""
    position, *lagged, rate = through_filters(output)
    motions = [*(position - one for one in lagged), rate]
    return np.array([*(MOTION_WATCHED * one for one in motions), POSITION_WATCHED * position])


def _against_watching(problem: _Problem, changed: _Solution, swollen: float) -> tuple[float, _Solution]:
    """The chance that a fixed pilot who watches the output seems to change this much, and a fit of both."""
    blind = np.zeros(len(problem.views) - 1)
    fixed = problem.solve(NOTHING, blind)
    # Such a pilot has another remnant than one who changes, and would fit too badly if judged by theirs.
    remnant = problem.remnants(fixed)[0]
    problem = _Problem(problem.views, [replace(side, remnant=remnant) for side in problem.sides])
    fixed = problem.solve(NOTHING, fixed.watching)

    def tried(change: FloatArray) -> tuple[float, _Solution]:
        starts = (change, blind), (UNCHANGED[: len(change)], fixed.watching)
        both = min((problem.solve(*start) for start in starts), key=lambda one: one.misfit)
        return float(chdtrc(len(change), max(fixed.misfit - both.misfit, 0.0) / swollen)), both

    # A change of gain alone is the most like watching, so it gets a sharper test of its own. The two tests
    # overlap, and together they raise about 1.5 times the false alarms of one.
    (p, both), (p_of_gain, _) = tried(changed.change), tried(changed.change[:1])
    return min(1.5 * min(p, p_of_gain), 1.0), both
