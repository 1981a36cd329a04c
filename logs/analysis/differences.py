"""Whether two flights had the same task, and what else differs between them."""

from typing import Any

import numpy as np

from logs.analysis.flights import AnalysedFlight
from rt_loop.errors import InputError
from rt_loop.scenario.overrides import flatten

SAME_WITHIN = 1e-6
MOST_KEYS_NAMED = 6


def require_same_task(first: AnalysedFlight, other: AnalysedFlight, span_s: float) -> None:
    """Tasks are the same if their signals are, however they were written."""
    refusal = f"{first.label} and {other.label} are flights of different tasks"
    axes, other_axes = len(first.flight.axes), len(other.flight.axes)
    if axes != other_axes:
        raise InputError(
            f"{refusal}: one has {axes} input(s) and the other {other_axes}; compare like with like"
        )
    rate_hz = max(first.rate_hz, other.rate_hz)
    times_s = np.arange(round(span_s * rate_hz)) / rate_hz
    tasks = [subject.flight.scenario.task for subject in (first, other)]
    signals = {
        "targets": [task.target(axes, span_s)(times_s) for task in tasks],
        "disturbances": [task.disturbance(axes)(times_s) for task in tasks],
    }
    for name, (ours, theirs) in signals.items():
        apart = np.flatnonzero((np.abs(ours - theirs) > SAME_WITHIN).any(axis=1))
        if apart.size:
            same_kind = tasks[0].kind == tasks[1].kind
            keys = _differing(
                *({"task": task.model_dump(include=None if same_kind else {"kind"})} for task in tasks)
            )
            raise InputError(
                f"{refusal}: {'; '.join(keys[:MOST_KEYS_NAMED])}. Their {name} part at "
                f"{times_s[apart[0]]:.2f} s. Compare each with the model instead, or fly both on one task"
            )


def differences(first: AnalysedFlight, other: AnalysedFlight) -> list[str]:
    """The conditions, other than the task and the pilot, in which two flights differ."""
    tables = []
    for subject in (first, other):
        scenario = subject.flight.scenario_as_flown
        table = scenario.model_dump(include={"rate_hz", "aircraft", "stick", "controller"}, exclude_none=True)
        failures = sorted(scenario.failures, key=lambda failure: failure.time_s)
        table["failures"] = ", ".join(f"{_text(one.effectiveness)} from {one.time_s:g} s" for one in failures)
        tables.append(table)
    return [f"{difference} in {other.label}" for difference in _differing(*tables)]


def _differing(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    ours, theirs = flatten(ours), flatten(theirs)
    return [
        f"{key} is {_text(ours.get(key))} against {_text(theirs.get(key))}"
        for key in ours | theirs
        if ours.get(key) != theirs.get(key)
    ]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    text = "none" if value in (None, "") else str(value)
    return text if len(text) <= 80 else f"{text[:79]}…"
