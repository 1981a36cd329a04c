"""The figure, table and report of `paper`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from rt_loop.aircraft.units import display_units
from rt_loop.assessment.paper import finding_holds
from rt_loop.flight.result import Flight
from ui.reports.description import Block, Plot, Report, Section, Table, Verdict
from ui.reports.figures import BLUE, GREEN, GREY, INK, VERMILION, new_figure
from ui.reports.numbers import number
from ui.summary_text import score_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Flights = Mapping[str, Flight]

NOT_ITS_FIGURES = "The paper gives no target, so this tests its stated finding, not its figures."
LIMITS = (
    NOT_ITS_FIGURES,
    "By default the aircraft has the unstable eigenvalues that the paper's text gives. Its printed matrix "
    "does not have them, and shows a milder effect.",
    "The slow flight is chaotic and near a threshold: a slightly different delay or rate may not oscillate.",
    "The model is linear and by default the elevator has no limits, so it moves further than any real one.",
)


def verdict(flights: Flights) -> str:
    finding = "slow adaptation drives the pilot into a saturating oscillation, and fast adaptation does not"
    text = f"The paper's finding {'holds' if finding_holds(flights) else 'does not hold'} here ({finding})."
    fast, slow = (flight.scores()["rms_error_deg"] for flight in flights.values())
    if fast and slow:
        text += f" It also reports worse tracking; here the RMS error changes by {slow / fast - 1:+.1%}."
    return text


def paper_figure(flights: Flights) -> Figure:
    """Pitch, pilot command and elevator, with a column for each flight."""
    figure, panels = new_figure(3, len(flights), height_in=6.4)
    for column, flight in enumerate(flights.values()):
        pitch, command, elevator = panels[column :: len(flights)]
        time_s, axis = flight["time_s"], flight.axes[0]
        pitch.plot(time_s, flight[axis.reference], color=GREY, linewidth=1, label="target")
        pitch.plot(
            time_s, flight[axis.crossover_output], "--", color=GREEN, linewidth=1, label="crossover model"
        )
        pitch.plot(time_s, flight[axis.output], color=BLUE, linewidth=1, label="pitch")
        command.plot(time_s, flight[axis.command], color=VERMILION, linewidth=0.7)
        elevator.plot(time_s, flight[axis.elevator], color=INK, linewidth=0.5)
        for axes in (pitch, command, elevator):
            for index, failure in enumerate(flight.scenario.failures):
                axes.axvline(
                    failure.time_s, color=INK, linestyle=":", linewidth=1, label="" if index else "failure"
                )
        elevator.set(xlabel="Time (s)", xlim=(0, flight.scenario.duration_s))
        pitch.set_title(_title(flight), fontsize=10)
    for row, label in enumerate(["Pitch (deg)", "Pilot command (deg/s)", "Elevator (deg)"]):
        first, *others = panels[row * len(flights) : (row + 1) * len(flights)]
        first.set_ylabel(label)
        for axes in others:
            axes.sharey(first)
        first.autoscale(axis="y")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )
    return figure


def paper_report(flights: Flights) -> Report:
    scores = [flight.scores() for flight in flights.values()]
    labels = score_labels(display_units(flights["fast"].scenario))
    rows = [
        [labels[name], *(number(one[name], missing="diverged") for one in scores)]
        for name in labels
        if name in scores[0]
    ]
    blocks: list[Block] = [
        Plot("paper", lambda: paper_figure(flights)),
        Table(["", *map(_title, flights.values())], rows),
    ]
    found = Verdict(verdict(flights), "good" if finding_holds(flights) else "caution")
    return Report(
        "Fast against slow adaptation",
        "the study of Habboush and Yildiz, flown again",
        found,
        [Section("", blocks)],
        limits=LIMITS,
    )


def _title(flight: Flight) -> str:
    return f"γ_x = {flight.scenario.controller.gamma_x:g}"
