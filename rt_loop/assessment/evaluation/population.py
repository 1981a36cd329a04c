"""The pilots, tasks and failures that every controller meets. A draw follows from its number and the seed.

Pilots come in groups: the pilot models of the built-in spread, or the files that `fit` wrote. A drawn pilot
flies several draws, which saves designing one for each; those draws then make one cluster in the statistics.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rt_loop.assessment.evaluation import spread
from rt_loop.assessment.evaluation.contenders import Contender, differing, told_apart
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.offline.batch import AVX512_LANES
from rt_loop.offline.sweeps.plan import Vary, parse_varied, text_or_list
from rt_loop.offline.sweeps.values import Distribution, Grid, random_share
from rt_loop.pilots import PILOTS
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.read import ScenarioLike, find_scenario
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.scenario.toml_file import read_toml
from rt_loop.user_code import is_built_in

MOST_RUNS = 100_000
# Pilots differ more than tasks do, so one flies several draws only where each model still has this many.
FEWEST_PILOTS_OF_A_MODEL = 40
# Drawn values are rounded, so that the command for a flight can be read.
DIGITS = 4


@dataclass(frozen=True)
class Group:
    name: str
    pilot: Pilot
    spread: Mapping[str, Any]  # drawn for each pilot

    def flying(self, scenario: Scenario) -> Scenario:
        return scenario.model_copy(update={"pilot": self.pilot})


@dataclass(frozen=True)
class Population:
    every_group: Sequence[Group]
    spread: Mapping[str, Any]  # drawn for each flight
    is_fitted: bool
    runs: int
    seed: int
    purpose: str = "check"  # populations for different purposes share no draw, whatever their seeds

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

    def described(self) -> dict[str, Any]:
        return {
            "fitted": self.is_fitted,
            "pilots": len(self.groups) if self.is_fitted else int(self.cluster_of[-1]) + 1,
            "groups": [
                {"name": one.name, "model": one.pilot.model, "spread": dict(one.spread)}
                for one in self.groups
            ],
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


def gather(
    contenders: Sequence[Contender],
    pilots: Sequence[ScenarioLike],
    vary: Vary,
    overrides: Mapping[str, Any],
    runs: int,
    seed: int,
) -> tuple[Population, list[str]]:
    """The population about the first contender's scenario, and warnings. The `overrides` are not drawn."""
    first, pinned = contenders[0].scenario, flatten(overrides)
    given = {key: text_or_list(values) for key, values in vary.items()}
    _check_varied(first, given)
    models = given.pop("pilot.model", None)
    of_pilots = {
        key: given.pop(key) for key in list(given) if key.startswith("pilot.") and key != "pilot.seed"
    }

    def unpinned(built_in: Mapping[str, str], varied: Mapping[str, Any]) -> dict[str, Any]:
        taken = tuple(f"{key}." for key in (*pinned, *varied))
        return {key: text for key, text in built_in.items() if not f"{key}.".startswith(taken)} | dict(varied)

    def group(name: str, pilot: Pilot) -> Group:
        flown = first.model_copy(update={"pilot": pilot})
        built_in = ({} if pilots else spread.pilot_spread(flown)) | spread.remnant_spread(flown)
        return Group(name, pilot, unpinned(built_in, of_pilots))

    warnings: list[str] = []
    if pilots:
        if models is not None:
            raise InputError(
                "--pilots names the pilots, so pilot.model cannot be varied too; give one of them"
            )
        groups = [group(*named) for named in _fitted(pilots, first, pinned, warnings).items()]
    else:
        names = _models(first, models, "pilot.model" in pinned)
        groups = [group(name, first.pilot.model_copy(update={"model": name})) for name in names]
    groups = _able(groups, contenders, warnings, may_drop=not pilots and models is None)
    if runs < len(groups):
        warnings.append(f"only {runs} of the {len(groups)} kinds of pilot flew; raise --runs to fly them all")
    return Population(
        groups, unpinned(spread.flight_spread(first), given), bool(pilots), runs, seed
    ), warnings


def _check_varied(scenario: Scenario, given: Mapping[str, Any]) -> None:
    for key, text in given.items():
        if key.startswith("controller"):
            raise InputError(f"cannot vary {key}: the controller is what is judged; give a scenario for each")
        for value in parse_varied(key, text).samples:
            try:
                load_scenario(scenario, {key: value})
            except InputError as problem:
                raise InputError(f"cannot vary {key}: {problem}") from None


def _models(scenario: Scenario, varied: Any, is_pinned: bool) -> list[str]:
    own = scenario.pilot.model
    if varied is not None:
        return list(dict.fromkeys(parse_varied("pilot.model", varied).samples))
    return [own] if is_pinned else [*spread.MODELS, *([] if is_built_in(PILOTS[own]) else [own])]


def _fitted(
    files: Sequence[ScenarioLike], first: Scenario, pinned: Mapping[str, Any], warnings: list[str]
) -> dict[str, Pilot]:
    own = {key: value for key, value in pinned.items() if key.startswith("pilot.")}
    sources = [os.fspath(file) if isinstance(file, str | os.PathLike) else "" for file in files]
    for source in filter(None, sources):
        if "pilot" not in read_toml(find_scenario(source)):
            raise InputError(f"--pilots {source} has no table [pilot]; give a file that `fit --out` wrote")
    loaded = [load_scenario(file, own) for file in files]
    names = told_apart([scenario.name for scenario in loaded], sources)
    for name, scenario in zip(names, loaded, strict=True):
        if keys := differing(scenario, first, ["aircraft"]):
            warnings.append(
                f"the pilot {name} was fitted on an aircraft that differs from this one in {keys}. "
                "People fly another aircraft differently, so the model may not stand for them here"
            )
    return {name: scenario.pilot for name, scenario in zip(names, loaded, strict=True)}


def _able(
    groups: list[Group], contenders: Sequence[Contender], warnings: list[str], may_drop: bool
) -> list[Group]:
    """Those that can be designed for every contender."""
    able, problems = [], []
    for group in groups:
        try:
            for one in contenders:
                load_scenario(group.flying(one.scenario))
            able.append(group)
        except InputError as problem:
            problems.append(f"the pilot {group.name} cannot fly {one.name}: {problem}")
    if problems and not (may_drop and able):
        raise InputError(problems[0])
    warnings += [f"{problem}. That model was left out for every controller" for problem in problems]
    return able
