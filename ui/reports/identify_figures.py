"""The figures of an identification."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from logs.analysis.frequency import Identification
from rt_loop.linear.transfer_function import ComplexArray
from rt_loop.scenario.units import labelled
from rt_loop.signals import FloatArray
from ui.reports.bode import BodeCurve, bode_figure
from ui.reports.figures import GREY, INK, VERMILION, add_legend, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRACE_S = 40.0


def response_figure(result: Identification, open_loop: bool) -> Figure:
    """The pilot's Bode plot, or the open loop's with its crossover."""
    response, crossover = result.response, result.crossover
    measured = response.open_loop if open_loop else response.pilot
    known = np.isfinite(measured)
    frequency, measured = response.frequency_rad_s[known], measured[known]
    phase_deg, model = _unwrapped_deg(measured), []
    if result.model is not None:
        grid = np.geomspace(frequency[0] / 1.3, frequency[-1] * 1.3, 400)
        modelled = result.model.transfer.response(grid)
        if open_loop:
            modelled = modelled * (plant.response(grid) if (plant := result.plant_curve) else np.nan)
        grid, modelled = grid[np.isfinite(modelled)], modelled[np.isfinite(modelled)]
        if len(grid):
            model_deg = _unwrapped_deg(modelled)
            # Sparse points do not show whole turns, so each takes the turn that is nearest to the model.
            phase_deg += 360 * np.round((np.interp(frequency, grid, model_deg) - phase_deg) / 360)
            model = [BodeCurve(f"{result.model.form} model", grid, modelled, phase_deg=model_deg)]
    forcing, trusted = response.forcing[known], response.trusted[known]
    points = [
        BodeCurve(f"forced by {name}", frequency[own], measured[own], True, trusted[own], phase_deg[own])
        for name in sorted(set(forcing), reverse=True)
        if (own := forcing == name).any()
    ]
    marked = (
        crossover.frequency_rad_s if open_loop and crossover and crossover.source != "extrapolated" else None
    )
    return bode_figure([*points, *model], marked)


def _unwrapped_deg(response: ComplexArray) -> FloatArray:
    phase_deg = np.degrees(np.unwrap(np.angle(response)))
    return phase_deg - 360 if phase_deg[0] > 90 else phase_deg


def prediction_figure(result: Identification) -> Figure:
    fitted = "fitted run" if len(result.runs) == 1 else "first fitted run"
    runs = {fitted: result.prediction, "validation run": result.validation}
    shown = {name: prediction for name, prediction in runs.items() if prediction}
    figure, all_axes = new_figure(len(shown), share_x=False)
    action = result.run.action_name
    for axes, (name, prediction) in zip(all_axes, shown.items(), strict=True):
        end = prediction.time_s > prediction.time_s[-1] - TRACE_S
        axes.plot(prediction.time_s[end], prediction.measured[end], color=GREY, lw=0.9, label="measured")
        axes.plot(prediction.time_s[end], prediction.modelled[end], color=VERMILION, lw=0.9, label="model")
        axes.set_ylabel(f"{labelled(action, result.run.units.get(action, ''))}\n{name}")
    add_legend(all_axes[0])
    all_axes[-1].set_xlabel("time (s)")
    return figure


def signals_figure(result: Identification) -> Figure:
    run = result.run
    moving = {name: values for name, values in run.signals().items() if np.ptp(values) > 0}
    groups = [("target", "output"), ("error",), ("stick",), ("disturbance",)]
    panels = [names for group in groups if (names := [name for name in group if name in moving])]
    figure, all_axes = new_figure(len(panels), height_in=0.8 + 1.2 * len(panels))
    for axes, names in zip(all_axes, panels, strict=True):
        for name in names:
            colour = {"color": INK} if name == "target" else {}
            axes.plot(run.time_s, moving[name], lw=0.8, label=name, **colour)  # type: ignore[arg-type]
        for start_s, end_s in run.bridged:
            if end_s > run.time_s[0] and start_s < run.end_s:
                axes.axvspan(start_s, end_s, color=VERMILION, alpha=0.25, lw=0)
        unit = run.units.get(names[0], run.units.get("target", "") if names == ["error"] else "")
        axes.set_ylabel(labelled(", ".join(names), unit).replace(" (", "\n("))
        if len(names) > 1:
            add_legend(axes)
    all_axes[-1].set_xlabel("time (s)")
    return figure
