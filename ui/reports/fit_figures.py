"""The plots of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from logs.analysis.fit import Fit
from logs.analysis.fit.problem import Stretch
from logs.analysis.flights import AnalysedFlight, stretches
from rt_loop.scenario.schema import Pilot
from ui.reports.compare_figures import bode_blocks, numbered, period_s, traces_figure
from ui.reports.description import Plot, Text
from ui.reports.figures import BLUE, GREEN, GREY, VERMILION, add_legend, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FLIGHTS_DRAWN = 4


def ranking_figure(result: Fit) -> Figure:
    figure, (axes,) = new_figure(height_in=0.9 + 0.36 * len(result.ranking))
    places = range(len(result.ranking))
    held_out = [max(rival.held_out.vaf_command or 0, 0) for rival in result.ranking]
    training = [max(rival.training.vaf_command or 0, 0) for rival in result.ranking]
    axes.barh(places, held_out, 0.6, color=BLUE, label="held out")
    axes.plot(training, places, "D", color=GREY, mec="white", ms=6, label="training", clip_on=False)
    if ceiling := result.ceiling:
        axes.axvspan(ceiling.low, ceiling.high, color=VERMILION, alpha=0.12, lw=0, zorder=0)
        axes.axvline(
            ceiling.vaf, color=VERMILION, lw=1.5, label="ceiling of the held-out data", clip_on=False
        )
    axes.set_yticks(places, [rival.model for rival in result.ranking])
    axes.set(xlim=(0, 1), xlabel="VAF")
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(axes)
    return figure


def _models(result: Fit, analysed: AnalysedFlight) -> list[AnalysedFlight]:
    """The chosen model and the best, as validated, so that what is marked as held out really was."""
    pilots: dict[str, Pilot] = {result.pilot.model: result.pilot}
    for rival in result.ranking:
        if rival.model == (result.pilot.model if result.data.refits else None) or (
            rival.model == result.best_model and rival.model not in pilots
        ):
            pilots[rival.model] = rival.pilot
    whole = Stretch(analysed, np.ones_like(analysed.own))
    return [whole.model(pilot, f"{name} model") for name, pilot in pilots.items()]


def trace_plots(result: Fit, flights: list[AnalysedFlight]) -> Iterator[Plot | Text]:
    drawn = flights[:MOST_FLIGHTS_DRAWN]
    for index, analysed in enumerate(drawn):
        shades = [
            (start / analysed.rate_hz, stop / analysed.rate_hz, "held out", GREEN)
            for stretch in result.data.held_out
            if stretch.analysed is analysed
            for start, stop in stretches(stretch.used)
        ]
        overlaid, inputs = [analysed, *_models(result, analysed)], len(analysed.flight.axes)
        for axis in range(inputs):
            draw = partial(traces_figure, overlaid, axis, (0, analysed.duration_s), shades)
            caption = (
                f"{analysed.label}{f', input {axis + 1}' * (inputs > 1)}. A model flies the task by itself."
            )
            yield Plot(numbered(numbered("traces", index, len(drawn)), axis, inputs), draw, caption)
    if len(flights) > len(drawn):
        yield Text("The other flights are not drawn. To draw one, give it to pilotloop compare --pilot.")


def frequency_blocks(result: Fit, flights: list[AnalysedFlight]) -> list[Plot | Text]:
    analysed = next((one for one in flights if period_s(one)), flights[0])
    return bode_blocks([analysed, *_models(result, analysed)], analysed.duration_s)
