"""What a scenario feeds the step in each tick: target, disturbance, remnant and control effectiveness."""

from collections import deque
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.scenario.schema import Failure, Pilot, Scenario
from rt_loop.settings import as_json, each
from rt_loop.tasks.task import Signal, Task, held

# Remnant is drawn on its own grid, so that a seed gives the same noise at any loop rate.
REMNANT_RATE_HZ = 200.0
_SEED = frozenset({"seed"})

_fitting_tasks: deque[Hashable] = deque(maxlen=8)


class Forcing:
    """Any block of ticks on demand, with the same values however the flight is cut into blocks."""

    def __init__(self, scenario: Scenario, axes: int) -> None:
        self._rate_hz = scenario.rate_hz
        self._axes = axes
        self._failures = list(scenario.failures)
        self._signals = [make() for _, make in forcing_signals(scenario, axes)]

    def add_failure(self, failure: Failure) -> None:
        self._failures.append(failure)
        self._signals[-1] = _effectiveness(self._failures, self._axes)

    def fill(self, first_tick: int, rows: FloatArray) -> None:
        """Write a tick to each of `rows`, whose columns are those of `FORCING_GROUPS`."""
        times_s = np.arange(first_tick, first_tick + len(rows), dtype=float) / self._rate_hz
        for index, signal in enumerate(self._signals):
            rows[:, index * self._axes : (index + 1) * self._axes] = signal(times_s)


def forcing_signals(scenario: Scenario, axes: int) -> list[tuple[Hashable, Callable[[], Signal]]]:
    """For each of `FORCING_GROUPS`, a key that is equal where the signal is, and a function that makes it."""
    task, pilot, duration_s = scenario.task, scenario.pilot, scenario.duration_s
    task_key = type(task), as_json(task)
    noise = pilot.remnant_rms_deg_s and (
        str(pilot.remnant_rms_deg_s),
        pilot.remnant_bandwidth_rad_s,
        pilot.seed,
        duration_s,
    )
    return [
        ((task_key, duration_s), lambda: task.target(axes, duration_s)),
        (
            ("disturbance", type(task).disturbance is not Task.disturbance and task_key),
            lambda: task.disturbance(axes),
        ),
        (("remnant", noise), lambda: _remnant(pilot, axes, duration_s)),
        (
            ("effectiveness", *map(as_json, scenario.failures)),
            lambda: _effectiveness(scenario.failures, axes),
        ),
    ]


def check_forcing(scenario: Scenario, axes: int) -> None:
    """Raise `InputError` if a list does not fit the number of axes."""
    task = (type(scenario.task), as_json(scenario.task, _SEED), axes)
    if task not in _fitting_tasks:
        scenario.task.target(axes, 1.0)
        _fitting_tasks.append(task)
    _effectiveness(scenario.failures, axes)
    each(scenario.pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    each(scenario.live.injected_effectiveness, axes, "live.injected_effectiveness")


def _effectiveness(failures: list[Failure], axes: int) -> Signal:
    times_s = np.array([failure.time_s for failure in failures])
    values = [
        each(failure.effectiveness, axes, f"failures.{index}.effectiveness")
        for index, failure in enumerate(failures)
    ]
    order = np.argsort(times_s, kind="stable")
    return held(times_s[order], np.reshape(values, (-1, axes))[order], before=1.0)


def _remnant(pilot: Pilot, axes: int, duration_s: float) -> Signal:
    """White noise through a second-order Butterworth low-pass, scaled to the RMS asked for."""
    rms = each(pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    if not rms.any():
        return lambda times_s: np.zeros((len(times_s), axes))
    from scipy.signal import lfilter  # slow to import, and most flights have no remnant

    low_pass, unit_rms = _low_pass(pilot.remnant_bandwidth_rad_s)
    white = np.random.default_rng(pilot.seed).standard_normal((int(duration_s * REMNANT_RATE_HZ) + 2, axes))
    noise = lfilter(*low_pass, white, axis=0) * rms / unit_rms
    rise = noise[1:] - noise[:-1]

    def remnant(times_s: FloatArray) -> FloatArray:
        before, fraction = _on_the_grid(times_s, duration_s)
        values = rise.take(before, axis=0, mode="clip")  # which is quicker than checking each index
        values *= fraction
        values += noise.take(before, axis=0, mode="clip")
        return values

    return remnant


@lru_cache(maxsize=64)
def _low_pass(bandwidth_rad_s: float) -> tuple[Any, float]:
    from scipy.signal import butter, lfilter

    low_pass = butter(2, bandwidth_rad_s / (2 * np.pi), fs=REMNANT_RATE_HZ)
    settled = round(20 / bandwidth_rad_s * REMNANT_RATE_HZ)
    return low_pass, float(np.linalg.norm(lfilter(*low_pass, np.eye(1, settled)[0])))


_last_grid: tuple[Any, ...] = (None, 0.0)


def _on_the_grid(times_s: FloatArray, duration_s: float) -> tuple[Any, FloatArray]:
    """The sample before each time and the share of a step since. A batch asks for the same times in a row."""
    global _last_grid
    grid = _last_grid
    if grid[0] is not times_s or grid[1] != duration_s:
        steps = np.minimum(times_s, duration_s) * REMNANT_RATE_HZ  # the loop looks ahead
        before = steps.astype(int)
        grid = _last_grid = times_s, duration_s, before, (steps - before)[:, None]
    return grid[2], grid[3]
