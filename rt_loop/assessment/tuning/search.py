"""SciPy's differential evolution over the free keys. A whole generation is flown at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from rt_loop.assessment.evaluation.flights import SHARES
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.ranking import Rule
from rt_loop.assessment.evaluation.trials import Trials
from rt_loop.assessment.tuning.free_keys import FreeKey, present_value
from rt_loop.scenario.overrides import apply_overrides
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

CANDIDATES_PER_KEY, FEWEST_CANDIDATES = 5, 8
# The best of a search owe something to luck, so this many meet again on more draws, which are new to them.
FINALISTS = 4


@dataclass(frozen=True)
class Tried:
    parameters: dict[str, float]
    generation: int
    means: dict[str, float | None]  # of the measures that are searched by
    cost: float


def searched_by(rule: Rule) -> list[str]:
    """Shares can be equal, so that the next measure decides. A measure of any other kind never is."""
    names = list(rule)
    last = next((index for index, name in enumerate(names) if name not in SHARES), None)
    return [*names, "rms_error_deg"] if last is None else names[: last + 1]


def with_keys(scenario: Scenario, parameters: dict[str, float]) -> Scenario:
    table = scenario.to_dict()
    apply_overrides(table, parameters)
    return parse_scenario(table)


class Search:
    def __init__(self, start: Scenario, keys: Sequence[FreeKey], rule: Rule, trials: Trials) -> None:
        self._start, self._keys, self._measures, self._trials = start, keys, searched_by(rule), trials
        self.size = max(CANDIDATES_PER_KEY * len(keys), FEWEST_CANDIDATES)
        self.tried: list[Tried] = []

    def explore(self, population: Population, generations: int) -> None:
        """`generations` counts the first, which is spread over the ranges and holds the starting values."""

        def costs(shares: FloatArray) -> FloatArray:
            points = [
                {key.key: key.value(float(share)) for key, share in zip(self._keys, column, strict=True)}
                for column in shares.T
            ]
            self.tried += self._fly(points, population, len(self.tried) // self.size)
            return np.array([one.cost for one in self.tried[-len(points) :]])

        from scipy.stats.qmc import LatinHypercube  # slow to import

        random = np.random.default_rng(abs(population.seed))
        first = LatinHypercube(len(self._keys), seed=random).random(self.size)
        for index, key in enumerate(self._keys):
            if isinstance(value := present_value(self._start, key.key), int | float):
                first[0, index] = key.share(value)
        # No test of convergence: the costs' scale is set by the shares, and says nothing of what remains.
        differential_evolution(
            costs,
            [(0, 1)] * len(self._keys),
            init=first,
            maxiter=generations - 1,
            tol=0,
            polish=False,
            seed=random,
            vectorized=True,
            updating="deferred",
        )

    def choose(self, population: Population) -> Tried:
        """The finalist that does best on `population`."""
        ranked = {str(one.parameters): one.parameters for one in sorted(self.tried, key=lambda one: one.cost)}
        finalists = self._fly(list(ranked.values())[:FINALISTS], population, len(self.tried) // self.size)
        return min(finalists, key=lambda one: one.cost)

    def _fly(self, points: list[dict[str, float]], population: Population, generation: int) -> list[Tried]:
        with_recovery = bool({"recovery_s", "unrecovered"} & {*self._measures})
        results = self._trials.fly([with_keys(self._start, one) for one in points], population, with_recovery)
        return [Tried(one, generation, *self._judged(row)) for one, row in zip(points, results, strict=True)]

    def _judged(self, results: Any) -> tuple[dict[str, float | None], float]:
        """The means, and one number that orders candidates as the measures do in turn."""
        results["lost"] = np.nan_to_num(results["lost"], nan=1.0)  # what cannot be designed cannot be flown
        known = {name: results[name][~np.isnan(results[name])] for name in self._measures}
        means = {name: float(values.mean()) if values.size else None for name, values in known.items()}
        *shares, last = self._measures
        cost = 0.0
        for name in shares:
            cost = (cost + known[name].sum()) * (len(results) + 1)
        if (value := means[last]) is not None:
            return means, cost + value / (1 + value)
        # Among candidates that lose every flight, lasting longer shows the way out.
        return means, cost + 1 / (1 + np.nan_to_num(results["flown_s"]).mean())
