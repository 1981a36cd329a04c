"""The best values of one model's free keys, their intervals, and the reasons to doubt them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.fit.parameters import Parameter, Space
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.refinement import refine
from logs.analysis.fit.result import Estimate
from logs.analysis.fit.search import BLUR_BINS, Candidate, descend, evaluate, search, starts
from logs.analysis.fit.split import Split
from logs.analysis.fit.uncertainty import CRITICAL, evidence, is_chaotic, profile
from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import signal_scores
from rt_loop.pilots import PILOTS, adaptive

# In the unit cube: this near an end is on it, and an interval this wide says little.
ON_BOUND, TOO_WIDE = 1e-3, 0.4
OPENING_S = 8.0
# Shares of the stick's power that are left in the misfit.
EXACT, HOPELESS = 1e-6, 0.8
OSCILLATES = (
    "the stick oscillates, and a trace can match an oscillation's phase by luck; the intervals are widened "
    f"to hold a fit of the first {OPENING_S:g} s, and --until SECONDS fits only the time before it"
)
FROM_OPENING = f"the stick oscillates later on, so the values come from the first {OPENING_S:g} s alone"


@dataclass(frozen=True)
class Solution:
    trained: FloatArray  # the closed-loop best on the training data
    point: FloatArray  # the best on all that is fitted
    estimates: dict[str, Estimate]
    refined: bool
    doubts: list[str]


def train(problem: Problem) -> Candidate:
    """The closed-loop best, with no intervals."""
    if not issubclass(PILOTS[problem.space.table["model"]], adaptive.Adaptive) and problem.space.parameters:
        return search(problem, [])[0]  # a linear pilot has no narrow valley to follow from the opening
    return _search(problem)[0][0]


def solve(space: Space, data: Split, may_refine: bool) -> Solution:
    ends, opening = _search(Problem(space, data.training))
    trained, problem = ends[0].point, Problem(space, data.fitted)
    if data.refits:
        ends = search(problem, [trained])
    unexplained = ends[0].cost / problem.power
    oscillates, doubts = any(map(_oscillates, data.fitted)), []

    refined = None
    if may_refine and unexplained > EXACT:
        refined = refine(problem, ends[0])
        if not refined and oscillates:
            early = _opening(problem, OPENING_S)
            refined = refine(early, evaluate(early, [opening])[0])
            doubts += [FROM_OPENING] if refined else []
    best, intervals = _intervals(refined[0], [refined[1]]) if refined else _intervals(problem, ends)

    distrust = None
    if not refined and unexplained > EXACT:
        distrust = _distrust(problem, best)
        if oscillates:
            doubts.append(OSCILLATES)
            intervals = [
                (min(*pair, unit), max(*pair, unit)) for pair, unit in zip(intervals, opening, strict=True)
            ]
    each = zip(space.parameters, best.point, intervals, strict=True)
    estimates = {parameter.key: _estimate(parameter, unit, *interval) for parameter, unit, interval in each}
    doubts.extend(_doubts(estimates))
    if distrust:
        doubts.append(f"{distrust}, so no value is determined, whatever its interval")
        estimates = {key: replace(estimate, undetermined=True) for key, estimate in estimates.items()}
    return Solution(trained, best.point, estimates, bool(refined), doubts)


def _search(problem: Problem) -> tuple[list[Candidate], FloatArray]:
    """The ends of the search, and the best point for the opening seconds.

    Near an oscillation the true valley is too narrow to find, except by following it as the horizon grows.
    """
    if not problem.space.parameters:
        return evaluate(problem, [np.empty(0)]), np.empty(0)
    start = _opening(problem, OPENING_S)
    point = opening = descend(start, starts(start)[1], blur=BLUR_BINS, tolerance=1e-2).point
    seconds = OPENING_S
    while seconds < max(stretch.seconds for stretch in problem.stretches):
        point = descend(_opening(problem, seconds), point, tolerance=1e-7, most_steps=8).point
        opening = point if seconds == OPENING_S else opening
        seconds *= 2.5
    return search(problem, [point]), opening


def _opening(problem: Problem, seconds: float) -> Problem:
    return Problem(problem.space, [stretch.opening(seconds) for stretch in problem.stretches])


def _distrust(problem: Problem, best: Candidate) -> str | None:
    if is_chaotic(problem, best):
        return "the fitted loop is chaotic: the least change gives another trace"
    return (
        "no pilot that was tried flies much like this stick" if best.cost > HOPELESS * problem.power else None
    )


def _oscillates(stretch: Stretch) -> bool:
    stick = stretch.stick[:, stretch.used[: stretch.ticks]]
    return bool(signal_scores(stretch.subject.flight.scenario, stick, stick, stick)["oscillation_fraction"])


def _intervals(problem: Problem, ends: list[Candidate]) -> tuple[Candidate, list[tuple[float, float]]]:
    found = profile(problem, ends)
    if evidence(problem, found.best, ends[0]) > CRITICAL / 4:  # the profile met a deeper valley
        ends = [descend(problem, found.best.point), *ends]
        found = profile(problem, ends)
    return ends[0], found.ends


def _estimate(parameter: Parameter, unit: float, low: float, high: float) -> Estimate:
    low, high = np.clip([low, high], 0, 1).tolist()
    ends = parameter.value(low), parameter.value(high)
    # On a log scale, an interval that reaches an end of the range has no end at all.
    is_open = parameter.logarithmic and (low <= ON_BOUND or high >= 1 - ON_BOUND)
    return Estimate(
        value=parameter.value(unit),
        low=ends[0],
        high=ends[1],
        searched=(parameter.low, parameter.high),
        undetermined=is_open or parameter.unit(ends[1]) - parameter.unit(ends[0]) >= TOO_WIDE,
        on_bound=bool(min(unit, 1 - unit) <= ON_BOUND),
    )


def _doubts(estimates: dict[str, Estimate]) -> Iterator[str]:
    for key, one in estimates.items():
        if one.on_bound:
            yield (
                f"{key} sits on a bound of its search ({one.searched[0]:g} to {one.searched[1]:g}), so the "
                f"best value may lie beyond; --free {key}=LOW:HIGH sets the range"
            )
        if one.undetermined:
            yield f"the data do not determine {key}: its interval runs from {one.low:.3g} to {one.high:.3g}"
