"""Fly many scenarios under their pilot models, side by side in vector lanes. Sweeps and fits use this.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import no_scores, sampled_ticks, scores
from rt_loop.assessment.tally import PEAKS, SUMS, Tally
from rt_loop.flight.closed_loop import BATCH_GROUPS, SAMPLED_GROUPS, ClosedLoop, closed_loop, made_once
from rt_loop.kernel.cache import is_cached
from rt_loop.kernel.compile import processor_features
from rt_loop.kernel.machine import Machine
from rt_loop.offline.inputs import BatchInputs
from rt_loop.offline.one_by_one import samples_alone, traces_alone
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import as_json

LANES, AVX512_LANES = 4, 8
# A usual flight's signals are made in one piece.
INPUT_BLOCK_TICKS = 24_000

Result = TypeVar("Result")


@cache
def score_lanes() -> int:
    """Eight runs pay only in AVX-512's registers, and only in a sweep: a fit seldom has that many at once."""
    return AVX512_LANES if "+avx512f" in processor_features().split(",") else LANES


def batch_scores(
    scenarios: Sequence[Scenario], loops: Sequence[ClosedLoop] | None = None
) -> list[dict[str, Any]]:
    """`ticks` and the scores of each scenario, in order."""
    return [row for row, _ in batch_samples(scenarios, loops)]


def batch_samples(
    scenarios: Sequence[Scenario],
    loops: Sequence[ClosedLoop] | None = None,
    lost_beyond: Sequence[float] | None = None,
    *,
    may_lockstep: bool = True,
) -> list[tuple[dict[str, Any], dict[str, FloatArray]]]:
    """Each run's `ticks` and scores, and its `SAMPLED_GROUPS` at 50 Hz as arrays of axes × samples.

    A run ends as diverged where its output passes its `lost_beyond`, and holds up its neighbours no longer.
    """
    tallied = [
        _tallied(scenario, loop, beyond)
        for scenario, loop, beyond in zip(
            scenarios,
            loops or map(closed_loop, scenarios),
            lost_beyond or [math.inf] * len(scenarios),
            strict=True,
        )
    ]
    return _in_batches(scenarios, tallied, score_lanes(), partial(_samples, may_lockstep), samples_alone)


def _tallied(scenario: Scenario, loop: ClosedLoop, lost_beyond: float = math.inf) -> ClosedLoop:
    key = as_json(scenario.aircraft), as_json(scenario.stick), scenario.ticks, scenario.rate_hz, lost_beyond
    tally = made_once((Tally, *key), lambda: Tally(scenario, loop.inputs, lost_beyond))
    return loop.with_block("tally", tally)


def is_compiled(scenario: Scenario) -> bool:
    """Whether `batch_scores` has flown the like of it on this computer."""
    loop = _tallied(scenario, closed_loop(scenario))
    if loop.is_sampled:
        return is_cached(loop.structure, 1)
    return is_cached(replace(loop.structure_for(score_lanes()), lockstep=True), score_lanes())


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
            alike[loop.structure.blocks, scenarios[index].rate_hz].append(index)
    for members in alike.values():
        for start in range(0, len(members), lanes):
            batch = members[start : start + lanes]
            results |= dict(
                zip(batch, fly([scenarios[i] for i in batch], [loops[i] for i in batch]), strict=True)
            )
    return [results[index] for index in range(len(scenarios))]


def _samples(
    may_lockstep: bool, scenarios: list[Scenario], loops: list[ClosedLoop]
) -> list[tuple[dict[str, Any], dict[str, FloatArray]]]:
    axes, lanes, rate_hz = loops[0].inputs, score_lanes(), scenarios[0].rate_hz
    machine = Machine(loops + loops[-1:] * (lanes - len(loops)), may_lockstep=may_lockstep)
    row_of_tick, row_of_sample = _thinning(max(scenario.ticks for scenario in scenarios), rate_hz)
    rows = np.empty((row_of_tick[-1] + 1, len(SAMPLED_GROUPS) * axes * lanes))
    _fly(scenarios, axes, machine, rows, row_of_tick)
    samples = np.ascontiguousarray(rows[row_of_sample].T).reshape(len(SAMPLED_GROUPS), axes, lanes, -1)
    sums = machine.view("tally", "sums").reshape(len(SUMS), axes, lanes)
    peaks = machine.view("tally", "peaks").reshape(len(PEAKS), axes, lanes)

    def of_lane(lane: int, scenario: Scenario) -> tuple[dict[str, Any], dict[str, FloatArray]]:
        ticks = min(int(machine.ticks_flown[lane]), scenario.ticks)
        own = samples[:, :, lane, : len(sampled_ticks(0, ticks, rate_hz))]
        found = (
            no_scores(diverged=True)
            if ticks < scenario.ticks
            else scores(scenario, ticks, sums[..., lane], peaks[..., lane], own[0])
        )
        return {"ticks": ticks, **found}, dict(zip(SAMPLED_GROUPS, own, strict=True))

    return [of_lane(*numbered) for numbered in enumerate(scenarios)]


@lru_cache(maxsize=2)
def _thinning(ticks: int, rate_hz: float) -> tuple[NDArray[np.int64], Any]:
    """The ticks up to a sample share a row. Below 50 Hz, so do the samples of one tick."""
    kept, row_of_sample = np.unique(sampled_ticks(0, ticks, rate_hz), return_inverse=True)
    row_of_tick = kept.searchsorted(np.arange(ticks)).astype(np.int64)
    return row_of_tick, row_of_sample if len(kept) < len(row_of_sample) else slice(len(kept))


def _traces(scenarios: list[Scenario], loops: list[ClosedLoop]) -> list[dict[str, FloatArray]]:
    axes, longest = loops[0].inputs, max(scenario.ticks for scenario in scenarios)
    # The spare cache line keeps the traces from all mapping to the same cache set.
    rows = np.empty((LANES * len(BATCH_GROUPS) * axes, longest + 8))
    # A fit's batches are seldom in lockstep, and would wait for a second kernel to compile.
    machine = Machine(loops + loops[-1:] * (LANES - len(loops)), may_lockstep=False)
    _fly(scenarios, axes, machine, rows)
    flown = rows.reshape(LANES, len(BATCH_GROUPS), axes, -1)
    return [
        dict(
            zip(
                BATCH_GROUPS, flown[lane, :, :, : min(int(machine.ticks_flown[lane]), one.ticks)], strict=True
            )
        )
        for lane, one in enumerate(scenarios)
    ]


def _fly(
    scenarios: list[Scenario],
    axes: int,
    machine: Machine,
    rows: FloatArray,
    row_of_tick: NDArray[np.int64] | None = None,
) -> None:
    longest, spare = max(one.ticks for one in scenarios), machine.input_starts.shape[1] - len(scenarios)
    inputs = BatchInputs(scenarios + scenarios[-1:] * spare, axes)
    machine.join(inputs.origin, rows, row_of_tick)
    for first in range(0, longest, INPUT_BLOCK_TICKS):
        count = min(INPUT_BLOCK_TICKS, longest - first)
        starts = inputs.starts(first, count)
        machine.input_starts[: len(starts)] = starts
        if machine.fly(count, row=first) < count:
            return
