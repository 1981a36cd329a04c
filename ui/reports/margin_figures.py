"""The figure of `margin`."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rt_loop.scenario.units import labelled
from rt_loop.signals import FloatArray
from ui.reports.figures import BLUE, GREEN, GREY, INK, VERMILION, add_legend, new_figure

Result = dict[str, Any]


def margin_figure(result: Result) -> Figure:
    """The scan over the delay, and under it the trade: in theory on the left, as flown on the right."""
    has_theory = not result["guarantee"]["not_covered"]
    rows = 4 if result["trade"] else 2
    figure, panels = new_figure(rows, 2, share_x=False)
    for axes, spare in (panels[0:2], panels[2:4]):
        _widen(axes, spare)
    _draw_scan(panels[0], panels[2], result)
    if result["trade"]:
        theory, flown = panels[4::2], panels[5::2]
        if has_theory:
            _draw_theory(theory[0], theory[1], result)
        else:
            for axes, spare in zip(flown, theory, strict=True):
                _widen(axes, spare)
        _draw_flown(flown[0], flown[1], result)
    return figure


def _widen(axes: Axes, spare: Axes) -> None:
    place = axes.get_subplotspec()
    assert place is not None
    axes.set_subplotspec(place.get_gridspec()[place.rowspan.start, :])
    spare.remove()


def _column(rows: list[Result], name: str) -> FloatArray:
    return np.array([row[name] for row in rows], dtype=float)  # None leaves a gap


def _draw_scan(error_axes: Axes, oscillation_axes: Axes, result: Result) -> None:
    scan, half_step = result["scan"], result["resolution_s"] / 2
    stretches = [list(part) for fails, part in groupby(scan, lambda row: bool(row["failure"])) if fails]
    for axes, name, label in [
        (error_axes, "rms_error_deg", labelled("RMS error", result["criterion"]["unit"])),
        (oscillation_axes, "oscillation_fraction", "Oscillating fraction"),
    ]:
        axes.plot(_column(scan, "delay_s"), _column(scan, name), color=BLUE, linewidth=1)
        for number, part in enumerate(stretches):
            span = part[0]["delay_s"] - half_step, part[-1]["delay_s"] + half_step
            axes.axvspan(*span, color=VERMILION, alpha=0.15, linewidth=0, label="" if number else "fails")
        if limit := result["criterion"][f"max_{name}"]:
            axes.axhline(limit, color=VERMILION, linestyle="--", linewidth=1, label="limit")
        if result["margin_s"] is not None and result["first_failure_s"] is not None:
            axes.axvline(result["margin_s"], color=GREEN, label=f"margin, {result['margin_s']:g} s")
        axes.axvline(result["delay_s"], color=INK, linestyle=":", linewidth=1, label="own delay")
        axes.set(ylabel=label, xlim=(0, result["max_delay_s"]))
    error_axes.set_ylim(bottom=0)
    oscillation_axes.set(xlabel="Pilot delay (s)", ylim=(-0.03, 1.03))
    add_legend(error_axes)


def _draw_theory(delay_axes: Axes, bound_axes: Axes, result: Result) -> None:
    found = result["guarantee"]
    _draw_trade(delay_axes, bound_axes, result, ("tau_star_s", "ultimate_bound"))
    delay_axes.axhline(found["tau_max_s"], color=GREY, linestyle="--", linewidth=1, label="τ_max")
    delay_axes.axhline(
        found["bound_delay_s"], color=INK, linestyle=":", linewidth=1, label="the bound's delay"
    )
    delay_axes.set(ylabel="Guaranteed τ* (s)", yscale="log")
    add_legend(delay_axes)
    bound_axes.set_ylabel("Bound on ‖e_y‖²")
    if any(row["ultimate_bound"] for row in result["trade"]):
        bound_axes.set_yscale("log")
    else:
        bound_axes.set_yticks([])
        bound_axes.text(0.5, 0.5, "no bound exists", ha="center", fontsize=9, transform=bound_axes.transAxes)


def _draw_flown(delay_axes: Axes, error_axes: Axes, result: Result) -> None:
    _draw_trade(delay_axes, error_axes, result, ("margin_s", "rms_error_deg"))
    delay_axes.set(ylabel="Flown margin (s)", ylim=(0, None))
    if beyond := [row for row in result["trade"] if row["first_failure_s"] is None]:
        places = _column(beyond, "scale"), _column(beyond, "margin_s")
        delay_axes.plot(*places, "^", color=GREEN, clip_on=False, label="larger than the delays flown")
        add_legend(delay_axes)
    error_axes.set_ylabel(labelled(f"RMS error at {result['delay_s']:g} s", result["criterion"]["unit"]))


def _draw_trade(upper: Axes, lower: Axes, result: Result, names: tuple[str, str]) -> None:
    scales = _column(result["trade"], "scale")
    for axes, name in zip((upper, lower), names, strict=True):
        axes.plot(scales, _column(result["trade"], name), "o-", color=BLUE, markersize=3.5, linewidth=1)
        axes.set(xscale="log", xlim=(scales[0] / 1.5, scales[-1] * 1.5))
    lower.set_xlabel("Scale of the pilot's learning rates")
