"""Which values each run of a sweep has. A run follows from its number alone, so none need be listed."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from rt_loop.offline.sweeps.values import MAX_RUNS, Distribution, Grid, parse_values, random_share
from rt_loop.scenario.overrides import apply_overrides, plain
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.registry import REGISTRY, check_block_keys, name_in, naming_key
from rt_loop.scenario.schema import Scenario
from rt_loop.user_code import is_built_in

# How many runs are tried before the sweep starts, to see that it can fly and what must be compiled.
PROBES = 24

Vary = Mapping[str, str | Iterable[Any]]


def parse_vary(assignments: Iterable[str]) -> dict[str, str]:
    """The keys and texts of `--vary` options."""
    vary: dict[str, str] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--vary {assignment}: write KEY=START:STOP:COUNT, as in pilot.delay_s=0:0.6:13")
        if key in vary:
            raise InputError(f"{key} is varied twice; give it one range or list")
        vary[key] = text
    return vary


class SweepPlan:
    """Runs count from 0, and the last grid key changes fastest. With draws, the grid repeats `runs` times."""

    def __init__(self, base: Scenario, vary: Vary, runs: int | None = None, seed: int = 0) -> None:
        self.base, self.runs, self.seed = base, runs, seed
        self.vary = {re.sub(r"\[(\d+)\]", r".\1", key): text_or_list(given) for key, given in vary.items()}
        if not vary:
            raise InputError("nothing is varied; add a key, as in --vary pilot.delay_s=0:0.6:13")
        if len(self.vary) < len(vary):
            raise InputError("a key is varied twice; give it one range or list")
        self.keys = {key: parse_varied(key, given) for key, given in self.vary.items()}
        self.grids = {key: values for key, values in self.keys.items() if isinstance(values, Grid)}
        self.count = math.prod(grid.count for grid in self.grids.values()) * self._repeats()
        if self.count > MAX_RUNS:
            raise InputError(f"that is {self.count:,} runs, past the limit of {MAX_RUNS:,}; use fewer values")

    def values(self, run: int) -> dict[str, Any]:
        values, rest = dict.fromkeys(self.keys), run
        for key, source in reversed(self.keys.items()):
            if isinstance(source, Distribution):
                values[key] = source.quantile(random_share(self.seed, run, key))
            else:
                rest, index = divmod(rest, source.count)
                values[key] = source.at(index)
        return values

    def check(self) -> list[Scenario]:
        """Refuse a key or value that no run could use. Returns a sample of the runs that can fly."""
        first = self.values(0)
        probes = [self.values(run) for run in {(self.count - 1) * n // PROBES for n in range(PROBES + 1)}]
        for key, source in self.keys.items():
            for value in source.samples:
                self._check_value(key, value, probes)
            probes += [first | {key: value} for value in source.samples[:PROBES]]
        flyable = []
        for values in probes:
            with contextlib.suppress(InputError):
                flyable.append(load_scenario(self.base, values))
        if not flyable:
            load_scenario(self.base, first)  # says why not
        return flyable

    def users_blocks(self) -> list[type]:
        """The plug-ins that some run flies."""
        blocks = []
        for role, catalogue in REGISTRY.items():
            grid = self.grids.get(naming_key(role))
            names = [grid.at(index) for index in range(grid.count)] if grid else [name_in(self.base, role)]
            blocks += [catalogue[name] for name in map(str, names) if name in catalogue]
        return [block for block in dict.fromkeys(blocks) if not is_built_in(block)]

    def _check_value(self, key: str, value: Any, companies: list[dict[str, Any]]) -> None:
        """A value may be right only beside another key's, as a task's keys are beside `task.kind`."""
        problems = []
        for company in [{}, *companies]:
            table = self.base.to_dict()
            try:
                apply_overrides(table, {**company, key: value})
                check_block_keys(parse_scenario(table))
                return
            except InputError as problem:
                problems.append(problem)
        raise InputError(f"cannot vary {key}: {problems[0]}")

    def _repeats(self) -> int:
        is_random = len(self.grids) < len(self.keys)
        if is_random and (self.runs is None or self.runs < 1):
            raise InputError("a key is drawn at random; say how many times with --runs, as in --runs 1000")
        if not is_random and self.runs is not None:
            raise InputError(
                "--runs is the number of random draws, but no key is drawn at random; leave it out, "
                "or add a distribution such as --vary pilot.delay_s=uniform:0.2:0.4"
            )
        return self.runs or 1


def text_or_list(given: Any) -> str | list[Any]:
    if isinstance(given, str):
        return given
    return plain(list(given) if isinstance(given, Iterable) else [given])


def parse_varied(key: str, given: str | list[Any]) -> Grid | Distribution:
    try:
        return parse_values(given)
    except InputError as problem:
        raise InputError(f"cannot vary {key}={given!s:.60}: {problem}") from None
