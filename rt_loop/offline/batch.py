"""Fly many scenarios under their pilot models, side by side in vector lanes. Sweeps and fits use this.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rt_loop.flight.closed_loop import BATCH_GROUPS, SAMPLED_GROUPS, ClosedLoop, closed_loop, made_once
from rt_loop.kernel.cache import is_cached
from rt_loop.kernel.compile import processor_features
from rt_loop.kernel.machine import Machine
from rt_loop.offline.inputs import BatchInputs
from rt_loop.offline.one_by_one import samples_alone, traces_alone
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.scores import no_scores, scores
from rt_loop.scoring.swings import sampled_ticks
from rt_loop.scoring.tally import Tally, Totals
from rt_loop.settings import as_json
from rt_loop.signals import FloatArray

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
    return _in_batches(scenarios, tallied, score_lanes(), may_lockstep, _samples, samples_alone)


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
    # A fit's batches are seldom in lockstep, and would wait for a second kernel to compile.
    return _in_batches(scenarios, loops, LANES, False, _traces, traces_alone)


class _Batch:
    """Runs of one structure and rate, ready to fly. The last also fills any spare lanes."""

    def __init__(self, runs: list[tuple[Scenario, ClosedLoop]], lanes: int, may_lockstep: bool) -> None:
        scenarios, loops = zip(*runs, *runs[-1:] * (lanes - len(runs)), strict=True)
        self._scenarios, self._axes, self._lanes = scenarios[: len(runs)], loops[0].inputs, lanes
        self._machine = Machine(loops, may_lockstep=may_lockstep)
        self._inputs, self._is_tallied = BatchInputs(scenarios, self._axes), "tally" in loops[0].blocks

    def fly(self) -> "_Flown":
        machine, axes, lanes = self._machine, self._axes, self._lanes
        longest = max(scenario.ticks for scenario in self._scenarios)
        if self._is_tallied:
            row_of_tick, row_of_sample = _thinning(longest, self._scenarios[0].rate_hz)
            rows = np.empty((row_of_tick[-1] + 1, len(SAMPLED_GROUPS) * axes * lanes))
        else:  # the spare cache line keeps the traces from all mapping to the same cache set
            row_of_tick, rows = None, np.empty((lanes * len(BATCH_GROUPS) * axes, longest + 8))
        machine.join(self._inputs.origin, rows, row_of_tick)
        for first in range(0, longest, INPUT_BLOCK_TICKS):
            count = min(INPUT_BLOCK_TICKS, longest - first)
            starts = self._inputs.starts(first, count)
            machine.input_starts[: len(starts)] = starts
            if machine.fly(count, row=first) < count:
                break
        if not self._is_tallied:
            signals = rows.reshape(lanes, len(BATCH_GROUPS), axes, -1)
            return _Flown(self._scenarios, machine.ticks_flown, signals, [])
        signals = (
            rows[row_of_sample].reshape(-1, len(SAMPLED_GROUPS), axes, lanes).transpose(3, 1, 2, 0).copy()
        )
        totals = [machine.view("tally", name).T.reshape(lanes, -1, axes) for name in ("sums", "peaks")]
        return _Flown(self._scenarios, machine.ticks_flown, signals, totals)


@dataclass
class _Flown:
    scenarios: Sequence[Scenario]
    ticks_flown: FloatArray
    signals: FloatArray  # lanes × groups × axes × ticks or samples
    totals: list[FloatArray]  # a tally's sums and peaks, each lanes × kinds × axes

    def ticks(self) -> list[int]:
        flown = self.ticks_flown.tolist()
        return [min(int(ticks), one.ticks) for ticks, one in zip(flown, self.scenarios, strict=False)]


def _in_batches(
    scenarios: Sequence[Scenario],
    loops: Sequence[ClosedLoop] | None,
    lanes: int,
    may_lockstep: bool,
    read: Callable[[_Flown], list[Result]],
    fly_alone: Callable[[Scenario, ClosedLoop], Result],
) -> list[Result]:
    runs, alike = list(zip(scenarios, loops or map(closed_loop, scenarios), strict=True)), defaultdict(list)
    results: dict[int, Result] = {}
    for index, (scenario, loop) in enumerate(runs):
        if loop.is_sampled:
            results[index] = fly_alone(scenario, loop)
        else:
            alike[loop.structure.blocks, scenario.rate_hz].append(index)
    groups = [each[first : first + lanes] for each in alike.values() for first in range(0, len(each), lanes)]
    # One stage at a time for all, since Python is far slower once a kernel has pushed it out of the caches.
    batches = deque(_Batch([runs[index] for index in group], lanes, may_lockstep) for group in groups)
    flown = [batches.popleft().fly() for _ in groups]  # each frees its memory for the next
    for group, batch in zip(groups, flown, strict=True):
        results.update(zip(group, read(batch), strict=True))
    return [results[index] for index in range(len(runs))]


def _samples(batch: _Flown) -> list[tuple[dict[str, Any], dict[str, FloatArray]]]:
    found = []
    for scenario, ticks, signals, *totals in zip(
        batch.scenarios, batch.ticks(), batch.signals, *batch.totals, strict=False
    ):
        own = list(signals[:, :, : len(sampled_ticks(ticks, scenario.rate_hz))])
        is_whole = ticks == scenario.ticks
        scored = scores(Totals.of(scenario, ticks, *totals, *own)) if is_whole else no_scores(diverged=True)
        found.append(({"ticks": ticks, **scored}, dict(zip(SAMPLED_GROUPS, own, strict=True))))
    return found


def _traces(batch: _Flown) -> list[dict[str, FloatArray]]:
    return [
        dict(zip(BATCH_GROUPS, batch.signals[lane, :, :, :ticks], strict=True))
        for lane, ticks in enumerate(batch.ticks())
    ]


@lru_cache(maxsize=2)
def _thinning(ticks: int, rate_hz: float) -> tuple[NDArray[np.int64], Any]:
    """The ticks up to a sample share a row. Below 50 Hz, so do the samples of one tick."""
    kept, row_of_sample = np.unique(sampled_ticks(ticks, rate_hz), return_inverse=True)
    row_of_tick = kept.searchsorted(np.arange(ticks)).astype(np.int64)
    return row_of_tick, row_of_sample if len(kept) < len(row_of_sample) else slice(len(kept))
