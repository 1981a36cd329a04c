"""What a scenario feeds the step in each tick: target, disturbance, remnant and control effectiveness."""

from collections import deque
from collections.abc import Callable, Hashable

import numpy as np

from rt_loop.flight.remnant import remnant
from rt_loop.scenario.schema import Failure, Scenario
from rt_loop.settings import as_json, each
from rt_loop.signals import FloatArray, Waveform, held
from rt_loop.tasks.task import Task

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


def forcing_signals(scenario: Scenario, axes: int) -> list[tuple[Hashable, Callable[[], Waveform]]]:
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
        (("remnant", noise), lambda: remnant(pilot, axes, duration_s)),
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
    for index, failure in enumerate(scenario.failures):
        each(failure.effectiveness, axes, f"failures.{index}.effectiveness")
    each(scenario.pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    each(scenario.live.injected_effectiveness, axes, "live.injected_effectiveness")


def _effectiveness(failures: list[Failure], axes: int) -> Waveform:
    times_s = np.array([failure.time_s for failure in failures])
    values = [
        each(failure.effectiveness, axes, f"failures.{index}.effectiveness")
        for index, failure in enumerate(failures)
    ]
    order = np.argsort(times_s, kind="stable")
    return held(times_s[order], np.reshape(values, (-1, axes))[order], before=1.0)
