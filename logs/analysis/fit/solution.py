"""The best values of one model's free keys, their intervals, and their warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.fit.parameters import Space
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.refinement import refine
from logs.analysis.fit.result import DELAY, FittedValue
from logs.analysis.fit.rivals import Entry
from logs.analysis.fit.search import Candidate, descend, evaluate
from logs.analysis.fit.split import Split
from logs.analysis.fit.steady import Checked, checked
from logs.analysis.fit.training import OPENING_S, Trained, again, opening_of, widen
from logs.analysis.fit.uncertainty import CRITICAL, evidence, fitted_value, is_chaotic, profile
from rt_loop.scenario.schema import Pilot
from rt_loop.scoring.scores import signal_scores

# A fit must beat a pilot who does nothing by this many standard deviations.
BETTER_THAN_NOTHING = 3.0
OSCILLATES = (
    "the stick oscillates, and a model can match an oscillation's phase by luck. The intervals are therefore "
    f"widened to hold a fit of the first {OPENING_S:g} s. Use --until SECONDS to fit only the time before it"
)
FROM_OPENING = f"the stick oscillates later on, so the values come from the first {OPENING_S:g} s alone"


@dataclass(frozen=True)
class Solution:
    pilot: Pilot  # the best on all that is fitted
    estimates: dict[str, FittedValue]
    refined: bool
    is_the_pilot: bool  # the flights are this very model, with remnant at most
    warnings: list[str]


def solve(entry: Entry, fullest: Space, data: Split, may_refine: bool) -> Solution:
    """Of the form that the flights call for. The intervals also hold what the `fullest` form allows."""
    oscillates = any(map(_oscillates, data.fitted))
    # Watching a flight means flying its stick again, and another lab's plant is not known well enough.
    may_refine &= all(one.analysed.flight.flown_by != "imported" for one in data.fitted)
    own = next(one for one in entry.tried if one.form is entry.checked.trained.form)
    # Remnant drives the model's learning, and a larger form may win in closed loop only by mimicking that.
    for form in [own] if own is entry.tried[0] or not may_refine else [entry.tried[0], own]:
        free = again(form, data.fitted) if data.refits else form
        if found := _as_the_pilot(free, may_refine, oscillates):
            return found
    found = _in_closed_loop(checked(free) if data.refits else entry.checked, entry, fullest, oscillates)
    return replace(found, warnings=[OSCILLATES] * oscillates + found.warnings)


def _as_the_pilot(trained: Trained, may_refine: bool, oscillates: bool) -> Solution | None:
    """None unless the flights are this very model, which then follows any change as its pilot did."""
    problem, refined, warnings = trained.problem, None, list[str]()
    if may_refine and not trained.is_exact:
        refined = refine(problem, trained.best)
        if not refined and oscillates:
            early = opening_of(problem, OPENING_S)
            refined = refine(early, evaluate(early, [trained.space.point(trained.opening)])[0])
            warnings += [FROM_OPENING]
    if not (refined or trained.is_exact):
        return None
    best, intervals = _intervals(refined[0], [refined[1]]) if refined else _intervals(problem, trained.ends)
    estimates = _estimates(trained.space, best, intervals)
    return Solution(
        trained.space.pilot(best.point), estimates, bool(refined), True, [*warnings, *_warnings(estimates)]
    )


def _in_closed_loop(found: Checked, entry: Entry, fullest: Space, oscillates: bool) -> Solution:
    trained = found.trained
    problem, space = trained.problem, trained.space
    best, intervals = _intervals(problem, trained.ends)
    if oscillates:
        opening = space.point(trained.opening)
        intervals = [
            (min(*pair, unit), max(*pair, unit)) for pair, unit in zip(intervals, opening, strict=True)
        ]
    estimates = _estimates(space, best, intervals)
    if delay := found.delay(estimates.get(DELAY)):
        estimates = _at_the_delays_ends(trained, estimates, delay) if found.is_held else estimates
        estimates |= found.held() | {DELAY: delay}
        estimates = {key: estimates[key] for key in trained.form.free if key in estimates}
    warnings = list(_warnings(estimates))
    if distrust := _distrust(problem, best):
        warnings.append(f"{distrust}, so no value is determined, whatever its interval")
        estimates = {key: replace(estimate, undetermined=True) for key, estimate in estimates.items()}
    elif not set(fullest.free) <= set(trained.form.free):
        largest = [one for one in entry.tried if set(one.form.free) <= set(fullest.free)][-1]
        if found.steady and found.is_held:
            steady = Problem(fullest, found.steady.problem.stretches)
            estimates |= _holding_fullest({DELAY: estimates[DELAY]}, found.steady, steady)
        else:
            estimates = _holding_fullest(estimates, largest, Problem(fullest, problem.stretches))
    return Solution(space.pilot(best.point), estimates, False, False, warnings)


def _estimates(space: Space, best: Candidate, intervals: list[tuple[float, float]]) -> dict[str, FittedValue]:
    each = zip(space.parameters, best.point, intervals, strict=True)
    return {parameter.key: fitted_value(parameter, unit, *interval) for parameter, unit, interval in each}


def _at_the_delays_ends(
    trained: Trained, estimates: dict[str, FittedValue], delay: FittedValue
) -> dict[str, FittedValue]:
    """A delay that is held is still uncertain, and the other keys move with it."""
    for delay_s in (delay.low, delay.high):
        problem = Problem(trained.space.holding({DELAY: delay_s}), trained.problem.stretches)
        values = problem.space.values(descend(problem, trained.best.point).point)
        estimates = {key: one.holding(values[key]) for key, one in estimates.items()}
    return estimates


def _holding_fullest(
    estimates: dict[str, FittedValue], largest: Trained, problem: Problem
) -> dict[str, FittedValue]:
    """Keys that were not freed are not known, and above all a limb's lag can pass for delay."""
    space = problem.space
    if largest.space.free != space.free:
        largest = widen(largest.values, problem)
    places = [place for place, parameter in enumerate(space.parameters) if parameter.key in estimates]
    intervals, _ = profile(problem, [descend(problem, largest.best.point)], places)
    widened = dict(estimates)
    for place, ends in zip(places, intervals, strict=True):
        parameter = space.parameters[place]
        widened[parameter.key] = estimates[parameter.key].holding(*map(parameter.value, np.clip(ends, 0, 1)))
    return widened


def holding_rivals(solution: Solution, entries: Sequence[Entry]) -> dict[str, FittedValue]:
    """The delay's interval also holds that of each model that the flights cannot tell from the best."""
    if solution.is_the_pilot or DELAY not in solution.estimates:
        return solution.estimates
    trained = [one.checked.trained for one in entries]
    first = min(trained, key=lambda one: one.best.cost)
    delays_s = [
        one.values[DELAY]
        for one in trained
        if DELAY in one.values
        and one.pilot.model != solution.pilot.model
        and evidence(first.problem, first.best, one.best) <= CRITICAL
    ]
    delay = solution.estimates[DELAY]
    return solution.estimates | {DELAY: delay.holding(delay.value, *delays_s)}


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
    if not problem.space.parameters:
        return ends[0], []
    intervals, met = profile(problem, ends)
    if evidence(problem, met, ends[0]) > CRITICAL / 4:  # the profile met a deeper valley
        ends = [descend(problem, met.point), *ends]
        intervals, _ = profile(problem, ends)
    return ends[0], intervals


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
