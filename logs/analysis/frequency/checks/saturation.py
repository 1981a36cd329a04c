"""Whether a signal spends time against a limit, and how much that matters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from logs.analysis.frequency.run import TrackingRun, moves

AT_LIMIT = 0.005  # Of the signal's range.
NEARBY = 0.1
PILED_UP = 5.0  # Times as dense as nearby. A single sine has 4.7 at its peaks.
SLIGHT = 0.02  # Shares of the signal's power at the limit.
HEAVY = 0.1
SHORTEST_REST_S = 0.2
TOO_FAR = 1.3  # Times the error that the pilot puts up with while resting.
RESTLESS = 0.05  # A signal that rests elsewhere for a smaller share of the time has no habit of it.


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
    for side, depth in ((1, values.max() - values), (-1, values - values.min())):
        at_limit = depth <= width
        nearby = np.sum((depth > width) & (depth <= width + NEARBY * span))
        density = nearby * max(width / span, AT_LIMIT) / NEARBY
        visits = ndimage.label(at_limit)[1]
        # One long visit may be a peak or a rest, unless the value is exactly the same throughout.
        lasting = visits >= 3 or np.sum(depth == 0) * run.step_s > 0.3
        # A pilot who rests at the largest step has no error left. One who is held back has.
        pressing = np.mean(recent_error[at_limit]) > 0.7 * np.mean(recent_error)
        if lasting and pressing and at_limit.sum() > PILED_UP * density + 2:
            limited |= at_limit & (not _is_a_rest(run, name, at_limit, width, side))
    power = (values - centre) ** 2
    return Saturation(name, float(limited.mean()), float(power[limited].sum() / power.sum()))


def _is_a_rest(run: TrackingRun, name: str, at_limit: NDArray[np.bool_], width: float, side: int) -> bool:
    """A hand that moves in bursts rests at many levels, and one of them is bound to be the highest."""
    values, error = run.signals()[name], run.signals()["error"]
    # A pointer's stick is its output, with either sign.
    likeness = 0.0 if run.output is None else float(np.corrcoef(values, run.output)[0, 1])
    is_position = abs(likeness) > 0.999 and name != "error"
    beyond = side * np.sign(likeness) * error[at_limit]  # Positive where the target lies past the limit.
    if is_position and not moves(run.disturbance) and beyond.max() <= 0:
        return True
    length = max(round(SHORTEST_REST_S / run.step_s), 2)
    still = ndimage.maximum_filter1d(values, length) - ndimage.minimum_filter1d(values, length) <= width
    inside = np.minimum(values.max() - values, values - values.min()) > width
    if not is_position:  # A stick springs back to its centre, and the error is brought to zero.
        inside &= np.minimum(np.abs(values - np.median(values)), np.abs(values)) > 2 * width
    elsewhere = ndimage.maximum_filter1d(still, length) & inside
    if elsewhere.mean() < RESTLESS:
        return False
    if is_position and np.quantile(beyond, 0.9) > TOO_FAR * np.quantile(np.abs(error[elsewhere]), 0.95):
        return False  # The pilot would have moved for such an error.
    # A limit is met again and again at one level, more often than the hand happens to rest at any other.
    longer = ndimage.uniform_filter1d(1.0 * still, length) > 0.99
    levels = np.sort(
        [np.median(values[at]) for at in ndimage.find_objects(ndimage.label(longer & inside)[0])]
    )
    most = np.max(np.searchsorted(levels, levels + width, "right") - np.arange(len(levels)), initial=1)
    is_symmetric = abs(values.max() + values.min()) <= width / 10
    if is_symmetric and name == "stick" and not is_position:  # Both of its stops were met.
        return False
    rests = ndimage.label(still & (at_limit | (is_symmetric & (np.abs(values) >= values.max() - width))))[1]
    return rests <= max(most, 2)
