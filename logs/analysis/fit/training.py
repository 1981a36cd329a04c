"""Fit the forms of one model in closed loop, and choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from logs.analysis.fit.parameters import Space, is_the_papers
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.search import BLUR_BINS, Candidate, cheapest, descend, evaluate, search, starts
from logs.analysis.fit.uncertainty import evidence
from rt_loop.signals import FloatArray

OPENING_S = 8.0
# Shares of the stick's power: a misfit this small is none, and a gain this small is not worth more keys.
EXACT, NEGLIGIBLE = 1e-6, 1e-3
# In standard deviations. It is above the 95% level because a larger form frees two keys at once.
WORTH_MORE_KEYS = 2.8
LIMB_STARTS_RAD_S = (8.0, 20.0)
LIMB_START_DAMPING = 0.4


@dataclass(frozen=True)
class Trained:
    problem: Problem
    ends: list[Candidate]  # where each start of the search ended, best first
    opening: FloatArray  # the best point for the opening seconds

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def best(self) -> Candidate:
        return self.ends[0]

    @property
    def values(self) -> dict[str, float]:
        return self.space.values(self.best.point)


def train(forms: Sequence[Space], stretches: Sequence[Stretch]) -> list[Trained]:
    """Each form in turn, until one is exact."""
    tried = [_from_scratch(Problem(forms[0], stretches))]
    for space in forms[1:]:
        if tried[-1].best.cost > EXACT * tried[-1].problem.power:
            tried.append(widen(tried[-1].values, Problem(space, stretches)))
    return tried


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
    if "pilot.neuromuscular_rad_s" in known.keys() ^ space.values(space.start).keys():
        ends = [
            descend(problem, space.point(_with_limb(known, limb_rad_s)), tolerance=1e-3)
            for limb_rad_s in LIMB_STARTS_RAD_S
        ]
        ends = [descend(problem, cheapest(ends).point), *ends]
    else:
        ends = search(problem, [space.point(known)])
    return Trained(problem, ends, ends[0].point)


def _with_limb(known: dict[str, float], limb_rad_s: float) -> dict[str, float]:
    """The limb's lag of 2ζ/ω is taken out of the delay, which leaves the slow response as it was."""
    delay_s = known.get("pilot.delay_s", 0.0) - 2 * LIMB_START_DAMPING / limb_rad_s
    limb = {"pilot.neuromuscular_rad_s": limb_rad_s, "pilot.neuromuscular_damping": LIMB_START_DAMPING}
    return known | limb | {"pilot.delay_s": delay_s}


def _from_scratch(problem: Problem) -> Trained:
    """Near an oscillation the adaptive model's true valley is too narrow to find, except by following it as
    the horizon grows. A linear pilot has no such valley."""
    if not problem.space.parameters:
        return Trained(problem, evaluate(problem, [np.empty(0)]), np.empty(0))
    if not is_the_papers(problem.space.table["model"]):
        ends = search(problem, [])
        return Trained(problem, ends, ends[0].point)
    start = opening_of(problem, OPENING_S)
    point = opening = descend(start, starts(start)[1], blur=BLUR_BINS, tolerance=1e-2).point
    seconds = OPENING_S
    while seconds < max(stretch.seconds for stretch in problem.stretches):
        point = descend(opening_of(problem, seconds), point, tolerance=1e-7, most_steps=8).point
        opening = point if seconds == OPENING_S else opening
        seconds *= 2.5
    return Trained(problem, search(problem, [point]), opening)


def opening_of(problem: Problem, seconds: float) -> Problem:
    return Problem(problem.space, [stretch.opening(seconds) for stretch in problem.stretches])
