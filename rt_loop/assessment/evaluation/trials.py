"""Fly controllers over a population, on the workers that sweeps use."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import compress, groupby, zip_longest
from typing import Any

import numpy as np

from rt_loop.assessment.evaluation.contenders import Contender
from rt_loop.assessment.evaluation.flights import (
    ADDED_DELAYS_S,
    TOLERANCE,
    Case,
    delay_tolerances,
    fly_cases,
    unknown,
    went_badly,
)
from rt_loop.assessment.evaluation.population import Population
from rt_loop.assessment.evaluation.spread import TRAINED, trained_like
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.flight.task_size import keys_that_set_task_size, task_size
from rt_loop.offline.sweeps.chunk import CHUNK_MULTIPLE, chunk_size
from rt_loop.offline.sweeps.run import RUN_S, SAMPLED_TICK_COST, TICK_S, cost_in_ticks
from rt_loop.offline.workers import Progress, Workers
from rt_loop.offline.workers.local import WorkItem
from rt_loop.plugins.shipping import pack
from rt_loop.scenario.registry import users_blocks
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.signals import FloatArray

TOLERANCE_DRAWS = 24
RESTING_STICK = 1e-3  # of its travel
# A chunk's draws are flown by this many controllers, which share the cost of their tasks and remnant.
CONTROLLERS_IN_A_CHUNK = 4
# The realistic loop, with its measures, over the plain one whose cost sweeps go by.
COST_OVER_PLAIN = 3


class Trials:
    """The first contender's task size decides, for all alike, when a flight is lost."""

    def __init__(
        self,
        contenders: Sequence[Contender],
        population: Population,
        workers: Workers,
        progress: Progress | None,
    ) -> None:
        self._judge, self._workers, self._progress = contenders[0].scenario, workers, progress
        flown = [
            group.flying(one.scenario)
            for one in contenders
            for group in [*population.groups, *population.cross_checks]
        ]
        self.parcel = pack([block for scenario in flown for block in users_blocks(scenario).values()])
        self._ticks = max(cost_in_ticks(one.scenario) for one in contenders)
        # Then nothing flies side by side.
        self._is_sampled = self._ticks > self._judge.ticks * SAMPLED_TICK_COST / 2
        self._sizes: dict[str, FloatArray] = {}
        self.done = self.total = 0  # flights; the caller plans the total
        self.problem = ""  # why the latest flight that could not be designed could not

    def fly(self, scenarios: Sequence[Scenario], population: Population, with_recovery: bool = True) -> Any:
        """Scenarios × draws of `RESULT`."""
        results = unknown((len(scenarios), population.runs))
        ticks = COST_OVER_PLAIN * self._ticks * min(len(scenarios), CONTROLLERS_IN_A_CHUNK)
        size = 1 if self._is_sampled else chunk_size(ticks)
        # Slow pilots oscillate, which takes many sub-steps. Side by side, they hold up only each other.
        order = np.argsort(
            [population.draw(number).get("pilot.delay_s", 0) for number in range(population.runs)],
            kind="stable",
        )
        by_group = [order[population.group_of[order] == group] for group in range(len(population.groups))]
        parts = [[draws[start : start + size] for start in range(0, len(draws), size)] for draws in by_group]
        # The groups take turns, so that on a first run each process compiles a different kernel.
        chunks = [
            (slice(first, first + CONTROLLERS_IN_A_CHUNK), draws)
            for turn in zip_longest(*parts)
            for draws in turn
            if draws is not None
            for first in range(0, len(scenarios), CONTROLLERS_IN_A_CHUNK)
        ]
        tables = [[group.flying(one).to_dict() for one in scenarios] for group in population.groups]

        def task(rows: slice, draws: Any) -> WorkItem:
            cases = [self.case(population, number) for number in draws.tolist()]
            return partial(
                fly_cases, self.parcel, tables[population.group_of[draws[0]]][rows], cases, with_recovery
            )

        flown = self.run((task(*chunk) for chunk in chunks), len(chunks), results.size / len(chunks))
        for (rows, draws), (found, problem) in zip(chunks, flown, strict=True):
            results[rows, draws] = found
            self.done, self.problem = self.done + found.size, problem or self.problem
        results["resting_work"] = self._resting_work(tables[0], population)[:, None]
        return results

    def _resting_work(self, tables: list[dict[str, Any]], population: Population) -> FloatArray:
        """A little stick is left, to wake a limit cycle. The size of 0 lets the aircraft drift."""
        keys, size = self.case(population, 0)
        limit = (RESTING_STICK * np.array(self._judge.stick.limit_deg_s)).tolist()
        case = {**keys, "stick.limit_deg_s": limit}, 0 * size
        task = partial(fly_cases, self.parcel, tables, [case], with_recovery=False)
        ((found, _),) = self.run(iter([task]), 1, len(tables))
        return found["elevator_rate_rms_deg_s"][:, 0]

    def set_aside(self, scenarios: Sequence[Scenario], population: Population, results: Any) -> None:
        """Mark the flights that went badly through the fault of their pilot model, and forget their scores.

        Those also go badly with nothing failing, where a pilot who trains on the controller does well.
        """
        for index, group in enumerate(population.groups):
            if group.pilot.model == TRAINED:
                continue
            bad = np.argwhere(went_badly(results) & (population.group_of == index)).tolist()
            suspects = [(row, number) for row, number in bad]
            if scenarios[0].failures:
                healthy = self._fly_healthy(scenarios, group.pilot, population, suspects)
                suspects = list(compress(suspects, went_badly(healthy)))
            trained = self._fly_healthy(scenarios, trained_like(group.pilot), population, suspects)
            for place in compress(suspects, (trained["failed"] == 0) & ~went_badly(trained)):
                results[place] = unknown(1)[0]
                results["set_aside"][place] = 1.0

    def _fly_healthy(
        self,
        scenarios: Sequence[Scenario],
        pilot: Pilot,
        population: Population,
        places: list[tuple[int, int]],
    ) -> Any:
        """The draw of each place, without its failures."""
        size = 1 if self._is_sampled else 4 * CHUNK_MULTIPLE
        by_row = [
            (row, [number for _, number in own]) for row, own in groupby(places, lambda place: place[0])
        ]
        chunks = [
            (row, own[first : first + size]) for row, own in by_row for first in range(0, len(own), size)
        ]

        def task(row: int, numbers: list[int]) -> WorkItem:
            table = scenarios[row].model_copy(update={"pilot": pilot, "failures": []}).to_dict()
            cases = [
                ({key: value for key, value in keys.items() if not key.startswith("failures")}, task_size)
                for keys, task_size in (self.case(population, number) for number in numbers)
            ]
            return partial(fly_cases, self.parcel, [table], cases, with_recovery=False)

        self.total, self.done = self.total + len(places), self.done + len(places)
        flown = self.run((task(*chunk) for chunk in chunks), len(chunks), size) if chunks else ()
        return np.concatenate([unknown(0), *(found[0] for found, _ in flown)])

    def add_delay_tolerance(
        self, scenarios: Sequence[Scenario], population: Population, results: Any
    ) -> None:
        """For a few draws, the last of `ADDED_DELAYS_S` before the first that is not tolerated."""
        draws = tolerance_draws(population)
        plain = results[:, draws]
        results[TOLERANCE][:, draws] = np.where(np.isnan(plain["lost"]), np.nan, 0.0)
        sound = [
            (int(row), draws[column])
            for row, column in np.argwhere((plain["failed"] == 0) & ~went_badly(plain))
        ]
        self.total -= (plain.size - len(sound)) * len(ADDED_DELAYS_S)
        alike: dict[tuple[int, int], list[int]] = {}
        for row, number in sound:
            alike.setdefault((row, population.group_of[number]), []).append(number)

        size = 1 if self._is_sampled else CHUNK_MULTIPLE
        chunks = [
            (row, numbers[first : first + size])
            for (row, _), numbers in alike.items()
            for first in range(0, len(numbers), size)
        ]

        def task(row: int, numbers: list[int]) -> WorkItem:
            flown = population.groups[population.group_of[numbers[0]]].flying(scenarios[row])
            cases = [self.case(population, number) for number in numbers]
            return partial(
                delay_tolerances, self.parcel, flown.to_dict(), cases, results["relative_error"][row, numbers]
            )

        flights = len(sound) * len(ADDED_DELAYS_S) / max(len(chunks), 1) / 2  # most give up half-way
        found = self.run((task(*chunk) for chunk in chunks), len(chunks), flights)
        for (row, numbers), tolerances_s in zip(chunks, found, strict=True):
            results[TOLERANCE][row, numbers] = tolerances_s
            self.done += len(numbers) * len(ADDED_DELAYS_S)

    def case(self, population: Population, number: int) -> Case:
        keys = population.draw(number)
        judge = self._judge
        # To two digits, so that a few sizes serve any number of draws.
        sizing = {
            key: float(f"{keys[key]:.2g}") if isinstance(keys[key], float) else keys[key]
            for key in keys_that_set_task_size(judge, list(keys))
        }
        if (name := str(sizing)) not in self._sizes:
            try:
                self._sizes[name] = task_size(load_scenario(judge, sizing))
            except InputError:  # rounding has taken a key out of its range
                self._sizes[name] = task_size(judge)
        return keys, self._sizes[name]

    def run(self, tasks: Iterator[WorkItem], count: int, flights_in_each: float) -> Iterator[Any]:
        """What each task gives, in order."""
        task_s = flights_in_each * COST_OVER_PLAIN * (self._ticks * TICK_S + RUN_S)
        self.tell()
        with closing(self._workers.fly(tasks, count, task_s)) as flown:
            for answers in flown:
                yield from answers
                self.tell()

    def tell(self) -> None:
        if self._progress:
            self._progress(self.done, self.total)


def tolerance_draws(population: Population) -> list[int]:
    """As many of each group. They cost about as much as the other draws at most."""
    groups = len(population.groups)
    count = math.ceil(min(TOLERANCE_DRAWS, population.runs / len(ADDED_DELAYS_S)) / groups)
    return [draw for group in range(groups) for draw in population.firsts(group, count)]
