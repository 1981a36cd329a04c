"""Several flights of one task, overlaid in time and in frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from logs.analysis.flights import AnalysedFlight, stretches
from logs.analysis.frequency import TrackingRun
from logs.analysis.frequency.disturbance import Entry
from logs.analysis.frequency.measurement import describing_function
from rt_loop.errors import InputError
from rt_loop.scenario.units import display_units, labelled
from rt_loop.signals import FloatArray
from ui.reports.bode import BodeCurve, bode_figure
from ui.reports.description import Plot, Text
from ui.reports.figures import GREY, INK, PALETTE, add_legend, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 4000
# A start, an end, a legend's label and a colour.
Shade = tuple[float, float, str, str]


def traces_figure(
    flights: Sequence[AnalysedFlight], axis: int, span_s: tuple[float, float], shades: Sequence[Shade] = ()
) -> Figure:
    """Attitude with the target, tracking error and stick, for one input."""
    first, names = flights[0], flights[0].flight.axes[axis]
    figure, panels = new_figure(3, height_in=5.6)
    _draw(panels[0], first, first.flight[names.reference], span_s, color=INK, lw=0.8, ls="--", label="target")
    for analysed, colour in zip(flights, cycle(PALETTE), strict=False):
        for panel, role in zip(panels, ("output", "error", "command"), strict=True):
            signal = analysed.flight[getattr(analysed.flight.axes[axis], role)]
            _draw(panel, analysed, signal, span_s, color=colour, lw=0.9, label=analysed.label)
    lent = [
        (start / analysed.rate_hz, stop / analysed.rate_hz, "the model had the controls", GREY)
        for analysed in flights
        for start, stop in stretches(~analysed.own)
    ]
    failures_s = {time_s for analysed in flights for time_s in analysed.failure_times(span_s[1])}
    for panel in panels:
        _mark(panel, [*shades, *lent], sorted(failures_s), span_s)
    units = display_units(first.flight.scenario, axis)
    titles = map(labelled, (units.output_name, "error", "stick"), (units.output, units.output, units.command))
    for panel, title in zip(panels, titles, strict=True):
        panel.set(ylabel=title, xlim=span_s)
    panels[-1].set_xlabel("time (s)")
    add_legend(panels[0])
    return figure


def _draw(
    panel: Axes, analysed: AnalysedFlight, signal: FloatArray, span_s: tuple[float, float], **style: Any
) -> None:
    """A long trace keeps the extremes of each few ticks, so that no oscillation is thinned away."""
    ticks = np.arange(len(signal))[round(span_s[0] * analysed.rate_hz) : round(span_s[1] * analysed.rate_hz)]
    size = 2 * len(ticks) // MOST_POINTS
    if size > 2:
        groups = np.pad(ticks, (0, -len(ticks) % size), mode="edge").reshape(-1, size)
        extremes = [signal[groups].argmin(axis=1), signal[groups].argmax(axis=1)]
        ticks = np.unique([groups[np.arange(len(groups)), places] for places in extremes])
    panel.plot(ticks / analysed.rate_hz, signal[ticks], **style)


def _mark(panel: Axes, shades: Sequence[Shade], failures_s: list[float], span_s: tuple[float, float]) -> None:
    named = set()
    for start_s, end_s, label, colour in shades:
        if start_s < span_s[1] and end_s > span_s[0]:
            panel.axvspan(
                start_s, end_s, color=colour, alpha=0.15, lw=0, label="" if label in named else label
            )
            named.add(label)
    for count, time_s in enumerate(time_s for time_s in failures_s if time_s >= span_s[0]):
        panel.axvline(time_s, color=INK, lw=1.2, ls=":", label="" if count else "failure")


def numbered(stem: str, index: int, count: int) -> str:
    return stem if count == 1 else f"{stem}-{index + 1}"


def period_s(analysed: AnalysedFlight) -> float:
    """After which the task's forcing repeats, or 0."""
    task = analysed.flight.scenario.task
    return getattr(task, "window_s", None) or getattr(task, "period_s", 0.0) * (task.kind == "sampled")


def bode_blocks(flights: Sequence[AnalysedFlight], span_s: float) -> list[Plot | Text]:
    """Each flight's describing function at the forcing frequencies, if the task has any."""
    window_s, inputs = period_s(flights[0]), len(flights[0].flight.axes)
    if not window_s:
        return [Text("A Bode plot needs a task that is a sum of sines, such as the sines scenario.")]
    if span_s < window_s - 1e-6 or not all(analysed.own.all() for analysed in flights):
        return [Text(f"A Bode plot needs the task's whole window of {window_s:g} s, with no handover.")]
    if any(time_s > span_s - window_s for analysed in flights for time_s in analysed.failure_times(span_s)):
        return [Text("There is no Bode plot, because a failure changes the loop within the task's window.")]
    blocks: list[Plot | Text] = []
    for axis in range(inputs):
        try:
            curves = [_describing_function(analysed, axis, span_s, window_s) for analysed in flights]
        except InputError as error:
            blocks.append(Text(f"There is no Bode plot. {error}"))
            continue
        caption = (
            f"Stick over error at the forcing frequencies{f', input {axis + 1}' * (inputs > 1)}, over the "
            f"last {window_s:g} s. Hollow points do not stand clear of the remnant."
        )
        blocks.append(
            Plot(numbered("bode", axis, inputs), partial(bode_figure, _on_one_turn(curves)), caption)
        )
    return blocks


def _describing_function(analysed: AnalysedFlight, axis: int, span_s: float, window_s: float) -> BodeCurve:
    flight, names = analysed.flight, analysed.flight.axes[axis]
    if flight.was_lost:
        raise InputError(f"{analysed.label} {flight.ending.words}.")
    time_s = np.arange(min(round(span_s * analysed.rate_hz), flight.ticks)) / analysed.rate_hz
    run = TrackingRun(
        time_s,
        target=flight[names.reference][: len(time_s)],
        output=flight[names.output][: len(time_s)],
        stick=flight[names.command][: len(time_s)],
        disturbance=analysed.disturbance[axis, : len(time_s)],
        disturbance_entry=Entry("input", 1.0),
        name=analysed.label,
    )
    forcing = "target" if np.ptp(flight[names.reference]) else "disturbance"
    found = describing_function(run, window_s, forcing)
    return BodeCurve(analysed.label, found.frequency_rad_s, found.pilot, True, found.trusted)


def _on_one_turn(curves: list[BodeCurve]) -> list[BodeCurve]:
    """Unwrapping each by itself could leave like phases a whole turn apart."""
    frequency, guide = curves[0].frequency_rad_s, np.degrees(np.unwrap(np.angle(curves[0].response)))
    turned = []
    for curve in curves:
        phase_deg = np.degrees(np.angle(curve.response))
        turns = np.round((np.interp(curve.frequency_rad_s, frequency, guide) - phase_deg) / 360)
        turned.append(replace(curve, phase_deg=phase_deg + 360 * turns))
    return turned
