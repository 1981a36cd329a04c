"""What a scenario feeds the step in each tick: target, disturbance, remnant and control effectiveness."""

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.scenario.schema import Failure, Pilot, Scenario
from rt_loop.settings import each
from rt_loop.tasks.task import Signal, held

# Remnant is drawn on its own grid, so that a seed gives the same noise at any loop rate.
REMNANT_RATE_HZ = 200.0


class Forcing:
    """Any block of ticks on demand, with the same values however the flight is cut into blocks."""

    def __init__(self, scenario: Scenario, axes: int) -> None:
        self._rate_hz = scenario.rate_hz
        self._axes = axes
        self._failures = list(scenario.failures)
        self._effectiveness = _effectiveness(self._failures, axes)
        self._signals = [
            scenario.task.target(axes, scenario.duration_s),
            scenario.task.disturbance(axes),
            _remnant(scenario.pilot, axes, scenario.duration_s),
        ]

    def add_failure(self, failure: Failure) -> None:
        self._failures.append(failure)
        self._effectiveness = _effectiveness(self._failures, self._axes)

    def fill(self, first_tick: int, rows: FloatArray) -> None:
        """Write a tick to each of `rows`, whose columns are those of `FORCING_GROUPS`."""
        times_s = np.arange(first_tick, first_tick + len(rows), dtype=float) / self._rate_hz
        for index, signal in enumerate((*self._signals, self._effectiveness)):
            rows[:, index * self._axes : (index + 1) * self._axes] = signal(times_s)


def forcing_key(scenario: Scenario) -> str:
    """Equal for scenarios whose forcing is equal."""
    include: dict = dict.fromkeys(["duration_s", "rate_hz", "task", "failures"], True)
    if np.any(scenario.pilot.remnant_rms_deg_s):
        include["pilot"] = {"remnant_rms_deg_s", "remnant_bandwidth_rad_s", "seed"}
    return scenario.model_dump_json(include=include)


def check_forcing(scenario: Scenario, axes: int) -> None:
    """Raise `InputError` if a list does not fit the number of axes."""
    scenario.task.target(axes, 1.0)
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
    from scipy.signal import butter, lfilter  # slow to import, and most flights have no remnant

    low_pass = butter(2, pilot.remnant_bandwidth_rad_s / (2 * np.pi), fs=REMNANT_RATE_HZ)
    settled = round(20 / pilot.remnant_bandwidth_rad_s * REMNANT_RATE_HZ)
    unit_rms = np.linalg.norm(lfilter(*low_pass, np.eye(1, settled)[0]))
    white = np.random.default_rng(pilot.seed).standard_normal((int(duration_s * REMNANT_RATE_HZ) + 2, axes))
    noise = lfilter(*low_pass, white, axis=0) * rms / unit_rms

    def remnant(times_s: FloatArray) -> FloatArray:
        fraction, whole = np.modf(np.minimum(times_s, duration_s) * REMNANT_RATE_HZ)  # the loop looks ahead
        before = whole.astype(int)
        return noise[before] + fraction[:, None] * (noise[before + 1] - noise[before])

    return remnant
