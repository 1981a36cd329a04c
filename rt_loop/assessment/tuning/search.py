"""SciPy's differential evolution over the free keys. A whole generation is flown at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from rt_loop.assessment.evaluation.fitness import Means, cost, means_of, unfit_because
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.ranking import Rule, summed_up_by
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
    is_fit: bool


def with_keys(scenario: Scenario, parameters: dict[str, float]) -> Scenario:
    table = scenario.to_dict()
    apply_overrides(table, parameters)
    return parse_scenario(table)


class Search:
    def __init__(
        self, start: Scenario, baseline: Scenario | None, keys: Sequence[FreeKey], rule: Rule, trials: Trials
    ) -> None:
        self._start, self._keys, self._measures, self._trials = start, keys, summed_up_by(rule), trials
        self._baseline, self._yardsticks = baseline, dict[str, Means]()  # by the population's purpose
        self._with_recovery = bool({"recovery_s", "unrecovered"} & {*self._measures})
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
        if population.purpose not in self._yardsticks:
            yardstick = self._trials.fly([self._baseline or self._start], population, self._with_recovery)
            self._yardsticks[population.purpose] = means_of(yardstick[0])
        results = self._trials.fly(
            [with_keys(self._start, one) for one in points], population, self._with_recovery
        )
        for name in ("failed", "lost"):
            results[name] = np.nan_to_num(results[name], nan=1.0)  # what cannot be designed cannot be flown
        usual, tried = self._yardsticks[population.purpose], []
        for point, own in zip(points, map(means_of, results), strict=True):
            is_fit = not unfit_because(own, usual if self._baseline else None, self._start)
            shown = {
                name: None if np.isnan(own[name]) else own[name] for name in (*self._measures, "oscillating")
            }
            tried.append(Tried(point, generation, shown, cost(own, self._measures, usual, is_fit), is_fit))
        return tried
