"""The best values of one model's free keys, their intervals, and their warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.fit.parameters import Parameter, Space
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.refinement import refine
from logs.analysis.fit.result import DELAY, FittedValue
from logs.analysis.fit.search import Candidate, descend, evaluate, look_around, search
from logs.analysis.fit.split import SHORTEST_S, Split
from logs.analysis.fit.training import EXACT, OPENING_S, Trained, choose, opening_of, train, widen
from logs.analysis.fit.uncertainty import CRITICAL, evidence, is_chaotic, profile
from rt_loop.scenario.schema import Pilot
from rt_loop.scoring.scores import signal_scores

# In the unit cube: this near an end is on it, and an interval this wide says little.
ON_BOUND, TOO_WIDE = 1e-3, 0.4
# A fit must beat a pilot who does nothing by this many standard deviations.
BETTER_THAN_NOTHING = 3.0
OSCILLATES = (
    "the stick oscillates, and a model can match an oscillation's phase by luck. The intervals are therefore "
    f"widened to hold a fit of the first {OPENING_S:g} s. Use --until SECONDS to fit only the time before it"
)
FROM_OPENING = f"the stick oscillates later on, so the values come from the first {OPENING_S:g} s alone"


@dataclass(frozen=True)
class Solution:
    trained: Trained  # the closed-loop best on the training data
    pilot: Pilot  # the best on all that is fitted
    estimates: dict[str, FittedValue]
    refined: bool
    is_the_pilot: bool  # the flights are this very model, with remnant at most
    warnings: list[str]


def solve(forms: Sequence[Space], fullest: Space, data: Split, may_refine: bool) -> Solution:
    """Of the form that the flights call for. The intervals also hold what the `fullest` form allows."""
    tried = train(forms, data.training)
    trained, oscillates, warnings = choose(tried), any(map(_oscillates, data.fitted)), list[str]()
    # Watching a flight means flying its stick again, and another lab's plant is not known well enough.
    may_refine &= all(one.analysed.flight.flown_by != "imported" for one in data.fitted)
    # Remnant drives the model's learning, and a larger form may win in closed loop only by mimicking that.
    for form in [trained] if trained is tried[0] or not may_refine else [tried[0], trained]:
        space, opening, problem = form.space, form.opening, Problem(form.space, data.fitted)
        ends = _again(problem, form.ends) if data.refits else form.ends
        is_exact, refined = ends[0].cost <= EXACT * problem.power, None
        if may_refine and not is_exact:
            refined = refine(problem, ends[0])
            if not refined and oscillates:
                early = opening_of(problem, OPENING_S)
                refined = refine(early, evaluate(early, [opening])[0])
                warnings += [FROM_OPENING] if refined else []
        if refined:
            break
    best, intervals = _intervals(refined[0], [refined[1]]) if refined else _intervals(problem, ends)

    is_the_pilot = is_exact or bool(refined)
    if oscillates and not is_the_pilot:
        warnings.append(OSCILLATES)
        intervals = [
            (min(*pair, unit), max(*pair, unit)) for pair, unit in zip(intervals, opening, strict=True)
        ]
    each = zip(space.parameters, best.point, intervals, strict=True)
    estimates = {parameter.key: _estimate(parameter, unit, *interval) for parameter, unit, interval in each}
    warnings.extend(_warnings(estimates))
    if not is_the_pilot and (distrust := _distrust(problem, best)):
        warnings.append(f"{distrust}, so no value is determined, whatever its interval")
        estimates = {key: replace(estimate, undetermined=True) for key, estimate in estimates.items()}
    elif not is_the_pilot and len(fullest.parameters) > len(space.parameters):
        estimates = _holding_fullest(estimates, tried[-1], Problem(fullest, data.fitted))
    return Solution(trained, space.pilot(best.point), estimates, bool(refined), is_the_pilot, warnings)


def _again(problem: Problem, ends: list[Candidate]) -> list[Candidate]:
    """The ends of a search, moved to suit more data."""
    found = sorted((descend(problem, end.point) for end in ends), key=lambda end: end.cost)
    return [look_around(problem, found[0]), *found[1:]]


def _holding_fullest(
    estimates: dict[str, FittedValue], largest: Trained, problem: Problem
) -> dict[str, FittedValue]:
    """Keys that were not freed are not known, and above all a limb's lag can pass for delay."""
    space = problem.space
    if len(largest.space.parameters) < len(space.parameters):
        largest = widen(largest.values, problem)
    places = [place for place, parameter in enumerate(space.parameters) if parameter.key in estimates]
    intervals, _ = profile(problem, [descend(problem, largest.best.point)], places)
    widened = dict(estimates)
    for place, ends in zip(places, intervals, strict=True):
        parameter = space.parameters[place]
        widened[parameter.key] = estimates[parameter.key].holding(*map(parameter.value, np.clip(ends, 0, 1)))
    return widened


def holding_rivals(solution: Solution, trained: Sequence[Trained]) -> dict[str, FittedValue]:
    """The delay's interval also holds that of each model that the flights cannot tell from the best."""
    if solution.is_the_pilot or DELAY not in solution.estimates:
        return solution.estimates
    first = min(trained, key=lambda one: one.best.cost)
    delays_s = [
        one.values[DELAY]
        for one in trained[1:]
        if DELAY in one.values and evidence(first.problem, first.best, one.best) <= CRITICAL
    ]
    delay = solution.estimates[DELAY]
    return solution.estimates | {DELAY: delay.holding(delay.value, *delays_s)}


def delay_before_failure(solution: Solution, data: Split) -> FittedValue | None:
    """A model that does not change as the pilot does makes up for it with its other values, the delay too."""
    early = [
        Stretch(one.analysed, one.used & (np.arange(len(one.used)) < min(times_s) * one.analysed.rate_hz))
        for one in data.fitted
        if (times_s := [time_s for time_s in one.analysed.failure_times(one.analysed.duration_s) if time_s])
    ]
    problem = Problem(solution.trained.space, [one for one in early if one.seconds >= SHORTEST_S])
    if solution.is_the_pilot or DELAY not in solution.estimates or not problem.stretches:
        return None
    ends = search(problem, [solution.trained.best.point])
    place = [parameter.key for parameter in problem.space.parameters].index(DELAY)
    (interval,), _ = profile(problem, ends, [place])
    return _estimate(problem.space.parameters[place], ends[0].point[place], *interval)


def _distrust(problem: Problem, best: Candidate) -> str | None:
    if is_chaotic(problem, best):
        return "the fitted loop is chaotic: the least change in a value gives another flight"
    still = np.concatenate([one.residual(np.zeros_like(one.stick)).ravel() for one in problem.stretches])
    if evidence(problem, best, Candidate(best.point, still)) < BETTER_THAN_NOTHING:
        return "no pilot that was tried predicts this stick clearly better than one who does nothing"
    return None


def _oscillates(stretch: Stretch) -> bool:
    stick = stretch.stick[:, stretch.used[: stretch.ticks]]
    return bool(signal_scores(stretch.analysed.flight.scenario, stick, stick, stick)["oscillation_fraction"])


def _intervals(problem: Problem, ends: list[Candidate]) -> tuple[Candidate, list[tuple[float, float]]]:
    intervals, met = profile(problem, ends)
    if evidence(problem, met, ends[0]) > CRITICAL / 4:  # the profile met a deeper valley
        ends = [descend(problem, met.point), *ends]
        intervals, _ = profile(problem, ends)
    return ends[0], intervals


def _estimate(parameter: Parameter, share: float, low: float, high: float) -> FittedValue:
    low, high = np.clip([low, high], 0, 1).tolist()
    ends = parameter.value(low), parameter.value(high)
    # On a log scale, an interval that reaches an end of the range has no end at all.
    is_open = parameter.is_logarithmic and (low <= ON_BOUND or high >= 1 - ON_BOUND)
    return FittedValue(
        parameter.value(share),
        *ends,
        searched=(parameter.low, parameter.high),
        undetermined=is_open or parameter.share(ends[1]) - parameter.share(ends[0]) >= TOO_WIDE,
        on_bound=bool(min(share, 1 - share) <= ON_BOUND),
    )


def _warnings(estimates: dict[str, FittedValue]) -> Iterator[str]:
    for key, one in estimates.items():
        if one.on_bound:
            yield (
                f"{key} is at an end of the range that was searched ({one.searched[0]:g} to "
                f"{one.searched[1]:g}), so the best value may lie beyond it. Use --free {key}=LOW:HIGH to "
                "search another range"
            )
        if one.undetermined:
            yield (
                f"the flights do not determine {key}: any value from {_rounded(one.low)} to "
                f"{_rounded(one.high)} fits about as well. Give more flights, or fix the key with --set"
            )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
