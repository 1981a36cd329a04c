"""Whether a signal spends time against a limit, and how much that matters."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from logs.analysis.frequency.run import TrackingRun

AT_LIMIT = 0.005  # Of the signal's range.
NEARBY = 0.1
PILED_UP = 5.0  # Times as dense as nearby. A single sine has 4.7 at its peaks.
SLIGHT = 0.02  # Shares of the signal's power at the limit.
HEAVY = 0.1


@dataclass(frozen=True)
class Saturation:
    signal: str
    time_share: float
    power_share: float

    @property
    def heavy(self) -> bool:
        return self.power_share > HEAVY


def saturation(run: TrackingRun) -> Saturation | None:
    """The worst among the stick, the output and the error. Time alone would miss a lead's brief pulses."""
    found = [
        one
        for name in ("stick", "output", "error")
        if name in run.signals() and (one := _saturation(run, name)).power_share > SLIGHT
    ]
    return max(found, key=lambda one: one.power_share, default=None)


def _saturation(run: TrackingRun, name: str) -> Saturation:
    values, error = run.signals()[name], run.signals()["error"]
    span, centre = np.ptp(values), np.median(values)
    levels = np.unique(values)
    limited = np.zeros(len(values), dtype=bool)
    if len(levels) < 2:
        return Saturation(name, 0.0, 0.0)
    # A coarse signal piles up on every one of its levels.
    width = max(AT_LIMIT * span, min(np.median(np.diff(levels)) * 0.99, NEARBY * span / 4))
    if name != "stick":  # A sensor's or a display's limit is exact, and steps make these signals rest.
        width = min(width, 0.5 * np.diff(levels).min())
    recent_error = ndimage.maximum_filter1d(np.abs(error - np.median(error)), round(1 / run.step_s))
    for depth in (values.max() - values, values - values.min()):
        at_limit = depth <= width
        nearby = np.sum((depth > width) & (depth <= width + NEARBY * span))
        density = nearby * max(width / span, AT_LIMIT) / NEARBY
        visits = ndimage.label(at_limit)[1]
        # One long visit may be a peak or a rest, unless the value is exactly the same throughout.
        lasting = visits >= 3 or np.sum(depth == 0) * run.step_s > 0.3
        # A pilot who rests at the largest step has no error left. One who is held back has.
        pressing = np.mean(recent_error[at_limit]) > 0.7 * np.mean(recent_error)
        if lasting and pressing and at_limit.sum() > PILED_UP * density + 2:
            limited |= at_limit
    power = (values - centre) ** 2
    return Saturation(name, float(limited.mean()), float(power[limited].sum() / power.sum()))
