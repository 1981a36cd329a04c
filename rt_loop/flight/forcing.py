"""What a scenario feeds the step in each tick: target, disturbance, remnant and control effectiveness."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # `scipy.signal` is slow to import, and loads only for a flight that has remnant

from rt_loop.aircraft.keys import Failure
from rt_loop.errors import InputError
from rt_loop.plugins.loading import is_plugin
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import as_tuples, each
from rt_loop.signals import TIME_SLACK_S, FloatArray, Waveform, sigmoid
from rt_loop.tasks import Task
from rt_loop.user_code import blaming_the_user

# Remnant is drawn on its own grid, so that a seed gives the same noise at any loop rate.
REMNANT_RATE_HZ = 200.0
TIMES_TRIED = 2000


class WaveformRecipe(NamedTuple):
    """Equal recipes make equal waveforms, so the runs of a batch can share them."""

    make: Callable[..., Waveform]
    arguments: tuple[Any, ...]


class Forcing:
    """Any block of ticks on demand, with the same values however the flight is cut into blocks."""

    def __init__(self, scenario: Scenario, axes: int) -> None:
        self._rate_hz, self._axes, self._failures = scenario.rate_hz, axes, list(scenario.failures)
        self._waveforms = [make(*arguments) for make, arguments in forcing_recipes(scenario, axes)]

    def add_failure(self, failure: Failure) -> None:
        self._failures.append(failure)
        self._waveforms[-1] = _effectiveness(self._failures, self._axes)

    def fill(self, first_tick: int, rows: FloatArray) -> None:
        """Write a tick to each of `rows`, whose columns are those of `FORCING_GROUPS`."""
        times_s = np.arange(first_tick, first_tick + len(rows), dtype=float) / self._rate_hz
        for index, waveform in enumerate(self._waveforms):
            rows[:, index * self._axes : (index + 1) * self._axes] = waveform(times_s)


def forcing_recipes(scenario: Scenario, axes: int) -> list[WaveformRecipe]:
    """One for each of `FORCING_GROUPS`."""
    task, pilot, kind = scenario.task, scenario.pilot, type(scenario.task)
    noise = as_tuples(pilot.remnant_rms_deg_s), pilot.remnant_bandwidth_rad_s, pilot.seed
    calm = WaveformRecipe(_zeros, (axes,))
    return [
        WaveformRecipe(kind.target, (task, axes, scenario.duration_s)),
        calm if kind.disturbance is Task.disturbance else WaveformRecipe(kind.disturbance, (task, axes)),
        WaveformRecipe(remnant, (*noise, axes, scenario.duration_s)) if np.any(noise[0]) else calm,
        WaveformRecipe(_effectiveness, (tuple(scenario.failures), axes)),
    ]


def check_forcing(scenario: Scenario, axes: int) -> None:
    """Raise `InputError` if a list does not fit the number of axes, or a user's task cannot be flown."""
    if is_plugin(type(scenario.task)):
        _check_users_task(scenario.task, axes, scenario.duration_s)
    _check_lists(scenario.task, axes)
    for index, failure in enumerate(scenario.failures):
        each(failure.effectiveness, axes, f"failures.{index}.effectiveness")
    each(scenario.pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    each(scenario.live.injected_effectiveness, axes, "live.injected_effectiveness")


@lru_cache(maxsize=1)  # the runs of a sweep mostly share their task
def _check_lists(task: Task, axes: int) -> None:
    task.target(axes, 1.0)


def _check_users_task(task: Task, axes: int, duration_s: float) -> None:
    times_s = np.linspace(0, duration_s, TIMES_TRIED)
    makers = {"target": lambda: task.target(axes, duration_s), "disturbance": lambda: task.disturbance(axes)}
    for name, make in makers.items():
        what = f"the {name} of the task {task.kind}"
        with blaming_the_user(), np.errstate(all="ignore"):
            if not callable(waveform := make()):
                raise InputError(f"{what} must be a function of the times, as in `lambda times_s: ...`")
            whole, late = waveform(times_s.copy()), make()(times_s[TIMES_TRIED // 3 :].copy())
        if not (isinstance(whole, np.ndarray) and whole.shape == (TIMES_TRIED, axes)):
            raise InputError(
                f"{what} must give an array with a row for each time and a column for each axis "
                f"({axes}), and has the shape {np.shape(whole)}. "
                "np.outer(values, np.ones(axes)) makes such an array"
            )
        if (bad := ~np.isfinite(whole).all(axis=1)).any():
            raise InputError(f"{what} is not a finite number at {times_s[bad][0]:.3g} s")
        if np.shape(late) != whole[TIMES_TRIED // 3 :].shape or not np.allclose(late, whole[-len(late) :]):
            raise InputError(
                f"{what} gave two different values for the same time, so no flight of it could be repeated. "
                "Compute it from the time alone, and draw any random numbers from a seed that is a key"
            )


def remnant(rms: Any, bandwidth_rad_s: float, seed: int, axes: int, duration_s: float) -> Waveform:
    """White noise through a second-order Butterworth low-pass, scaled to the RMS asked for."""
    b, a, unit_rms = _low_pass(bandwidth_rad_s)
    white = np.random.default_rng(seed).standard_normal((int(duration_s * REMNANT_RATE_HZ) + 2, axes))
    noise = scipy.signal.lfilter(b, a, white, axis=0) * each(rms, axes, "pilot.remnant_rms_deg_s") / unit_rms

    def waveform(times_s: FloatArray) -> FloatArray:
        steps = np.minimum(times_s, duration_s) * REMNANT_RATE_HZ  # the loop looks ahead
        before = steps.astype(int)
        start, stop = noise.take(before, axis=0), noise.take(before + 1, axis=0)
        return (stop - start) * (steps - before)[:, None] + start

    return waveform


@lru_cache(maxsize=64)
def _low_pass(bandwidth_rad_s: float) -> tuple[FloatArray, FloatArray, float]:
    """The filter's coefficients, and the RMS that it gives to white noise with an RMS of 1."""
    b, a = scipy.signal.butter(2, bandwidth_rad_s / (2 * np.pi), fs=REMNANT_RATE_HZ)
    impulse = np.eye(1, round(20 / bandwidth_rad_s * REMNANT_RATE_HZ))[0]
    return b, a, float(np.linalg.norm(scipy.signal.lfilter(b, a, impulse)))


def _zeros(axes: int) -> Waveform:
    return lambda times_s: np.zeros((len(times_s), axes))


def _effectiveness(failures: Sequence[Failure], axes: int) -> Waveform:
    values = [
        each(failure.effectiveness, axes, f"failures.{index}.effectiveness")
        for index, failure in enumerate(failures)
    ]
    in_order = sorted(zip(failures, values, strict=True), key=lambda pair: pair[0].time_s)

    def waveform(times_s: FloatArray) -> FloatArray:
        found = np.ones((len(times_s), axes))
        for failure, value in in_order:
            if failure.rate_per_s:
                found += sigmoid(failure.rate_per_s * (times_s[:, None] - failure.time_s)) * (value - found)
            else:
                found[times_s.searchsorted(failure.time_s - TIME_SLACK_S) :] = value
        return found

    return waveform
