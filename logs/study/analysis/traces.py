"""The group's traces on one target of each condition, and those of the model on the same target."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from logs.analysis.flights import averaged
from logs.study.analysis.models import model_flight
from logs.study.analysis.trials import Row
from logs.study.load import Study, has_seed
from rt_loop.flight.columns import Axis
from rt_loop.flight.result import Flight
from rt_loop.scenario.schema import Pilot
from rt_loop.signals import FloatArray

TRACE_RATE_HZ = 20.0
ROLES = ("reference", "output", "command")


@dataclass(frozen=True)
class GroupTraces:
    """`people` and `models` are pilots × ROLES × axes × samples."""

    condition: str
    axes: list[Axis]
    failures_s: list[float]
    people: FloatArray
    models: FloatArray | None
    own_models: bool  # each participant's own, on a trial held out from its fit; else the unfitted default

    @property
    def time_s(self) -> FloatArray:
        return (np.arange(self.people.shape[-1], dtype=float) + 0.5) / TRACE_RATE_HZ


def group_traces(study: Study, data: Path, rows: list[Row], pilots: dict[str, Pilot]) -> list[GroupTraces]:
    found = []
    for condition, scenario in study.scenarios.items():
        whole = [row for row in rows if row.has_flight and row.condition == condition]
        held_out = [row for row in whole if row.model_role == "held out"]
        by_target: dict[int, dict[str, Row]] = defaultdict(dict)
        for row in held_out or whole:
            by_target[row.task_seed if has_seed(scenario) else 0].setdefault(row.participant, row)
        if not by_target:
            continue
        people, models = [], []
        for code, row in max(by_target.values(), key=len).items():  # by head count, never by how it looks
            flight = row.open(data)
            people.append(_thinned(flight))
            model = model_flight(
                flight, pilots[code] if held_out else scenario.default_pilot(study.settings.analysis.model)
            )
            if not model.was_lost:
                models.append(_thinned(model))
        failures_s = [
            failure.time_s for failure in flight.scenario.failures if failure.time_s < scenario.duration_s
        ]
        stacked = np.array(models) if models else None
        found.append(
            GroupTraces(condition, flight.axes, failures_s, np.array(people), stacked, bool(held_out))
        )
    return found


def _thinned(flight: Flight) -> FloatArray:
    return np.array(
        [averaged(flight.stacked(role), flight.scenario.rate_hz, TRACE_RATE_HZ) for role in ROLES]
    )
