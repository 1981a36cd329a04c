"""Fly many scenarios under their pilot models, side by side in vector lanes.

A run's result does not depend on its neighbours, and has the same bits as `simulate` gives.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import BATCH_GROUPS, SAMPLED_GROUPS, ClosedLoop, closed_loop
from rt_loop.flight.forcing import WaveformRecipe, forcing_recipes
from rt_loop.flight.hands_off import fly_hands_off, moves_hands_off
from rt_loop.flight.load import load_variation
from rt_loop.kernel.cache import is_cached
from rt_loop.kernel.compile import processor_features
from rt_loop.kernel.machine import Machine, address
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.offline.simulation import simulate_blocks
from rt_loop.pilots.base import Pilot
from rt_loop.plugins.shipping import Parcel, unpacked
from rt_loop.scenario.read import parse_scenario
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import simulated_end
from rt_loop.scoring.scores import ByAxis, Demand, no_scores, scores, signal_scores_by_axis
from rt_loop.scoring.swings import sampled_ticks
from rt_loop.scoring.tally import SUMS, Tally, Totals
from rt_loop.signals import FloatArray, Waveform

LANES, AVX512_LANES = 4, 8
# A usual flight's forcing is made in one piece.
INPUT_BLOCK_TICKS = 24_000
TASK_GROUPS = ("reference", "disturbance")
HANDS_OFF_FLIGHTS_KEPT = 512

Traces = dict[str, FloatArray]  # groups of signals by their names, each with a row for each axis


class Scored(NamedTuple):
    scenario: Scenario | None  # None if it could not be designed
    scores: dict[str, Any]  # with "ticks", and with a "problem" where words must say why there are none
    samples: Traces  # `SAMPLED_GROUPS` at 50 Hz
    # "rms_error", "hands_off_rms_error" (infinite where that loses the aircraft), "peak_output" and
    # "ringing_fraction". It is empty for a run without scores.
    by_axis: ByAxis


# For each hands-off flight, the sum of each axis's squared error. Runs that differ in the pilot share it.
_hands_off_flown: dict[Hashable, FloatArray] = {}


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
        own, first = [scenarios[index] for index in group], tallied[group[0]]
        if first.is_sampled:
            results[group[0]] = _scored_alone(own[0], first)
            continue
        flown = _fly_tallied(own, [tallied[index] for index in group], may_lockstep)
        # At once, while the forcing of these runs is still cached.
        moved = {
            index: (scenario, closed_loops[index])
            for index, scenario, run in zip(group, own, flown, strict=True)
            if run.ticks == scenario.ticks and moves_hands_off(scenario)
        }
        hands_off = dict(zip(moved, _hands_off_sums(list(moved.values())), strict=True))
        for index, scenario, (ticks, sums, peaks, samples) in zip(group, own, flown, strict=True):
            found, by_axis = no_scores(diverged=True), ByAxis()
            if index in hands_off:
                sums[SUMS.index("hands off²")] = hands_off[index]
            if ticks == scenario.ticks:
                asked = _task_samples(scenario, first.inputs)
                found, by_axis = scores(Totals.of(scenario, ticks, sums, peaks, *samples, *asked))
            signals = dict(zip(SAMPLED_GROUPS, samples, strict=True))
            results[index] = Scored(scenario, {"ticks": ticks, **found}, signals, by_axis)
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
        machine = _fly(own, [closed_loops[index] for index in group], LANES, rows, None, may_lockstep=False)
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


class _Tallied(NamedTuple):
    ticks: int
    sums: FloatArray
    peaks: FloatArray
    samples: FloatArray  # `SAMPLED_GROUPS` × axes × samples


def _fly_tallied(scenarios: list[Scenario], tallied: list[ClosedLoop], may_lockstep: bool) -> list[_Tallied]:
    """One of `_groups`."""
    axes, rate_hz, lanes = tallied[0].inputs, scenarios[0].rate_hz, score_lanes()
    row_of_tick, row_of_sample = _thinning(max(scenario.ticks for scenario in scenarios), rate_hz)
    rows = np.empty((row_of_tick[-1] + 1, len(SAMPLED_GROUPS) * axes * lanes))
    machine = _fly(scenarios, tallied, lanes, rows, row_of_tick, may_lockstep)
    samples = rows.T.take(row_of_sample, axis=1).reshape(len(SAMPLED_GROUPS), axes, lanes, -1)
    sums, peaks = (machine.view("tally", name).reshape(-1, axes, lanes) for name in ("sums", "peaks"))
    flown = [min(int(machine.ticks_flown[lane]), one.ticks) for lane, one in enumerate(scenarios)]
    return [
        _Tallied(
            ticks,
            sums[..., lane],
            peaks[..., lane],
            samples[:, :, lane, : len(sampled_ticks(ticks, rate_hz))],
        )
        for lane, ticks in enumerate(flown)
    ]


def _hands_off_sums(runs: list[tuple[Scenario, ClosedLoop]]) -> list[FloatArray]:
    """For each run of one group, the sum of each axis's squared error with the stick left alone."""
    if runs and type(cast(Pilot, runs[0][1].blocks["pilot"])).rates is not Pilot.rates:
        # A pilot's own states take part in choosing the sub-steps, even while the pilot only watches.
        errors = [fly_hands_off(scenario, loop.inputs, scenario.ticks).error for scenario, loop in runs]
        return [np.cumsum(error * error, axis=1)[:, -1] for error in errors]
    if len(_hands_off_flown) > HANDS_OFF_FLIGHTS_KEPT:
        _hands_off_flown.clear()
    keys, missing = [], {}
    for scenario, designed in runs:
        calm = scenario.pilot.model_copy(update={"remnant_rms_deg_s": 0.0})
        alone, loop = scenario.model_copy(update={"pilot": calm}), designed.without_pilot()
        keys.append((*loop.blocks.values(), *forcing_recipes(alone, loop.inputs).values(), alone.ticks))
        if keys[-1] not in _hands_off_flown:
            missing[keys[-1]] = alone, loop
    if missing:
        scenarios = [alone for alone, _ in missing.values()]
        flown = _fly_tallied(scenarios, [_tallied(*run, math.inf) for run in missing.values()], True)
        for key, scenario, run in zip(missing, scenarios, flown, strict=True):
            _hands_off_flown[key] = np.where(
                run.ticks < scenario.ticks, np.inf, run.sums[SUMS.index("error²")]
            )
    return [_hands_off_flown[key] for key in keys]


def _groups(
    scenarios: Sequence[Scenario], closed_loops: Sequence[ClosedLoop], lanes: int
) -> Iterator[list[int]]:
    """The runs that fly together have one structure and one rate. One with a sampled block flies alone."""
    alike = defaultdict(list)
    for index, (scenario, designed) in enumerate(zip(scenarios, closed_loops, strict=True)):
        alike[index if designed.is_sampled else (designed.structure.blocks, scenario.rate_hz)].append(index)
    return (each[first : first + lanes] for each in alike.values() for first in range(0, len(each), lanes))


def _fly(
    scenarios: list[Scenario],
    closed_loops: list[ClosedLoop],
    lanes: int,
    rows: FloatArray,
    row_of_tick: NDArray[np.int64] | None,
    may_lockstep: bool,
) -> Machine:
    """Into `rows`. The last run also fills any spare lanes."""
    spare, axes, rate_hz = lanes - len(scenarios), closed_loops[0].inputs, scenarios[0].rate_hz
    machine = Machine(closed_loops + closed_loops[-1:] * spare, may_lockstep=may_lockstep)
    recipes = [(forcing_recipes(one, axes).values(), one.ticks) for one in scenarios + scenarios[-1:] * spare]
    origin, longest = np.zeros((1, 1)), max(scenario.ticks for scenario in scenarios)
    machine.join(origin, rows, row_of_tick)
    for first in range(0, longest, INPUT_BLOCK_TICKS):
        count = min(INPUT_BLOCK_TICKS, longest - first)
        blocks = [[_forcing(one, rate_hz, ticks, first, count) for one in own] for own, ticks in recipes]
        # The kernel reads each signal where it lies, by its distance from `origin`.
        places = np.array([[address(axis) for block in own for axis in block] for own in blocks])
        machine.input_starts[: places.shape[1]] = (places.T - address(origin)) // 8
        if machine.fly(count, row=first) < count:
            break
    return machine


@lru_cache(maxsize=128)  # runs often share their forcing, also from one batch to the next
def _forcing(recipe: WaveformRecipe, rate_hz: float, ticks: int, first: int, count: int) -> FloatArray:
    """Columns × `count` ticks. Past the run's own `ticks` it stays at its last value."""
    values = _waveform(recipe)(_times_s(rate_hz, ticks, first, count).copy())
    return np.require(values.reshape(count, recipe.columns).T, float, ["C_CONTIGUOUS", "WRITEABLE"])


def _task_samples(scenario: Scenario, axes: int) -> list[FloatArray]:
    """`TASK_GROUPS` at 50 Hz."""
    recipes = forcing_recipes(scenario, axes)
    return [_sampled(recipes[group], scenario.rate_hz, scenario.ticks) for group in TASK_GROUPS]


@lru_cache(maxsize=2 * AVX512_LANES)
def _sampled(recipe: WaveformRecipe, rate_hz: float, ticks: int) -> FloatArray:
    sampled = sampled_ticks(ticks, rate_hz)
    if ticks <= INPUT_BLOCK_TICKS:  # it was just made for the flight
        return _forcing(recipe, rate_hz, ticks, 0, ticks).take(sampled, axis=1)
    return np.ascontiguousarray(_waveform(recipe)(sampled / rate_hz).T)


@lru_cache(maxsize=4)
def _times_s(rate_hz: float, ticks: int, first: int, count: int) -> FloatArray:
    return np.arange(first, first + count, dtype=float).clip(max=ticks - 1) / rate_hz


@lru_cache(maxsize=4 * AVX512_LANES)
def _waveform(recipe: WaveformRecipe) -> Waveform:
    return recipe.make(*recipe.arguments)


@lru_cache(maxsize=2)
def _thinning(ticks: int, rate_hz: float) -> tuple[NDArray[np.int64], NDArray[np.int_]]:
    """The ticks up to a sample share a row. Below 50 Hz, so do the samples of one tick."""
    kept, row_of_sample = np.unique(sampled_ticks(ticks, rate_hz), return_inverse=True)
    return kept.searchsorted(np.arange(ticks)).astype(np.int64), row_of_sample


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
        target, disturbance = (_waveform(recipes[group])(times_s).T for group in TASK_GROUPS)
        hands_off = fly_hands_off(scenario, axes, ticks).error if moves_hands_off(scenario) else target
        demand = Demand(target, disturbance, hands_off)
        signals = (traces[name] for name in ("error", "output", "command", "elevator"))
        found, by_axis = signal_scores_by_axis(scenario, *signals, demand=demand)
    elif reason:
        found["problem"] = f"at {ticks / scenario.rate_hz:.2f} s {' '.join(reason.split())}"
    sampled = sampled_ticks(ticks, scenario.rate_hz)
    samples = {group: traces[group][:, sampled] for group in SAMPLED_GROUPS}
    return Scored(scenario, {"ticks": ticks, **found}, samples, by_axis)
