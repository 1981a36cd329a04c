"""Fly many scenarios under their pilot models, side by side in vector lanes. Sweeps and fits use this.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.blueprint import blueprint
from rt_loop.flight import BLOCK_TICKS
from rt_loop.forcing import FORCING_GROUPS, Forcing, forcing_key
from rt_loop.machine import Machine
from rt_loop.scenario.schema import Scenario
from rt_loop.scores import Scorer
from rt_loop.structure import BATCH_GROUPS

LANES = 4
# Runs often share their forcing, and a sum of sines costs more than the step. This much of it is kept.
FORCING_CACHE_BYTES = 64 * 2**20

_forcing_cache: dict[tuple[str, int, int], FloatArray] = {}


def batch_scores(scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    """`ticks` and the scores of each scenario, in order. Only the stick at 50 Hz is held meanwhile."""
    results: list[dict[str, Any]] = [{}] * len(scenarios)
    for members in _batches(scenarios):
        batch = [scenarios[index] for index in members]
        scorers = [Scorer(scenario, blueprint(scenario).structure.inputs) for scenario in batch]
        for lane, (error, output, _, command) in _fly(batch):
            scorers[lane].add(error, output, command)
        for index, scenario, scorer in zip(members, batch, scorers, strict=True):
            results[index] = {"ticks": scorer.ticks, **scorer.scores(diverged=scorer.ticks < scenario.ticks)}
    return results


def batch_traces(scenarios: Sequence[Scenario]) -> list[dict[str, FloatArray]]:
    """For each scenario its "error", "output", "response" and "command", as arrays of axes × ticks.

    The traces of a run that diverged are shorter than `scenario.ticks`.
    """
    blocks: list[list[FloatArray]] = [[] for _ in scenarios]
    for members in _batches(scenarios):
        for lane, block in _fly([scenarios[index] for index in members]):
            blocks[members[lane]].append(block.copy())
    return [dict(zip(BATCH_GROUPS, np.concatenate(run, axis=2), strict=True)) for run in blocks]


def _batches(scenarios: Sequence[Scenario]) -> Iterator[list[int]]:
    alike = defaultdict(list)
    for index, scenario in enumerate(scenarios):
        alike[blueprint(scenario).structure].append(index)
    for members in alike.values():
        for start in range(0, len(members), LANES):
            yield members[start : start + LANES]


def _fly(scenarios: list[Scenario]) -> Iterator[tuple[int, FloatArray]]:
    """Each lane's next block, as groups × axes × ticks. The array is used again for the next."""
    plans = [blueprint(scenario) for scenario in scenarios]
    machine, axes = Machine(plans + plans[-1:] * (LANES - len(plans))), plans[0].structure.inputs
    keys = [forcing_key(scenario) for scenario in scenarios]
    forcings = {key: _LazyForcing(scenario, axes, key) for key, scenario in zip(keys, scenarios, strict=True)}
    tracks = [list(forcings).index(key) for key in keys]
    machine.first_input_rows[:] = np.array(tracks + tracks[-1:] * (LANES - len(plans))) * BLOCK_TICKS

    # The spare cache line keeps the traces from all mapping to the same cache set.
    rows = np.empty((LANES * len(BATCH_GROUPS) * axes, BLOCK_TICKS + 8))
    traces = rows.reshape(LANES, len(BATCH_GROUPS), axes, -1)
    longest = max(scenario.ticks for scenario in scenarios)
    for first in range(0, longest, BLOCK_TICKS):
        count = min(BLOCK_TICKS, longest - first)
        blocks = [forcing.block(first) for forcing in forcings.values()]
        flown = machine.advance(blocks[0] if len(blocks) == 1 else np.vstack(blocks), rows, count)
        for lane, scenario in enumerate(scenarios):
            last = min(int(machine.ticks_flown[lane]), scenario.ticks)
            yield lane, traces[lane, :, :, : max(last - first, 0)]
        if flown < count:
            return


class _LazyForcing:
    """Whole blocks of a scenario's forcing, zero past its end, computed only where the cache lacks them."""

    def __init__(self, scenario: Scenario, axes: int, key: str) -> None:
        self._scenario, self._axes, self._key = scenario, axes, key
        self._forcing: Forcing | None = None

    def block(self, first_tick: int) -> FloatArray:
        key = (self._key, self._axes, first_tick)
        block = _forcing_cache.get(key)
        if block is None:
            self._forcing = self._forcing or Forcing(self._scenario, self._axes)
            block = np.zeros((BLOCK_TICKS, len(FORCING_GROUPS) * self._axes))
            self._forcing.fill(first_tick, block[: max(self._scenario.ticks - first_tick, 0)])
            if len(_forcing_cache) * block.nbytes >= FORCING_CACHE_BYTES:
                _forcing_cache.clear()
            _forcing_cache[key] = block
        return block
