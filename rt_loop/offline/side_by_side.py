"""One group of runs in the lanes of one machine. They have one structure and one rate."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rt_loop.flight.closed_loop import SAMPLED_GROUPS, ClosedLoop
from rt_loop.flight.forcing import WaveformRecipe
from rt_loop.kernel.machine import Machine, address
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.swings import sampled_ticks
from rt_loop.signals import FloatArray, Waveform

LANES, AVX512_LANES = 4, 8
# A usual flight's forcing is made in one piece.
INPUT_BLOCK_TICKS = 24_000
TASK_GROUPS = ("reference", "disturbance")


class Run(NamedTuple):
    scenario: Scenario
    loop: ClosedLoop
    recipes: dict[str, WaveformRecipe]


class Tallied(NamedTuple):
    ticks: int
    sums: FloatArray
    peaks: FloatArray
    samples: FloatArray  # `SAMPLED_GROUPS` × axes × samples


def fly_tallied(runs: list[Run], lanes: int, may_lockstep: bool = True) -> list[Tallied]:
    """Their loops must have a tally."""
    axes, rate_hz = runs[0].loop.inputs, runs[0].scenario.rate_hz
    row_of_tick, row_of_sample = _thinning(max(run.scenario.ticks for run in runs), rate_hz)
    rows = np.empty((row_of_tick[-1] + 1, len(SAMPLED_GROUPS) * axes * lanes))
    machine = fly(runs, lanes, rows, row_of_tick, may_lockstep)
    # From 50 Hz up, each sample has a row of its own.
    samples = rows if len(rows) == len(row_of_sample) else rows.take(row_of_sample, axis=0)
    samples = samples.T.reshape(len(SAMPLED_GROUPS), axes, lanes, -1)
    sums, peaks = (machine.view("tally", name).reshape(-1, axes, lanes) for name in ("sums", "peaks"))
    flown = [min(int(machine.ticks_flown[lane]), run.scenario.ticks) for lane, run in enumerate(runs)]
    return [
        Tallied(
            ticks,
            sums[..., lane],
            peaks[..., lane],
            samples[:, :, lane, : len(sampled_ticks(ticks, rate_hz))],
        )
        for lane, ticks in enumerate(flown)
    ]


def fly(
    runs: list[Run], lanes: int, rows: FloatArray, row_of_tick: NDArray[np.int64] | None, may_lockstep: bool
) -> Machine:
    """Into `rows`. The last run also fills any spare lanes."""
    runs, rate_hz = runs + runs[-1:] * (lanes - len(runs)), runs[0].scenario.rate_hz
    machine = Machine([run.loop for run in runs], may_lockstep=may_lockstep)
    recipes = [(run.recipes.values(), run.scenario.ticks) for run in runs]
    origin, longest = np.zeros((1, 1)), max(ticks for _, ticks in recipes)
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


def task_samples(run: Run) -> list[FloatArray]:
    """The target and the disturbance at 50 Hz."""
    return [_sampled(run.recipes[group], run.scenario.rate_hz, run.scenario.ticks) for group in TASK_GROUPS]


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
