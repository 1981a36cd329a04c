"""The pilots, tasks and failures that every controller meets. A draw follows from its number and the seed.

Pilots come in groups: a pilot model with its spread, or a model that `fit` found for a person. A drawn pilot
flies several draws, which saves designing one for each; those draws then make one cluster in the statistics.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.offline.batch import AVX512_LANES
from rt_loop.offline.sweeps.plan import parse_varied
from rt_loop.offline.sweeps.values import Distribution, Grid, random_share
from rt_loop.scenario.schema import Pilot, Scenario

MOST_RUNS = 100_000
# Pilots differ more than tasks do, so one flies several draws only where each model still has this many.
FEWEST_PILOTS_OF_A_MODEL = 40
# Drawn values are rounded, so that the command for a flight can be read.
DIGITS = 4
# A second look at the result, by other pilots or in a worse world, flies a share of the draws.
SECOND_LOOK_SHARE, FEWEST_FOR_A_SECOND_LOOK = 0.25, 48


@dataclass(frozen=True)
class Group:
    name: str
    pilot: Pilot
    spread: Mapping[str, Any]  # drawn for each pilot
    person: str = ""  # of a fitted model. One person may have several that fit about equally well

    def flying(self, scenario: Scenario) -> Scenario:
        return scenario.model_copy(update={"pilot": self.pilot})

    def described(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "model": self.pilot.model,
            "person": self.person,
            "spread": dict(self.spread),
        }


@dataclass(frozen=True)
class Population:
    every_group: Sequence[Group]
    spread: Mapping[str, Any]  # drawn for each flight
    is_fitted: bool
    runs: int
    seed: int
    purpose: str = "check"  # populations for different purposes share no draw, whatever their seeds
    cross_checks: Sequence[Group] = ()  # they fly too, but are in no mean

    def __post_init__(self) -> None:
        if not 2 <= self.runs <= MOST_RUNS:
            raise InputError(f"--runs is how many flights each controller flies: give 2 to {MOST_RUNS:,}")

    @property
    def groups(self) -> Sequence[Group]:
        return self.every_group[: self.runs]

    @cached_property
    def flights_per_pilot(self) -> int:
        room = self.runs // (FEWEST_PILOTS_OF_A_MODEL * len(self.groups))
        return 1 if self.is_fitted else min(1 << max(room.bit_length() - 1, 0), AVX512_LANES)

    @cached_property
    def cluster_of(self) -> NDArray[np.int_]:
        """For each draw. Clusters are independent of each other."""
        return np.arange(self.runs) // self.flights_per_pilot

    @cached_property
    def group_of(self) -> NDArray[np.int_]:
        return self.cluster_of % len(self.groups)

    def draw(self, number: int) -> dict[str, Any]:
        """The keys that it changes in its group's scenario."""
        own = self.groups[self.group_of[number]].spread
        return self._drawn(own, int(self.cluster_of[number])) | self._drawn(self.spread, number)

    def scenario(self, contender: Scenario, number: int) -> Scenario:
        return load_scenario(self.groups[self.group_of[number]].flying(contender), self.draw(number))

    def firsts(self, group: int, count: int) -> list[int]:
        """The first draw of each of the group's first `count` clusters."""
        return np.flatnonzero(self.group_of == group)[:: self.flights_per_pilot][:count].tolist()

    def for_purpose(self, purpose: str, runs: int) -> "Population":
        return replace(self, purpose=purpose, runs=runs)

    @property
    def every_pilot(self) -> list[Pilot]:
        return [group.pilot for group in [*self.groups, *self.cross_checks]]

    @property
    def runs_of_a_second_look(self) -> int:
        return min(self.runs, max(round(SECOND_LOOK_SHARE * self.runs), FEWEST_FOR_A_SECOND_LOOK))

    def cross_check(self) -> "Population | None":
        if not self.cross_checks:
            return None
        return replace(self, every_group=self.cross_checks, cross_checks=(), runs=self.runs_of_a_second_look)

    def described(self) -> dict[str, Any]:
        return {
            "fitted": self.is_fitted,
            "pilots": len({one.person for one in self.groups})
            if self.is_fitted
            else int(self.cluster_of[-1]) + 1,
            "groups": [one.described() for one in self.groups],
            "cross_checks": [one.described() for one in self.cross_checks],
            "spread": dict(self.spread),
        }

    def _drawn(self, keys: Mapping[str, Any], number: int) -> dict[str, Any]:
        drawn = {}
        for key, given in keys.items():
            values = _parsed(key, given) if isinstance(given, str) else parse_varied(key, given)
            share = random_share(f"{self.purpose} {self.seed}", number, key)
            if isinstance(values, Grid):
                drawn[key] = values.at(int(share * values.count))
            else:
                value = values.quantile(share)
                drawn[key] = float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value
        return drawn


@lru_cache(maxsize=256)
def _parsed(key: str, text: str) -> Grid | Distribution:
    return parse_varied(key, text)
