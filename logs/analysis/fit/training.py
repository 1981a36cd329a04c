"""Fit the forms of one model in closed loop, and choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from logs.analysis.fit.parameters import BODY, LONGEST_LEAD, Space, is_the_papers
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.search import (
    BLUR_BINS,
    Candidate,
    cheapest,
    descend,
    evaluate,
    look_around,
    search,
    starts,
)
from logs.analysis.fit.uncertainty import CRITICAL, ON_BOUND, estimate_of, evidence
from rt_loop.scenario.schema import Pilot

OPENING_S = 8.0
# Shares of the stick's power: a misfit this small is none, and a gain this small is not worth more keys.
EXACT, NEGLIGIBLE = 1e-6, 1e-3
# In standard deviations. It is above the 95% level because a larger form frees two keys at once.
WORTH_MORE_KEYS = 2.8
LIMB_STARTS_RAD_S = (8.0, 20.0)
LIMB_START_DAMPING = 0.4
LEAD_RATE_FACTORS = (1.0, 30.0, 1000.0)


@dataclass(frozen=True)
class Trained:
    problem: Problem
    ends: list[Candidate]  # where each start of the search ended, best first
    opening: dict[str, float]  # the best values for the opening seconds
    form: Space  # with the keys that `space` holds, or leaves at their defaults

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def best(self) -> Candidate:
        return self.ends[0]

    @property
    def values(self) -> dict[str, float]:
        return self.space.held | self.space.values(self.best.point)

    @property
    def pilot(self) -> Pilot:
        return self.space.pilot(self.best.point)

    @property
    def is_exact(self) -> bool:
        return self.best.cost <= EXACT * self.problem.power


def train(forms: Sequence[Space], stretches: Sequence[Stretch]) -> list[Trained]:
    """Each form in turn, until one is exact."""
    tried = [_from_scratch(Problem(forms[0], stretches))]
    for space in forms[1:]:
        if not tried[-1].is_exact:
            tried.append(widen(tried[-1].values, Problem(space, stretches)))
    return tried


def again(trained: Trained, stretches: Sequence[Stretch]) -> Trained:
    """The ends of a search, moved to suit more data."""
    problem = _with_effect(Problem(trained.form, stretches), trained.values)
    points = [problem.space.point(trained.space.values(end.point)) for end in trained.ends]
    found = sorted((descend(problem, point) for point in points), key=lambda end: end.cost)
    return trained_from(problem, [look_around(problem, found[0]), *found[1:]], trained.opening, trained.form)


def searched(problem: Problem, hints: Sequence[dict[str, float]]) -> tuple[Problem, list[Candidate]]:
    """Keys that are fitted only if the flights show them join late, and only if they have some effect."""
    space = problem.space
    for key in space.if_shown:
        space = space.without(key)
    fewer = Problem(space, problem.stretches)
    ends = search(fewer, [space.point(hint) for hint in hints])
    values = space.values(ends[0].point)
    more = _with_effect(problem, values)
    if not more.space.if_shown:
        return fewer, ends
    found = [descend(more, more.space.point(known)) for known in (values, *hints)]
    return more, [look_around(more, cheapest(found)), *found]


def _with_effect(problem: Problem, values: dict[str, float]) -> Problem:
    space = whole = problem.space
    for key in whole.if_shown:
        ends = np.tile(whole.point(values), (2, 1))
        ends[:, whole.free.index(key)] = 0, 1
        if np.square(np.diff(problem.residuals(ends), axis=0)).sum() <= EXACT * problem.power:
            space = space.without(key)
    return Problem(space, problem.stretches)


def trained_from(problem: Problem, ends: list[Candidate], opening: dict[str, float], form: Space) -> Trained:
    """The keys that are fitted only if the flights show them go back to their defaults where they do not."""
    trained = Trained(problem, ends, opening, form)
    for key in problem.space.if_shown:
        fewer = Problem(trained.space.without(key), problem.stretches)
        plain = Trained(fewer, [descend(fewer, fewer.space.point(trained.values))], opening, form)
        trained = _nearest_default(trained, key) if _is_shown(key, trained, plain) else plain
    return trained


def _is_shown(key: str, free: Trained, plain: Trained) -> bool:
    """Whether the flights rule the default out, or else determine the key."""
    problem, is_lowest = free.problem, free.best.point[free.space.free.index(key)] <= ON_BOUND
    if plain.best.cost - free.best.cost <= EXACT * problem.power or (key == LONGEST_LEAD and is_lowest):
        return False
    return (
        evidence(problem, free.best, plain.best) > CRITICAL
        or not estimate_of(problem, free.ends, key).undetermined
    )


def _nearest_default(trained: Trained, key: str) -> Trained:
    """A limit that is never reached has no effect, so the search may have left it anywhere beyond."""
    problem, best, place = trained.problem, trained.best, trained.space.free.index(key)
    points = np.tile(best.point, (24, 1))
    points[:, place] = np.linspace(trained.space.start[place], best.point[place], len(points))
    as_good = (one for one in evaluate(problem, points) if one.cost <= best.cost + EXACT * problem.power)
    return Trained(problem, [next(as_good, best), *trained.ends[1:]], trained.opening, trained.form)


def choose(tried: Sequence[Trained]) -> Trained:
    """The simplest form that no other clearly beats."""
    return next(
        one for place, one in enumerate(tried) if not any(_beats(other, one) for other in tried[place + 1 :])
    )


def _beats(larger: Trained, smaller: Trained) -> bool:
    gain = smaller.best.cost - larger.best.cost
    return (
        gain > NEGLIGIBLE * larger.problem.power
        and evidence(larger.problem, larger.best, smaller.best) > WORTH_MORE_KEYS
    )


def widen(known: dict[str, float], problem: Problem) -> Trained:
    """Fit a larger form, from the values of a smaller one."""
    space = problem.space
    added = {key: start for key, start in space.values(space.start).items() if key not in known}
    if "pilot.neuromuscular_rad_s" in added:
        ends = _best_from(problem, [_with_limb(known, limb_rad_s) for limb_rad_s in LIMB_STARTS_RAD_S])
    elif all(key.startswith("pilot.gamma_phi1") for key in added):
        # Without these rates the other keys may have strayed far to stand in for them.
        afresh = space.values(space.start) | {key: one for key, one in known.items() if key in BODY}
        faster = [{key: rate * factor for key, rate in added.items()} for factor in LEAD_RATE_FACTORS]
        ends = _best_from(problem, [others | rates for others in (known, afresh) for rates in faster])
        ends = [look_around(problem, ends[0]), *ends[1:]]
    else:
        ends = search(problem, [space.point(known)])
    return Trained(problem, ends, space.values(ends[0].point), space)


def _best_from(problem: Problem, guesses: list[dict[str, float]]) -> list[Candidate]:
    ends = [descend(problem, problem.space.point(guess), tolerance=1e-3) for guess in guesses]
    return [descend(problem, cheapest(ends).point), *ends]


def _with_limb(known: dict[str, float], limb_rad_s: float) -> dict[str, float]:
    """The limb's lag of 2ζ/ω is taken out of the delay, which leaves the slow response as it was."""
    delay_s = known.get("pilot.delay_s", 0.0) - 2 * LIMB_START_DAMPING / limb_rad_s
    limb = {"pilot.neuromuscular_rad_s": limb_rad_s, "pilot.neuromuscular_damping": LIMB_START_DAMPING}
    return known | limb | {"pilot.delay_s": delay_s}


def _from_scratch(problem: Problem) -> Trained:
    """Near an oscillation the adaptive model's true valley is too narrow to find, except by following it as
    the horizon grows. A linear pilot has no such valley."""
    space = problem.space
    if not (space.parameters and is_the_papers(space.table["model"])):
        problem, ends = searched(problem, [])
        return trained_from(problem, ends, problem.space.values(ends[0].point), space)
    start = opening_of(problem, OPENING_S)
    point = opening = descend(start, starts(start)[1], blur=BLUR_BINS, tolerance=1e-2).point
    seconds = OPENING_S
    while seconds < max(stretch.seconds for stretch in problem.stretches):
        point = descend(opening_of(problem, seconds), point, tolerance=1e-7, most_steps=8).point
        opening = point if seconds == OPENING_S else opening
        seconds *= 2.5
    return Trained(problem, search(problem, [point]), space.values(opening), space)


def opening_of(problem: Problem, seconds: float) -> Problem:
    return Problem(problem.space, [stretch.opening(seconds) for stretch in problem.stretches])
