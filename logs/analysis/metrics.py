"""The metrics of one flight, whole and between failures. docs/validation.md defines them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from logs.analysis.flights import ANALYSED_ROLES, AnalysedFlight, FlightLike, Mask, open_subjects, stretches
from logs.analysis.pio import Episode, PioThresholds, pio_episodes, pio_thresholds
from logs.analysis.reaction import Reaction, reactions
from logs.analysis.recovery import failure_times, recoveries
from logs.analysis.workload import MOVING_SHARE_OF_LIMIT_S, WORKLOAD_RATE_HZ, stick_rate
from rt_loop.flight.result import Flight
from rt_loop.scoring.recovery import Recovery
from rt_loop.scoring.scores import signal_scores
from rt_loop.signals import FloatArray, first_tick_at


@dataclass(frozen=True)
class Metrics:
    """Of one stretch of time. A number that has no meaning there is None, and a reason says why."""

    start_s: float
    end_s: float
    counted_s: float
    reason: str | None = None
    rms_error_deg: float | None = None
    rms_command_deg_s: float | None = None
    stick_travel_deg_s: float | None = None
    duty_cycle: float | None = None
    aggressiveness_deg_s2: float | None = None
    saturated_fraction: float | None = None
    oscillation_fraction: float | None = None
    pio_fraction: float | None = None
    elevator_peak_deg: float | None = None
    elevator_rate_rms_deg_s: float | None = None
    elevator_limited_fraction: float | None = None
    reaction_time_s: float | None = None
    reaction_steps: int = 0
    reaction_time_reason: str | None = None


@dataclass(frozen=True)
class FlightMetrics:
    subject: AnalysedFlight
    whole: Metrics
    segments: list[Metrics]  # between failures; empty if there is none
    recoveries: list[Recovery]
    pio_episodes: list[Episode]
    reactions: list[Reaction]

    def to_dict(self) -> dict[str, Any]:
        lists = ("segments", "recoveries", "pio_episodes", "reactions")
        return {
            **self.subject.describe(),
            **asdict(self.whole),
            **{name: [asdict(item) for item in getattr(self, name)] for name in lists},
        }


def flight_metrics(flight: FlightLike, *, pio: Mapping[str, float] | None = None) -> FlightMetrics:
    """Tracking, workload, reaction time, oscillation and recovery. `pio` changes our ROVER thresholds."""
    thresholds = pio_thresholds(pio)
    (subject,) = open_subjects([flight])
    span_s = judged_span_s(subject)
    return measure(subject, subject.own, span_s, failure_times(subject, span_s), thresholds)


def judged_span_s(subject: AnalysedFlight) -> float:
    """A flight that was lost failed the whole task; one that was stopped is judged on what it flew."""
    scenario = subject.flight.scenario
    return scenario.ticks / scenario.rate_hz if subject.flight.was_lost else subject.duration_s


def segment_spans(failures_s: list[float], span_s: float) -> list[tuple[float, float]]:
    edges = sorted({0.0, *failures_s, span_s})
    return list(pairwise(edges)) if len(edges) > 2 else []


def measure(
    subject: AnalysedFlight, counted: Mask, span_s: float, failures_s: list[float], thresholds: PioThresholds
) -> FlightMetrics:
    """Of the `counted` ticks within `span_s`, split at `failures_s`."""
    ticks = min(first_tick_at(span_s, subject.rate_hz), subject.flight.ticks)
    flown, counted = _first_ticks(subject, ticks), counted[:ticks]
    found = FlightMetrics(
        subject,
        whole=Metrics(0.0, span_s, 0.0),
        segments=[],
        recoveries=recoveries(flown, counted, span_s),
        pio_episodes=pio_episodes(flown, counted, thresholds),
        reactions=reactions(flown, counted),
    )
    rates = stick_rate(flown, counted)
    whole, *segments = (
        _metrics(flown, counted, span, rates, found)
        for span in [(0.0, span_s), *segment_spans(failures_s, span_s)]
    )
    return replace(found, whole=whole, segments=segments)


def _first_ticks(subject: AnalysedFlight, ticks: int) -> AnalysedFlight:
    flight = subject.flight
    columns = [getattr(axis, role) for axis in flight.axes for role in ANALYSED_ROLES]
    columns += [axis.elevator for axis in flight.axes if axis.elevator in flight.signals]
    signals = {column: flight[column][:ticks] for column in columns}
    cut = Flight(flight.scenario, signals, flight.axes, flight.events, ticks, flight.ended, flight.flown_by)
    return AnalysedFlight(cut, subject.label, subject.own[:ticks])


def _metrics(
    subject: AnalysedFlight,
    counted: Mask,
    span: tuple[float, float],
    rates: tuple[FloatArray, Mask],
    found: FlightMetrics,
) -> Metrics:
    start, stop = (first_tick_at(time_s, subject.rate_hz) for time_s in span)
    parts = [(start + first, start + last) for first, last in stretches(counted[start:stop])]
    counted_s = sum(last - first for first, last in parts) / subject.rate_hz
    if stop > subject.flight.ticks or not parts:
        reason = f"the flight {subject.loss}" if stop > subject.flight.ticks else "the model had the controls"
        return Metrics(*span, counted_s, reason, reaction_time_reason=reason)
    in_pio_s = sum(
        max(min(episode.end_s, span[1]) - max(episode.start_s, span[0]), 0) for episode in found.pio_episodes
    )
    return Metrics(
        start_s=span[0],
        end_s=span[1],
        counted_s=counted_s,
        **_scores(subject, parts),
        **_workload(subject, rates, span),
        pio_fraction=min(in_pio_s / counted_s / len(subject.flight.axes), 1.0),
        **_reaction_time([one for one in found.reactions if span[0] <= one.step_s < span[1]]),
    )


def _scores(subject: AnalysedFlight, parts: list[tuple[int, int]]) -> dict[str, Any]:
    """The scores of `info`, taken in each unbroken part and pooled."""
    flight, scores = subject.flight, []
    traces = [flight.stacked(role) for role in ("error", "output", "command")]
    traces += [flight.stacked("elevator")] if _has_elevator(flight) else []
    for first, last in parts:
        scores.append(signal_scores(flight.scenario, *(trace[:, first:last] for trace in traces)))
    lengths = [last - first for first, last in parts]

    def mean(name: str, power: int = 1) -> float:
        return float(np.average([score[name] ** power for score in scores], weights=lengths)) ** (1 / power)

    found = {
        "rms_error_deg": mean("rms_error_deg", 2),
        "rms_command_deg_s": mean("rms_command_deg_s", 2),
        "stick_travel_deg_s": sum(score["stick_travel_deg_s"] for score in scores),
    }
    if subject.has_stick_limit:  # both are measured against it
        found |= {name: mean(name) for name in ("saturated_fraction", "oscillation_fraction")}
    if _has_elevator(flight):
        found |= {
            "elevator_peak_deg": max(score["elevator_peak_deg"] for score in scores),
            "elevator_rate_rms_deg_s": mean("elevator_rate_rms_deg_s", 2),
            "elevator_limited_fraction": mean("elevator_limited_fraction"),
        }
    return found


def _has_elevator(flight: Flight) -> bool:
    """Another lab's run has none that was measured."""
    return flight.flown_by != "imported" and flight.axes[0].elevator in flight.signals


def _workload(
    subject: AnalysedFlight, rates: tuple[FloatArray, Mask], span: tuple[float, float]
) -> dict[str, Any]:
    within = slice(*(first_tick_at(time_s, WORKLOAD_RATE_HZ) for time_s in span))
    rate = rates[0][:, within][:, rates[1][within]]
    if rate.size == 0:
        return {}
    least = MOVING_SHARE_OF_LIMIT_S * np.reshape(subject.flight.scenario.stick.limit_deg_s, (-1, 1))
    return {
        "duty_cycle": float(np.mean(np.abs(rate) > least)) if subject.has_stick_limit else None,
        "aggressiveness_deg_s2": math.sqrt(np.mean(np.square(rate))),
    }


def _reaction_time(steps: list[Reaction]) -> dict[str, Any]:
    times_s = [step.time_s for step in steps if step.time_s is not None]
    if times_s:
        return {"reaction_time_s": float(np.median(times_s)), "reaction_steps": len(times_s)}
    reason = "no step got a clear answer from the stick" if steps else "the target has no step to react to"
    return {"reaction_time_reason": reason}
