"""Find the least misfit: screen the whole range, descend from the best places, then look around again.

On a task with steps the misfit has a narrow notch at the right delay, and ripples beside it. So each descent
first works on a blurred residual, whose valley is wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from logs.analysis.fit.problem import Problem
from rt_loop.offline.batch import LANES
from rt_loop.signals import FloatArray

STARTS = 3
SCREENED_PER_PARAMETER = 12
# Starts lie at least this far apart in the unit cube, or they would find the same valley.
START_SPACING = 0.15
SAME_VALLEY = 0.01
BLUR_BINS = 12
DIFFERENCE_STEP = 2e-4
MOST_STEPS = 20
LOOK_AROUND = (-0.3, -0.1, -0.04, -0.015, 0.015, 0.04, 0.1, 0.3)
MOST_LOOKS = 3
WORTHWHILE_GAIN = 1e-4


@dataclass(frozen=True, eq=False)
class Candidate:
    point: FloatArray
    residual: FloatArray

    @property
    def cost(self) -> float:
        return float(np.square(self.residual).sum())


def evaluate(problem: Problem, points: Sequence[FloatArray] | FloatArray) -> list[Candidate]:
    return [Candidate(*pair) for pair in zip(points, problem.residuals(points), strict=True)]


def cheapest(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.cost)


def search(problem: Problem, hints: Sequence[FloatArray]) -> list[Candidate]:
    """Where each start ended, best first. `hints` are further starts."""
    if not problem.space.parameters:
        return evaluate(problem, [np.empty(0)])
    rough = [descend(problem, start, blur=BLUR_BINS, tolerance=1e-2).point for start in starts(problem)]
    distinct = [
        point
        for index, point in enumerate(rough)
        if all(np.abs(point - earlier).max() > SAME_VALLEY for earlier in rough[:index])
    ]
    ends = [descend(problem, point) for point in [*distinct, *hints]]
    ends.sort(key=lambda end: end.cost)
    return [look_around(problem, ends[0]), *ends[1:]]


def starts(problem: Problem) -> list[FloatArray]:
    """The defaults, and the best of a spread of points: half over the whole range, half near the defaults."""
    default = problem.space.start
    spread = _even_points(SCREENED_PER_PARAMETER * len(default), len(default))
    spread[::2] = default + 0.5 * (spread[::2] - default)
    costs = np.concatenate(
        [np.square(problem.residuals(group)).sum(axis=1) for group in np.split(spread, len(spread) // LANES)]
    )
    chosen = [default]
    for point in spread[np.argsort(costs, kind="stable")]:
        if len(chosen) < STARTS and all(np.abs(point - start).max() > START_SPACING for start in chosen[1:]):
            chosen.append(point)
    return chosen


def _even_points(count: int, dimensions: int) -> FloatArray:
    """A Latin hypercube with a fixed seed. Importing scipy.stats for one would take a second."""
    order = np.random.default_rng(0).random((count, dimensions)).argsort(axis=0)
    return (order + 0.5) / count


def look_around(problem: Problem, best: Candidate) -> Candidate:
    """Hop along each parameter, over ripples and plateaus that stop a descent."""
    for _ in range(MOST_LOOKS if len(best.point) else 0):
        hops = [
            np.clip(best.point + hop * along, 0, 1)
            for along in np.eye(len(best.point))
            for hop in LOOK_AROUND
        ]
        found = cheapest(evaluate(problem, hops))
        if found.cost >= best.cost * (1 - WORTHWHILE_GAIN):
            return cheapest([best, found])
        best = descend(problem, found.point)
    return best


def descend(
    problem: Problem,
    start: FloatArray,
    *,
    held: int | None = None,
    blur: int = 1,
    tolerance: float = 1e-4,
    most_steps: int = MOST_STEPS,
) -> Candidate:
    """Bounded least squares from `start`, with the parameter at `held` staying where it is."""
    moving = [index for index in range(len(start)) if index != held]
    if not moving:
        return evaluate(problem, [start])[0]
    seen: dict[bytes, tuple[Candidate, FloatArray]] = {}

    def flown(offset: FloatArray) -> tuple[Candidate, FloatArray]:
        if offset.tobytes() not in seen:
            point = start.copy()
            point[moving] = np.clip(start[moving] + offset - 1, 0, 1)
            seen[offset.tobytes()] = linearise(problem, point, moving)
        return seen[offset.tobytes()]

    def blurred(rows: FloatArray) -> FloatArray:
        return rows if blur == 1 else np.add.reduceat(rows, np.arange(0, len(rows), blur), axis=0)

    # SciPy sizes its first step by the start's distance from zero, so it works on 1 + the move.
    with np.errstate(all="ignore"):
        solution = least_squares(
            lambda offset: blurred(flown(offset)[0].residual),
            np.ones(len(moving)),
            lambda offset: blurred(flown(offset)[1]),
            bounds=(1 - start[moving], 2 - start[moving]),
            method="dogbox",
            x_scale=1.0,
            ftol=tolerance,
            xtol=tolerance / 10,
            gtol=1e-12,
            max_nfev=most_steps,
        )
    return flown(solution.x)[0]


def linearise(problem: Problem, point: FloatArray, moving: Sequence[int]) -> tuple[Candidate, FloatArray]:
    """The point and its Jacobian. They are flown together, since a batch has lanes to spare."""
    steps = np.where(point[moving] > 0.5, -DIFFERENCE_STEP, DIFFERENCE_STEP)
    residual, *beside = problem.residuals([point, *(point + np.eye(len(point))[moving] * steps[:, None])])
    return Candidate(point, residual), (np.array(beside) - residual).T / steps
