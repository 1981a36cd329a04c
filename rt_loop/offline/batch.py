"""Fly many scenarios under their pilot models, side by side in vector lanes.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import BATCH_GROUPS, SAMPLED_GROUPS, ClosedLoop, closed_loop
from rt_loop.flight.forcing import forcing_recipes
from rt_loop.flight.hands_off import fly_hands_off, moves_hands_off
from rt_loop.flight.load import load_variation
from rt_loop.kernel.cache import is_cached
from rt_loop.kernel.compile import processor_features
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.hands_off_runs import hands_off_sums
from rt_loop.offline.side_by_side import (
    AVX512_LANES,
    LANES,
    TASK_GROUPS,
    Run,
    Tallied,
    fly,
    fly_tallied,
    task_samples,
)
from rt_loop.offline.simulation import simulate_blocks
from rt_loop.plugins.shipping import Parcel, unpacked
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import simulated_end
from rt_loop.scoring.scores import ByAxis, Demand, no_scores, scores, signal_scores_by_axis
from rt_loop.scoring.swings import sampled_ticks
from rt_loop.scoring.tally import SUMS, Tally, Totals
from rt_loop.signals import FloatArray

Traces = dict[str, FloatArray]  # groups of signals by their names, each with a row for each axis


class Scored(NamedTuple):
    scenario: Scenario | None  # None if it could not be designed
    scores: dict[str, Any]  # with "ticks", and with a "problem" where words must say why there are none
    samples: Traces  # `SAMPLED_GROUPS` at 50 Hz
    # "rms_error", "hands_off_rms_error" (infinite where that loses the aircraft), "peak_output" and
    # "ringing_fraction". It is empty for a run without scores.
    by_axis: ByAxis


@cache
def score_lanes() -> int:
    """Eight runs pay only in AVX-512's registers, and only in a sweep: a fit seldom has that many at once."""
    return AVX512_LANES if "+avx512f" in processor_features().split(",") else LANES


def fly_variations(
    parcel: Parcel | None,
    tables: Sequence[Mapping[str, Any]],
    variations: Sequence[Mapping[str, Any]],
    lost_beyond: Sequence[ArrayLike] | None = None,
    *,
    may_lockstep: bool = True,
) -> list[Scored]:
    """The work of a core: each scenario's table in turn, with each of the `variations` of its keys."""
    results, runs = list[Scored](), dict[int, tuple[Scenario, ClosedLoop, ArrayLike]]()
    with unpacked(parcel), one_blas_thread():
        for base in map(parse_scenario, tables):
            for keys, beyond in zip(variations, lost_beyond or [math.inf] * len(variations), strict=True):
                problem = ""
                try:
                    runs[len(results)] = *load_variation(base, keys), beyond
                except InputError as error:
                    problem = " ".join(str(error).split())
                results.append(
                    Scored(None, {"ticks": 0, **no_scores(diverged=False), "problem": problem}, {}, {})
                )
    if runs:
        flown = batch_samples(*zip(*runs.values(), strict=True), may_lockstep=may_lockstep)
        for index, scored in zip(runs, flown, strict=True):
            results[index] = scored
    return results


def batch_scores(scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    """`ticks` and the scores of each scenario, in order."""
    return [flown.scores for flown in batch_samples(scenarios)]


def batch_samples(
    scenarios: Sequence[Scenario],
    closed_loops: Sequence[ClosedLoop] | None = None,
    lost_beyond: Sequence[ArrayLike] | None = None,
    *,
    may_lockstep: bool = True,
) -> list[Scored]:
    """A run ends as diverged where an axis passes its `lost_beyond`, and holds up the others no longer."""
    limits, lanes, results = lost_beyond or [math.inf] * len(scenarios), score_lanes(), {}
    closed_loops = closed_loops or list(map(closed_loop, scenarios))
    tallied = list(map(_tallied, scenarios, closed_loops, limits))
    for group in _groups(scenarios, tallied, lanes):
        if tallied[group[0]].is_sampled:
            results[group[0]] = _scored_alone(scenarios[group[0]], tallied[group[0]])
            continue
        runs = [_run(scenarios[index], tallied[index]) for index in group]
        flown = fly_tallied(runs, lanes, may_lockstep)
        # At once, while the forcing of these runs is still cached.
        moved = {
            index: run._replace(loop=closed_loops[index])
            for index, run, found in zip(group, runs, flown, strict=True)
            if found.ticks == run.scenario.ticks and moves_hands_off(run.scenario)
        }
        hands_off = dict(zip(moved, hands_off_sums(list(moved.values()), lanes), strict=True))
        for index, run, found in zip(group, runs, flown, strict=True):
            results[index] = _scored(run, found, hands_off.get(index))
    return [results[index] for index in range(len(scenarios))]


def batch_traces(
    scenarios: Sequence[Scenario], closed_loops: Sequence[ClosedLoop] | None = None
) -> list[Traces]:
    """Every tick of each scenario's `BATCH_GROUPS`. Those of a run that diverged end early."""
    closed_loops, results = closed_loops or list(map(closed_loop, scenarios)), {}
    for group in _groups(scenarios, closed_loops, LANES):
        own, first = [scenarios[index] for index in group], closed_loops[group[0]]
        if first.is_sampled:
            results[group[0]] = _fly_alone(own[0], first)[0]
            continue
        # The spare cache line keeps the traces from all mapping to the same cache set.
        rows = np.empty((LANES * len(BATCH_GROUPS) * first.inputs, max(one.ticks for one in own) + 8))
        # A fit's batches are seldom in lockstep, and would wait for a second kernel to compile.
        runs = [_run(scenarios[index], closed_loops[index]) for index in group]
        machine = fly(runs, LANES, rows, None, may_lockstep=False)
        traces = rows.reshape(LANES, len(BATCH_GROUPS), first.inputs, -1)
        for lane, index in enumerate(group):
            ticks = min(int(machine.ticks_flown[lane]), scenarios[index].ticks)
            results[index] = dict(zip(BATCH_GROUPS, traces[lane, :, :, :ticks], strict=True))
    return [results[index] for index in range(len(scenarios))]


def is_compiled(scenario: Scenario) -> bool:
    """Whether `batch_scores` has flown the like of it on this computer."""
    tallied = _tallied(scenario, closed_loop(scenario), math.inf)
    if tallied.is_sampled:
        return is_cached(tallied.structure, 1)
    return is_cached(replace(tallied.structure_for(score_lanes()), lockstep=True), score_lanes())


def _tallied(scenario: Scenario, designed: ClosedLoop, lost_beyond: ArrayLike) -> ClosedLoop:
    return designed.with_block("tally", Tally(scenario, designed.inputs, lost_beyond))


def _run(scenario: Scenario, designed: ClosedLoop) -> Run:
    return Run(scenario, designed, forcing_recipes(scenario, designed.inputs))


def _scored(run: Run, flown: Tallied, hands_off: FloatArray | None) -> Scored:
    """`hands_off` is given where that had to be flown."""
    scenario, samples = run.scenario, np.ascontiguousarray(flown.samples)
    found, by_axis = no_scores(diverged=True), ByAxis()
    if hands_off is not None:
        flown.sums[SUMS.index("hands off²")] = hands_off
    if flown.ticks == scenario.ticks:
        totals = Totals.of(scenario, flown.ticks, flown.sums, flown.peaks, *samples, *task_samples(run))
        found, by_axis = scores(totals)
    return Scored(
        scenario, {"ticks": flown.ticks, **found}, dict(zip(SAMPLED_GROUPS, samples, strict=True)), by_axis
    )


def _groups(
    scenarios: Sequence[Scenario], closed_loops: Sequence[ClosedLoop], lanes: int
) -> Iterator[list[int]]:
    """The runs that fly together have one structure and one rate. One with a sampled block flies alone."""
    alike = defaultdict(list)
    for index, (scenario, designed) in enumerate(zip(scenarios, closed_loops, strict=True)):
        alike[index if designed.is_sampled else (designed.structure.blocks, scenario.rate_hz)].append(index)
    return (each[first : first + lanes] for each in alike.values() for first in range(0, len(each), lanes))


def _fly_alone(scenario: Scenario, designed: ClosedLoop) -> tuple[Traces, str | None]:
    """Also why it ended early, if that was the ground or its controller."""
    kept, blocks, reason = [designed.columns.groups[group] for group in BATCH_GROUPS], [], None
    for rows, events in simulate_blocks(scenario, designed=designed):
        blocks.append(rows.T[kept])
        reason = simulated_end(events, is_whole=False).reason
    return dict(zip(BATCH_GROUPS, np.concatenate(blocks, axis=2), strict=True)), reason


def _scored_alone(scenario: Scenario, designed: ClosedLoop) -> Scored:
    """A run that hit the ground or lost its controller counts as diverged, and "problem" says which."""
    traces, reason = _fly_alone(scenario, designed)
    (axes, ticks), found, by_axis = traces["error"].shape, no_scores(diverged=True), ByAxis()
    if ticks == scenario.ticks:
        recipes, times_s = forcing_recipes(scenario, axes), np.arange(ticks) / scenario.rate_hz
        target, disturbance = (
            one.make(*one.arguments)(times_s).T for one in map(recipes.__getitem__, TASK_GROUPS)
        )
        hands_off = fly_hands_off(scenario, axes, ticks).error if moves_hands_off(scenario) else target
        demand = Demand(target, disturbance, hands_off)
        signals = (traces[name] for name in ("error", "output", "command", "elevator"))
        found, by_axis = signal_scores_by_axis(scenario, *signals, demand=demand)
    elif reason:
        found["problem"] = f"at {ticks / scenario.rate_hz:.2f} s {' '.join(reason.split())}"
    sampled = sampled_ticks(ticks, scenario.rate_hz)
    samples = {group: traces[group][:, sampled] for group in SAMPLED_GROUPS}
    return Scored(scenario, {"ticks": ticks, **found}, samples, by_axis)
