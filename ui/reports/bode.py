"""Bode plots of measured points and model curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rt_loop.signals import FloatArray
from ui.reports.figures import GREY, INK, PALETTE, add_legend, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_SPAN_DB = 12.0  # On a narrower axis the noise about a flat gain looks like a poor fit.


@dataclass(frozen=True)
class BodeCurve:
    """A model is a line. A measurement is points, which are hollow where `trusted` is false.

    Without `phase_deg` the phase is unwrapped from the lowest frequency, which needs closely spaced points.
    """

    label: str
    frequency_rad_s: FloatArray
    response: NDArray[np.complexfloating]
    measured: bool = False
    trusted: NDArray[np.bool_] | None = None
    phase_deg: FloatArray | None = None


def bode_figure(curves: Sequence[BodeCurve], crossover_rad_s: float | None = None) -> Figure:
    """Gain above phase. Given a crossover, it is marked along with 0 dB and −180 deg."""
    from matplotlib.ticker import MaxNLocator

    figure, (gain_axes, phase_axes) = new_figure(2)
    for curve, colour, marker in zip(curves, cycle(PALETTE), cycle("osD^v"), strict=False):
        frequency = curve.frequency_rad_s
        gain_db = 20 * np.log10(np.where(curve.response == 0, np.nan, np.abs(curve.response)))
        phase_deg = curve.phase_deg
        if phase_deg is None:
            phase_deg = np.degrees(np.unwrap(np.angle(curve.response)))
        trusted = np.ones(len(frequency), dtype=bool) if curve.trusted is None else curve.trusted
        for axes, values in ((gain_axes, gain_db), (phase_axes, phase_deg)):
            if not curve.measured:
                axes.plot(frequency, values, color=colour, lw=1.5, label=curve.label)
                continue
            axes.plot(
                frequency[trusted], values[trusted], marker, color=colour, ms=4.5, label=curve.label, zorder=3
            )
            axes.plot(
                frequency[~trusted], values[~trusted], marker, color=colour, ms=4.5, mfc="none", alpha=0.6
            )
    if crossover_rad_s is not None:
        for axes, level in ((gain_axes, 0), (phase_axes, -180)):
            axes.axhline(level, color=GREY, lw=0.8)
            label = f"crossover, {crossover_rad_s:.2f} rad/s"
            axes.axvline(crossover_rad_s, color=INK, lw=0.8, ls="--", label=label)
    low_db, high_db = gain_axes.get_ylim()
    room_db = max(LEAST_SPAN_DB - (high_db - low_db), 0) / 2
    gain_axes.set(xscale="log", ylabel="gain (dB)", ylim=(low_db - room_db, high_db + room_db))
    phase_axes.set(xlabel="frequency (rad/s)", ylabel="phase (deg)")
    phase_axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 1.8, 3, 4.5, 9, 10]))
    add_legend(gain_axes)
    return figure
