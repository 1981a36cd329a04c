"""Fly many scenarios under their pilot models, side by side in vector lanes. Sweeps and fits use this.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.assessment import tally
from rt_loop.assessment.scores import Scorer
from rt_loop.flight.closed_loop import ClosedLoop, closed_loop
from rt_loop.flight.forcing import FORCING_GROUPS, Forcing, forcing_key
from rt_loop.kernel.machine import BLOCK_TICKS, Machine
from rt_loop.kernel.structure import BATCH_GROUPS, count_slots
from rt_loop.scenario.schema import Scenario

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


def batch_scores(scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    """`ticks` and the scores of each scenario, in order. Only the stick at 50 Hz is held meanwhile."""
    return _in_batches(scenarios, score_lanes(), _scores)


def batch_traces(scenarios: Sequence[Scenario]) -> list[dict[str, FloatArray]]:
    """For each scenario its "error", "output", "response" and "command", as arrays of axes × ticks.

    The traces of a run that diverged are shorter than `scenario.ticks`.
    """
    return _in_batches(scenarios, LANES, _traces)


def _in_batches(
    scenarios: Sequence[Scenario], lanes: int, fly: Callable[[list[Scenario], list[ClosedLoop]], list[Result]]
) -> list[Result]:
    plans, alike = [closed_loop(scenario) for scenario in scenarios], defaultdict(list)
    results: dict[int, Result] = {}
    for index, plan in enumerate(plans):
        alike[plan.structure].append(index)
    for members in alike.values():
        for start in range(0, len(members), lanes):
            batch = members[start : start + lanes]
            results |= dict(
                zip(batch, fly([scenarios[i] for i in batch], [plans[i] for i in batch]), strict=True)
            )
    return [results[index] for index in range(len(scenarios))]


def _scores(scenarios: list[Scenario], plans: list[ClosedLoop]) -> list[dict[str, Any]]:
    axes, lanes = plans[0].inputs, score_lanes()
    scorers, head = [Scorer(scenario, axes) for scenario in scenarios], count_slots(tally.shapes(axes))
    rows = np.empty((head + BLOCK_TICKS * axes, lanes))
    rows[:head] = 0.0
    commands, totals = rows[head:].reshape(BLOCK_TICKS, axes, lanes), rows[1 + axes : head]
    for lane, (scenario, scorer) in enumerate(zip(scenarios, scorers, strict=True)):
        rows[: 1 + axes, lane] = scenario.ticks, *scorer.saturated_from
    for lane, ticks in _fly(scenarios, plans, rows, lanes, scores_only=True):
        scorers[lane].add_stick(commands[:ticks, :, lane].T)
    for lane, scorer in enumerate(scorers):
        scorer.totals[:] = totals[:, lane].reshape(tally.TOTALS, axes)
    return [
        {"ticks": scorer.ticks, **scorer.scores(diverged=scorer.ticks < scenario.ticks)}
        for scenario, scorer in zip(scenarios, scorers, strict=True)
    ]


def _traces(scenarios: list[Scenario], plans: list[ClosedLoop]) -> list[dict[str, FloatArray]]:
    axes = plans[0].inputs
    # The spare cache line keeps the traces from all mapping to the same cache set.
    rows = np.empty((LANES * len(BATCH_GROUPS) * axes, BLOCK_TICKS + 8))
    traces = rows.reshape(LANES, len(BATCH_GROUPS), axes, -1)
    blocks: list[list[FloatArray]] = [[] for _ in scenarios]
    for lane, ticks in _fly(scenarios, plans, rows, LANES, scores_only=False):
        blocks[lane].append(traces[lane, :, :, :ticks].copy())
    return [dict(zip(BATCH_GROUPS, np.concatenate(run, axis=2), strict=True)) for run in blocks]


def _fly(
    scenarios: list[Scenario], plans: list[ClosedLoop], rows: FloatArray, lanes: int, *, scores_only: bool
) -> Iterator[tuple[int, int]]:
    """Fly block after block into `rows`. After each, every lane and how many ticks of it are its own."""
    spare, axes = lanes - len(plans), plans[0].inputs
    machine = Machine(plans + plans[-1:] * spare, scores_only=scores_only)
    keys = [forcing_key(scenario) for scenario in scenarios]
    forcings = {key: _LazyForcing(scenario, axes, key) for key, scenario in zip(keys, scenarios, strict=True)}
    tracks = [list(forcings).index(key) for key in keys]
    machine.first_input_rows[:] = np.array(tracks + tracks[-1:] * spare) * BLOCK_TICKS

    lengths = [scenario.ticks for scenario in scenarios]
    for first in range(0, max(lengths), BLOCK_TICKS):
        count = min(BLOCK_TICKS, max(lengths) - first)
        blocks = [forcing.block(first) for forcing in forcings.values()]
        flown = machine.advance(blocks[0] if len(blocks) == 1 else np.vstack(blocks), rows, count)
        for lane, length in enumerate(lengths):
            yield lane, max(min(int(machine.ticks_flown[lane]), length) - first, 0)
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
