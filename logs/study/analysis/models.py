"""Fit a model to each participant, fly it beside them, and rank the rivals over the group."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata

from logs.analysis.fit import fit
from logs.analysis.fit.result import FittedValue, Rival, Vafs, plain_estimates
from logs.analysis.fit.rivals import SMALLEST_GAP
from logs.analysis.flights import averaged, fly_model
from logs.analysis.metrics import flight_metrics
from logs.analysis.vaf import pooled_vaf
from logs.study.analysis.comparisons import paired_differences
from logs.study.analysis.statistics import Sample, describe, holm, paired_test
from logs.study.analysis.trials import Row
from logs.study.load import Study, has_seed
from logs.study.schema import Analysis
from rt_loop.errors import PilotloopError
from rt_loop.flight.closed_loop import with_pilot_resolved
from rt_loop.flight.columns import Axis
from rt_loop.flight.result import Flight
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.schema import Pilot
from rt_loop.signals import FloatArray

TRACE_RATE_HZ = 20.0
ROLES = ("reference", "output", "command")


@dataclass(frozen=True)
class ParticipantModel:
    """Without a `pilot`, the warnings say why there is none."""

    participant: str
    warnings: list[str]
    pilot: Pilot | None = None
    estimates: dict[str, FittedValue] = field(default_factory=dict)
    fitted: Vafs = field(default_factory=Vafs)
    held_out: Vafs = field(default_factory=Vafs)
    rivals: list[Rival] = field(default_factory=list)
    truth: dict[str, Any] = field(default_factory=dict)  # a simulated pilot's keys; the fit never sees them
    ceiling: float | None = None  # the most VAF of the held-out stick that any model could reach
    beats_twin: bool | None = None  # the adaptive model against the frozen one; None if neither is ahead
    delay_is_effective: bool = True

    @property
    def rival_vafs(self) -> dict[str, float | None]:
        """Each model's held-out VAF of the stick. None if it lost a trial, so that no mean takes it in."""
        return {one.model: None if one.held_out.ran_away else one.held_out.vaf_command for one in self.rivals}

    def to_dict(self) -> dict[str, Any]:
        return {
            "participant": self.participant,
            **plain_estimates(self.estimates),
            "true_parameters": {key: self.truth[key] for key in self.estimates if key in self.truth},
            "vaf_fitted": self.fitted.vaf_command,
            "vaf_held_out": self.held_out.vaf_command,
            "vaf_pitch_held_out": self.held_out.vaf_pitch,
            "vaf_ceiling": self.ceiling,
            "delay_is_effective": self.delay_is_effective,
            "adaptive_beats_frozen": self.beats_twin,
            "ranking": [rival.to_dict() for rival in self.rivals],
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class Standing:
    """A model's held-out VAF of the stick, over the participants."""

    model: str
    vaf: Sample
    mean_rank: float
    times_best: int
    times_failed: int
    behind_first: Sample | None
    p_holm: float | None

    def is_behind(self, alpha: float) -> bool:
        """Whether it is worse than the first by more than chance explains, and by enough to matter."""
        if self.p_holm is None or self.behind_first is None:
            return self.vaf.n == 0  # it failed for everyone
        return self.p_holm < alpha and (self.behind_first.mean or 0) >= SMALLEST_GAP


@dataclass(frozen=True)
class FittedPair:
    """The adaptive model against its frozen twin, in held-out VAF of the stick. One planned test."""

    vaf_gained: dict[str, float]  # by participant
    sample: Sample
    p: float | None
    adaptive_wins: bool | None  # None unless one of the two is shown to be better
    left_out: list[str]  # of whose held-out trials either lost one


def split_trials(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """To fit and to hold out: every second trial of each condition, so that learning falls on both sides."""
    usable, count = [row for row in rows if row.has_flight], Counter[str]()
    held_out = []
    for row in usable:
        count[row.condition] += 1
        if count[row.condition] % 2 == 0:
            held_out.append(row)
    held_out = held_out or usable[1::2]
    return [row for row in usable if row not in held_out], held_out


def fit_participant(
    code: str, rows: list[Row], data: Path, analysis: Analysis, rivals: bool | Sequence[str] = True
) -> ParticipantModel:
    """Also writes into `rows` each trial's role, and what the model does on the same task."""
    training, held_out = split_trials(rows)
    if not held_out:
        return ParticipantModel(
            code, ["a fit needs two whole trials that count: one to fit the model to, and one to test it on"]
        )
    flights = [row.open(data) for row in (*training, *held_out)]
    try:
        # The study's own rule has already chosen among the spoilt ones.
        fitted, spared = flights[: len(training)], flights[len(training) :]
        found = fit(
            fitted, analysis.free, model=analysis.model, held_out=spared, rivals=rivals, keep_spoilt=True
        )
    except PilotloopError as error:
        return ParticipantModel(code, [str(error)])
    for row, flight in zip((*training, *held_out), flights, strict=True):
        row.model_role = "held out" if row in held_out else "fitted"
        row.values |= _model_values(flight, found.pilot, list(analysis.margins))
    # What is wrong with a single flight is in its own row.
    warnings = [
        text for text in found.warnings if not any(text.startswith(f"{one.path.name}:") for one in flights)
    ]
    return ParticipantModel(
        code,
        warnings,
        found.pilot,
        found.estimates,
        found.fitted,
        found.held_out,
        found.ranking,
        _truth(flights),
        found.ceiling.vaf if found.ceiling else None,
        found.twins.adaptive_is_better if found.twins else None,
        found.delay_is_effective,
    )


def _truth(flights: Sequence[Flight]) -> dict[str, Any]:
    if any(flight.flown_by != "model" for flight in flights):
        return {}
    first, *others = (
        flatten(with_pilot_resolved(one.scenario).pilot.model_dump(), "pilot.") for one in flights
    )
    steady = {key: value for key, value in first.items() if all(other[key] == value for other in others)}
    return {key: value for key, value in steady.items() if isinstance(value, str | int | float)}


def _model_flight(flight: Flight, pilot: Pilot) -> Flight:
    return fly_model(flight.scenario_as_flown.model_copy(update={"pilot": pilot})).flight


def _model_values(flight: Flight, pilot: Pilot, scores: list[str]) -> dict[str, float | None]:
    model = _model_flight(flight, pilot)
    if model.was_lost:
        return {}
    own = flight_metrics(model).columns()
    values = {f"model_{name}": own[name] for name in ("rms_error_deg", "rms_command_deg_s", *scores)}
    for column, role in (("vaf_command", "command"), ("vaf_pitch", "output")):
        values[column] = pooled_vaf(list(flight.stacked(role)), list(model.stacked(role)))
    return values


def compare_twins(models: list[ParticipantModel], alpha: float) -> FittedPair | None:
    vafs = {one.participant: one.rival_vafs for one in models}
    pairs = {
        code: (own["adaptive"], own["frozen"])
        for code, own in vafs.items()
        if {"adaptive", "frozen"} <= own.keys()
    }
    if not pairs:
        return None
    gained = {code: a - f for code, (a, f) in pairs.items() if a is not None and f is not None}
    test = paired_test(list(gained.values()), alpha)
    is_clear = test.p is not None and test.p < alpha and abs(test.difference.mean or 0) >= SMALLEST_GAP
    wins = test.rises if is_clear else None
    # Leaving out those on whom a model failed worst must not win it the contest.
    if wins is not None and any(pair[0 if wins else 1] is None for pair in pairs.values()):
        wins = None
    return FittedPair(gained, test.difference, test.p, wins, [code for code in pairs if code not in gained])


def rank_models(models: list[ParticipantModel], alpha: float) -> list[Standing]:
    """By mean rank within participants, so that a model which is lost comes last rather than drops out."""
    scores = {one.participant: one.rival_vafs for one in models if one.rivals}
    names = list(dict.fromkeys(name for own in scores.values() for name in own))
    vafs = {
        name: {code: vaf for code, own in scores.items() if (vaf := own.get(name)) is not None}
        for name in names
    }
    places = [rankdata([-vafs[name].get(code, -1e300) for name in names]).tolist() for code in scores]
    ranks = dict(zip(names, zip(*places, strict=True), strict=True))
    names.sort(key=lambda name: sum(ranks[name]))

    # The first was picked for being first, so the correction must cover every pair.
    pairs = list(combinations(names, 2))
    tests = [paired_test(list(paired_differences(vafs[b], vafs[a]).values()), alpha) for a, b in pairs]
    adjusted = holm([test.p for test in tests])
    return [
        Standing(
            model=name,
            vaf=describe(list(vafs[name].values()), alpha),
            mean_rank=sum(ranks[name]) / len(scores),
            times_best=ranks[name].count(1.0),
            times_failed=len(scores) - len(vafs[name]),
            behind_first=tests[place - 1].difference if place else None,
            p_holm=adjusted[place - 1] if place else None,
        )
        for place, name in enumerate(names)
    ]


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
            model = _model_flight(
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
