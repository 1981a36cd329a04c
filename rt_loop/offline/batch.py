"""Fly many scenarios under their pilot models, side by side in vector lanes. Sweeps and fits use this.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import no_scores, sampled_ticks, scores
from rt_loop.assessment.tally import PEAKS, SUMS, Tally
from rt_loop.flight.closed_loop import BATCH_GROUPS, ClosedLoop, closed_loop
from rt_loop.flight.forcing import Forcing, forcing_key
from rt_loop.kernel.cache import is_cached
from rt_loop.kernel.machine import BLOCK_TICKS, Machine
from rt_loop.offline.one_by_one import scores_alone, traces_alone
from rt_loop.scenario.schema import Scenario
from rt_loop.step import FORCING_GROUPS

LANES, AVX512_LANES = 4, 8
# Runs often share their forcing, and a sum of sines costs more than the step. This much of it is kept.
FORCING_CACHE_BYTES = 64 * 2**20

Result = TypeVar("Result")

_forcing_cache: dict[tuple[str, int, int], FloatArray] = {}


@cache
def score_lanes() -> int:
    """Eight runs pay only in AVX-512's registers, and only in a sweep: a fit seldom has that many at once."""
    from llvmlite import binding

    try:
        return AVX512_LANES if binding.get_host_cpu_features().get("avx512f") else LANES
    except RuntimeError:  # LLVM cannot ask every processor
        return LANES


def batch_scores(
    scenarios: Sequence[Scenario], loops: Sequence[ClosedLoop] | None = None
) -> list[dict[str, Any]]:
    """`ticks` and the scores of each scenario, in order. Only the stick at 50 Hz is held meanwhile."""
    return _in_batches(scenarios, loops, score_lanes(), _scores, scores_alone)


def is_compiled(scenario: Scenario) -> bool:
    """Whether `batch_scores` has flown the like of it on this computer."""
    loop = closed_loop(scenario)
    if loop.is_sampled:
        return is_cached(loop.structure, 1)
    structure = loop.with_block("tally", Tally(scenario, loop.inputs)).structure_for(score_lanes())
    return is_cached(replace(structure, lockstep=True), score_lanes())


def batch_traces(
    scenarios: Sequence[Scenario], loops: Sequence[ClosedLoop] | None = None
) -> list[dict[str, FloatArray]]:
    """For each scenario its `BATCH_GROUPS`, such as "command", as arrays of axes × ticks.

    The traces of a run that diverged are shorter than `scenario.ticks`.
    """
    return _in_batches(scenarios, loops, LANES, _traces, traces_alone)


def _in_batches(
    scenarios: Sequence[Scenario],
    loops: Sequence[ClosedLoop] | None,
    lanes: int,
    fly: Callable[[list[Scenario], list[ClosedLoop]], list[Result]],
    fly_alone: Callable[[Scenario, ClosedLoop], Result],
) -> list[Result]:
    loops, alike = loops or [closed_loop(scenario) for scenario in scenarios], defaultdict(list)
    results: dict[int, Result] = {}
    for index, loop in enumerate(loops):
        if loop.is_sampled:
            results[index] = fly_alone(scenarios[index], loop)
        else:
            alike[loop.structure.blocks].append(index)
    for members in alike.values():
        for start in range(0, len(members), lanes):
            batch = members[start : start + lanes]
            results |= dict(
                zip(batch, fly([scenarios[i] for i in batch], [loops[i] for i in batch]), strict=True)
            )
    return [results[index] for index in range(len(scenarios))]


def _scores(scenarios: list[Scenario], loops: list[ClosedLoop]) -> list[dict[str, Any]]:
    axes, lanes = loops[0].inputs, score_lanes()
    tallied = [loop.with_block("tally", Tally(one, axes)) for one, loop in zip(scenarios, loops, strict=True)]
    machine, commands = _machine(tallied, lanes), np.empty((BLOCK_TICKS, axes, lanes))
    sticks: list[list[FloatArray]] = [[] for _ in scenarios]
    for lane, first, ticks in _fly(scenarios, axes, machine, commands.reshape(BLOCK_TICKS, -1)):
        sticks[lane].append(commands[sampled_ticks(first, ticks, scenarios[lane].rate_hz), :, lane])
    sums = machine.view("tally", "sums").reshape(len(SUMS), axes, lanes)
    peaks = machine.view("tally", "peaks").reshape(len(PEAKS), axes, lanes)

    def of_lane(lane: int, scenario: Scenario) -> dict[str, Any]:
        ticks = min(int(machine.ticks_flown[lane]), scenario.ticks)
        if ticks < scenario.ticks:
            return {"ticks": ticks, **no_scores(diverged=True)}
        stick = np.concatenate(sticks[lane]).T
        return {"ticks": ticks, **scores(scenario, ticks, sums[..., lane], peaks[..., lane], stick)}

    return [of_lane(*numbered) for numbered in enumerate(scenarios)]


def _traces(scenarios: list[Scenario], loops: list[ClosedLoop]) -> list[dict[str, FloatArray]]:
    axes = loops[0].inputs
    # The spare cache line keeps the traces from all mapping to the same cache set.
    rows = np.empty((LANES * len(BATCH_GROUPS) * axes, BLOCK_TICKS + 8))
    traces = rows.reshape(LANES, len(BATCH_GROUPS), axes, -1)
    blocks: list[list[FloatArray]] = [[] for _ in scenarios]
    for lane, _, ticks in _fly(scenarios, axes, _machine(loops, LANES), rows):
        blocks[lane].append(traces[lane, :, :, :ticks].copy())
    return [dict(zip(BATCH_GROUPS, np.concatenate(run, axis=2), strict=True)) for run in blocks]


def _machine(loops: list[ClosedLoop], lanes: int) -> Machine:
    return Machine(loops + loops[-1:] * (lanes - len(loops)))


def _fly(
    scenarios: list[Scenario], axes: int, machine: Machine, rows: FloatArray
) -> Iterator[tuple[int, int, int]]:
    """Fly block after block into `rows`. After each: every lane, the first tick, and how many are its own."""
    keys = [forcing_key(scenario) for scenario in scenarios]
    forcings = {key: _LazyForcing(scenario, axes, key) for key, scenario in zip(keys, scenarios, strict=True)}
    tracks = [list(forcings).index(key) for key in keys]
    machine.first_input_rows[: len(tracks)] = np.array(tracks) * BLOCK_TICKS
    machine.first_input_rows[len(tracks) :] = tracks[-1] * BLOCK_TICKS

    lengths = [scenario.ticks for scenario in scenarios]
    for first in range(0, max(lengths), BLOCK_TICKS):
        count = min(BLOCK_TICKS, max(lengths) - first)
        blocks = [forcing.block(first) for forcing in forcings.values()]
        flown = machine.advance(blocks[0] if len(blocks) == 1 else np.vstack(blocks), rows, count)
        for lane, length in enumerate(lengths):
            yield lane, first, max(min(int(machine.ticks_flown[lane]), length) - first, 0)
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
