"""A flight against the pilot model flying the same task in closed loop, or against other flights."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from logs.analysis.adaptation.measure import adaptation_of
from logs.analysis.adaptation.result import Adaptation
from logs.analysis.ceiling import Ceiling, ceiling
from logs.analysis.differences import differences, require_same_task
from logs.analysis.flights import (
    AnalysedFlight,
    FlightLike,
    Mask,
    as_list,
    averaged,
    open_subjects,
    pooled_vaf,
    throughout,
)
from logs.analysis.metrics import FlightMetrics, judged_span_s, measure, segment_spans
from logs.analysis.model_flight import frozen_twin, model_beside
from logs.analysis.pio import PioThresholds, pio_thresholds
from logs.analysis.recovery import failure_times
from logs.recording import Recording
from rt_loop.assessment.realism import elevator_warning
from rt_loop.errors import InputError
from rt_loop.scenario.read import ScenarioLike
from rt_loop.scenario.schema import Pilot
from rt_loop.scenario.units import Units, display_units
from rt_loop.scoring.recovery import RECOVERY_CRITERION
from rt_loop.signals import FloatArray, first_tick_at

SHORTEST_SPAN_S = 0.5


@dataclass(frozen=True)
class Match:
    """How much of the first flight's variance another accounts for, in one stretch of time."""

    start_s: float
    end_s: float
    vaf_command: float | None = None
    vaf_pitch: float | None = None
    reason: str | None = None  # why a VAF is None


@dataclass(frozen=True)
class Pairing:
    """Another flight, or the model, set against the first."""

    label: str
    whole: Match
    segments: list[Match]
    axes: list[Match]  # the whole flight, input by input
    differences: list[str]

    def to_dict(self) -> dict[str, Any]:
        rest = asdict(self)
        return {"label": rest.pop("label"), **rest.pop("whole"), **rest}


@dataclass(frozen=True)
class Comparison:
    flights: list[FlightMetrics]  # the first flight, then the model or the others
    pairings: list[Pairing]  # one for each flight after the first
    pilot: Pilot | None  # what the model flew; None if it was not flown
    pilot_source: str | None
    pio_thresholds: PioThresholds
    warnings: list[str]
    units: Units
    ceiling: Ceiling | None  # of the first flight's stick
    adaptation: Adaptation  # in the first flight
    vaf_frozen: float | None = None  # of the command, if the model learns, with its learning switched off

    @property
    def vaf_command(self) -> float | None:
        return self.pairings[0].whole.vaf_command

    @property
    def vaf_pitch(self) -> float | None:
        return self.pairings[0].whole.vaf_pitch

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `compare --json` prints them."""
        return {
            "vaf_command": self.vaf_command,
            "vaf_pitch": self.vaf_pitch,
            "ceiling": self.ceiling and asdict(self.ceiling),
            "vaf_frozen": self.vaf_frozen,
            "adaptation_shown": self.adaptation.shown,
            "adaptation": self.adaptation.to_dict(),
            "units": asdict(self.units),
            "against": "model" if self.pilot else "recordings",
            "compared_s": self.flights[0].whole.end_s,
            "pilot": self.pilot.model_dump(exclude_none=True) if self.pilot else None,
            "pilot_source": self.pilot_source,
            "flights": [flight.to_dict() for flight in self.flights],
            "comparisons": [pairing.to_dict() for pairing in self.pairings],
            "pio_thresholds": asdict(self.pio_thresholds),
            "recovery_criterion": RECOVERY_CRITERION,
            "warnings": self.warnings,
        }


def compare(
    flight: FlightLike,
    *others: FlightLike,
    pilot: ScenarioLike = None,
    overrides: Mapping[str, Any] | None = None,
    pio: Mapping[str, float] | None = None,
) -> Comparison:
    """Set a flight against `others`, or alone against the model flown without remnant in its conditions.

    The model has the [pilot] keys of the scenario `pilot`, or else the flight's own, changed by `overrides`.
    Every number is taken over the time that all the flights cover and that their own pilots flew.
    """
    thresholds = pio_thresholds(pio)
    flight, *rest = as_list([flight, *others])
    others = tuple(rest)
    if others and (pilot is not None or overrides):
        raise InputError("--pilot and --set choose the model, which is flown only if one recording is given")
    subjects = open_subjects([flight, *others])
    warnings = [warning for subject in subjects for warning in subject.warnings()]
    flown_pilot = source = twin = None
    if not others:
        model, source = model_beside(subjects[0], pilot, overrides or {}, warnings)
        subjects.append(model)
        flown_pilot, twin = model.flight.scenario.pilot, frozen_twin(subjects[0], model)
        if model.flight.ended == "diverged":
            warnings.append(f"the model diverged after {model.duration_s:.2f} s, so it has no scores")
    warnings += _elevator_warnings(subjects)

    span_s = _common_span_s(subjects, warnings)
    for other in subjects[1:]:
        require_same_task(subjects[0], other, span_s)
    counted = [_counted(subject, subjects, span_s) for subject in subjects]
    failures_s = _all_failure_times(subjects, span_s)
    spans = [(0.0, span_s), *segment_spans(failures_s, span_s)]
    pairings = [_pairing(subjects[0], other, counted[0], spans) for other in subjects[1:]]
    compared = counted[0] & (np.arange(len(counted[0])) < span_s * subjects[0].rate_hz)
    highest = ceiling([(subjects[0], compared)], subjects[:1])
    return Comparison(
        flights=[
            measure(subject, mask, span_s, failures_s, thresholds)
            for subject, mask in zip(subjects, counted, strict=True)
        ],
        pairings=pairings,
        pilot=flown_pilot,
        pilot_source=source,
        pio_thresholds=thresholds,
        warnings=warnings,
        units=display_units(subjects[0].flight.scenario),
        ceiling=highest.at_least(pairings[0].whole.vaf_command) if highest and not others else highest,
        adaptation=adaptation_of(subjects[:1]),
        vaf_frozen=_pairing(subjects[0], twin, counted[0], spans[:1]).whole.vaf_command if twin else None,
    )


def _elevator_warnings(subjects: list[AnalysedFlight]) -> list[str]:
    """A recording's own warnings have this one already."""
    flown = [one for one in subjects if not isinstance(one.flight, Recording)]
    return [f"{one.label}: {text}" for one in flown if (text := elevator_warning(one.flight))]


def _common_span_s(subjects: list[AnalysedFlight], warnings: list[str]) -> float:
    shortest = min(subjects, key=judged_span_s)
    span_s = judged_span_s(shortest)
    if span_s < SHORTEST_SPAN_S:
        raise InputError(
            f"{shortest.label} lasts {span_s:g} s; a comparison needs {SHORTEST_SPAN_S:g} s or more"
        )
    if any(judged_span_s(subject) > span_s + 1 / shortest.rate_hz for subject in subjects):
        warnings.append(f"only the first {span_s:.2f} s are compared, since {shortest.label} ends there")
    return span_s


def _all_failure_times(subjects: list[AnalysedFlight], span_s: float) -> list[float]:
    """One failure falls on slightly different ticks at different rates, and must still count once."""
    tick_s = 1 / min(subject.rate_hz for subject in subjects)
    times_s = sorted(time_s for subject in subjects for time_s in failure_times(subject, span_s))
    gaps_s = np.diff(times_s, prepend=-np.inf)
    return [time_s for time_s, gap_s in zip(times_s, gaps_s, strict=True) if gap_s > 0.999 * tick_s]


def _counted(subject: AnalysedFlight, subjects: list[AnalysedFlight], span_s: float) -> Mask:
    """The ticks of `subject` in which no flight had lent the controls to the model."""
    counted = subject.scorable.copy()
    for other in subjects:
        own = throughout(other.scorable, other.rate_hz, subject.rate_hz)[: len(counted)]
        counted[: len(own)] &= own
    if counted.size and not counted[: first_tick_at(span_s, subject.rate_hz)].any():
        raise InputError("the model had the controls, in one flight or another, all the time that they share")
    return counted


def _pairing(
    first: AnalysedFlight, other: AnalysedFlight, counted: Mask, spans: list[tuple[float, float]]
) -> Pairing:
    """Flights at different rates meet at the lower."""
    rate_hz = min(first.rate_hz, other.rate_hz)
    ours, theirs = _signals(first, rate_hz), _signals(other, rate_hz)
    kept = throughout(counted, first.rate_hz, rate_hz)

    def match(span: tuple[float, float], axes: slice = slice(None)) -> Match:
        for subject in (first, other):
            if subject.flight.was_lost and subject.duration_s < span[1]:
                return Match(*span, reason=f"{subject.label} {subject.loss}")
        start, stop = (first_tick_at(time_s, rate_hz) for time_s in span)
        ticks = start + np.flatnonzero(kept[start : min(stop, theirs.shape[2])])
        command, pitch = (
            pooled_vaf(list(measured[axes, ticks]), list(modelled[axes, ticks]))
            for measured, modelled in zip(ours, theirs, strict=True)
        )
        still = f"the {'stick' if command is None else 'attitude'} of {first.label} never moves"
        reason = (still if ticks.size else "the model had the controls") if None in (command, pitch) else None
        return Match(*span, command, pitch, reason)

    whole, *segments = map(match, spans)
    by_axis = [match(spans[0], slice(index, index + 1)) for index in range(len(first.flight.axes))]
    return Pairing(other.label, whole, segments, by_axis, differences(first, other))


def _signals(subject: AnalysedFlight, rate_hz: float) -> FloatArray:
    """The command, which is held over a tick, and the attitude, which is sampled at its start."""
    command = averaged(subject.flight.stacked("command"), subject.rate_hz, rate_hz)
    output = subject.flight.stacked("output")
    if rate_hz != subject.rate_hz:
        ticks = np.arange(command.shape[1]) * (subject.rate_hz / rate_hz)
        output = np.array([np.interp(ticks, np.arange(len(row)), row) for row in output])
    return np.array([command, output])
