"""Whether a pilot adapted, in words and through time. `compare`, `fit` and studies share this."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from logs.analysis.adaptation import Adaptation
from logs.analysis.adaptation.course import TIME_CONSTANTS_S
from logs.analysis.adaptation.response import FREQUENCY_RAD_S
from rt_loop.estimate import Estimate
from rt_loop.words import counted
from ui.reports.description import Block, Plot, Verdict
from ui.reports.figures import BLUE, GREY, INK, VERMILION, add_legend, new_figure
from ui.reports.numbers import estimate_text, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADLINES = {
    True: "The pilot adapted after the failure.",
    False: "The pilot did not adapt to the failure.",
    None: "Whether the pilot adapts cannot be told from this.",
}


def adaptation_blocks(found: Adaptation, predicted: Adaptation | None = None) -> list[Block]:
    """`predicted` is the same test of the adaptive model, to be drawn beside the pilot's."""
    numbers = []
    if found.gain_ratio and found.lead_deg and found.shown is not None:
        numbers = [
            ("Gain, after over before", estimate_text(found.gain_ratio)),
            ("Lead gained (deg)", estimate_text(found.lead_deg)),
        ]
    if found.time_constant_s:
        numbers.append(("Time to make 63% of the change (s)", _time_text(found.time_constant_s)))
    text = " ".join(filter(None, [HEADLINES[found.shown], found.reason, found.next_step]))
    blocks: list[Block] = [Verdict(text, "caution" if found.shown is None else "neutral", numbers)]
    if found.course:
        caption = (
            f"The pilot's response at {FREQUENCY_RAD_S:g} rad/s against its mean before the failure, from "
            f"{counted(found.flights, 'flight')}. No pilot model is assumed. Bars are 95% intervals."
        )
        blocks.append(Plot("adaptation", lambda: adaptation_figure(found, predicted), caption))
    return blocks


def adaptation_limits(found: Adaptation) -> Iterator[str]:
    if found.shown:
        yield (
            "A change after the failure need not be caused by it: a pilot may also learn or tire as a flight "
            "goes on. Look in the plot for a change that begins at the failure."
        )
    if found.shown is not None and not found.with_disturbance:
        yield (
            "These flights have no disturbance that the pilot felt, so the test of adaptation assumes "
            "that the remnant kept its character. Its sizes are rough. Add a disturbance for sharper ones."
        )


def _time_text(time_s: Estimate) -> str:
    is_open = time_s.high >= TIME_CONSTANTS_S[-1]
    if time_s.low == 0:
        return "unknown" if is_open else f"less than {number(time_s.high)}"
    return f"more than {number(time_s.low)}" if is_open else estimate_text(time_s)


def adaptation_figure(found: Adaptation, predicted: Adaptation | None = None) -> Figure:
    figure, panels = new_figure(2)
    rows = [("gain_ratio", "gain, over that before", 1.0), ("lead_deg", "lead gained (deg)", 0.0)]
    for panel, (name, title, unchanged) in zip(panels, rows, strict=True):
        panel.axhline(unchanged, color=GREY, lw=1, label="no change")
        panel.axvline(0, color=INK, lw=1.2, ls=":", label="failure")
        times_s, (values, lows, highs) = _course(found, name)
        bars = [values - lows, highs - values]
        panel.errorbar(times_s, values, bars, fmt="o-", color=BLUE, ms=4, lw=1, capsize=2, label="pilot")
        if predicted and predicted.course:
            times_s, (values, _, _) = _course(predicted, name)
            panel.plot(times_s, values, "s--", color=VERMILION, ms=3, lw=1, label="fitted adaptive model")
        panel.set_ylabel(title)
    panels[-1].set_xlabel("time after the failure (s)")
    add_legend(panels[0])
    return figure


def _course(found: Adaptation, name: str) -> tuple[list[float], np.ndarray]:
    times_s = [(window.start_s + window.end_s) / 2 for window in found.course]
    return times_s, np.array([tuple(getattr(window, name)) for window in found.course]).T
