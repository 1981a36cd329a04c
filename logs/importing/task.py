"""A file's target and disturbance as a task that can be flown."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from logs.analysis.frequency.load import tracking_run
from logs.analysis.frequency.run import SHORTEST_RUN_S, TrackingRun
from logs.analysis.frequency.window import choose_window
from logs.tables import Selection, read_table
from logs.tables.names import USUAL_NAMES, choose_columns
from logs.tables.runs import table_runs
from rt_loop.errors import InputError
from rt_loop.limits import MAX_INPUTS, MIN_RATE_HZ
from rt_loop.signals import FloatArray
from rt_loop.tasks.sampled import Sampled

MOST_SAMPLES = 100_000  # Two such signals still fit in a scenario file.
SLOWEST_THINNED_HZ = 20.0
SAME_RATE = 2e-4


def read_task(path: str | os.PathLike[str], selection: Selection) -> tuple[Sampled, float, list[str]]:
    """The task in a table, how long it lasts, and what was assumed or mended."""

    def lacking(columns: Mapping[str, str]) -> list[str]:
        wanted = "the target with --target, or the disturbance with --disturbance"
        return [] if columns.keys() - {"time"} else [wanted]

    table = read_table(os.fspath(path))
    usual = {role: USUAL_NAMES[role] for role in ("time", "target", "disturbance")}
    columns = choose_columns(table, selection.named(), usual, lacking, selection.rate_hz is not None)
    (found,) = table_runs(table, columns, selection, to_fly=True)
    if len(found.time_s) < 2:
        raise InputError(f"{found.name} has one row, and a task needs at least two.")
    run = tracking_run(found)
    rate_hz = common_rate_hz([run])
    run = at_rate(run, rate_hz)
    return (
        sampled_task([run], rate_hz, starts_in_flight=False),
        run.duration_s,
        [*found.notes, *found.warnings],
    )


def common_rate_hz(runs: Sequence[TrackingRun]) -> float:
    """The file's own rate, and a whole number if its time stamps cannot tell that from it."""
    rate_hz = 1 / float(np.median([run.step_s for run in runs]))
    if rate_hz < MIN_RATE_HZ * (1 - SAME_RATE):
        return MIN_RATE_HZ * 5
    is_even = all(_is_even(run, rate_hz) for run in runs)
    return float(
        round(rate_hz) if abs(round(rate_hz) / rate_hz - 1) < SAME_RATE or not is_even else f"{rate_hz:.7g}"
    )


def at_rate(run: TrackingRun, rate_hz: float) -> TrackingRun:
    """Even steps from the first sample on. Samples that are evenly spaced already keep their values."""
    if _is_even(run, rate_hz):
        return replace(run, time_s=run.time_s[0] + np.arange(len(run.time_s)) / rate_hz)
    count = int((run.time_s[-1] - run.time_s[0]) * rate_hz + 1e-6) + 1
    if count > 100 * max(len(run.time_s), MOST_SAMPLES):
        raise InputError(
            f"The time of {run.name} has huge gaps. Check its unit, or choose a part with --from and --until."
        )
    return run.at(run.time_s[0] + np.arange(count) / rate_hz).noted(
        f"Its steps of time are uneven or long, so it was resampled at {rate_hz:g} Hz along straight lines."
    )


def _is_even(run: TrackingRun, rate_hz: float) -> bool:
    """Rounded stamps stray from the grid by less than a fifth of a step."""
    return bool(np.ptp((run.time_s - run.time_s[0]) * rate_hz - np.arange(len(run.time_s))) < 0.2)


def sampled_task(axes: Sequence[TrackingRun], rate_hz: float, *, starts_in_flight: bool) -> Sampled:
    """`axes` are those of one run, on one clock."""
    run, most = axes[0], MOST_SAMPLES // len(axes)
    every = -(-len(run.time_s) // most)
    if every > 1 and rate_hz / every < SLOWEST_THINNED_HZ:
        raise InputError(
            f"{run.name} lasts {run.duration_s:.0f} s, and a task holds about "
            f"{most / SLOWEST_THINNED_HZ:.0f} s at most. Choose a part with --from and --until."
        )

    def text(values: FloatArray | None) -> str:
        return (
            " ".join(f"{one:.10g}" for one in values[::every]) if values is not None and values.any() else ""
        )

    def task(targets: Any, disturbances: Any, **keys: Any) -> Sampled:
        return Sampled(
            sample_rate_hz=rate_hz / every,
            target_samples_deg=targets,
            disturbance_samples_deg_s=disturbances,
            **keys,
        )

    texts = [(text(axis.target), text(axis.disturbance)) for axis in axes]
    periods_s = {_period_s(task(*own), len(run.time_s[::every])) for own in texts}
    signals = (list(each) if len(set(each)) > 1 else each[0] for each in zip(*texts, strict=True))
    period_s = periods_s.pop() if len(periods_s) == 1 else 0.0
    return task(*signals, period_s=period_s, starts_in_flight=starts_in_flight)


@lru_cache(maxsize=MAX_INPUTS)  # The runs of one file mostly share their task.
def _period_s(task: Sampled, count: int) -> float:
    time_s = np.arange(count) / task.sample_rate_hz
    target, disturbance = (signal(time_s)[:, 0] for signal in (task.target(1, 0), task.disturbance(1)))
    run = TrackingRun(time_s, target, error=np.zeros(count), disturbance=disturbance)
    if run.duration_s < SHORTEST_RUN_S or not run.forcings():
        return 0.0
    window = choose_window(run, None)
    return round(window.length_s, 6) if window.cycles else 0.0
