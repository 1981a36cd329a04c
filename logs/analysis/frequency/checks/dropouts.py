"""Find and bridge the moments at which a sensor gave no reading, and the logger wrote something else."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from logs.analysis.frequency.checks.mending import LONGEST_HOLD_S, TURNS
from logs.analysis.frequency.run import TrackingRun
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

JUMP = 6.0  # Times the usual change from one sample to the next, nearby.
SENTINELS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
FEWEST_COUNTS = 4.5
MOST_LOST = 0.2
STARTING_S = 1.0  # Many loggers take a moment to start.
LET_GO_S = 3.0  # A stick that reads 0 for longer has been let go.

Mask = NDArray[np.bool_]


def without_dropouts(run: TrackingRun) -> TrackingRun:
    for name, values in run.signals().items():
        lost = _dropouts(values, run.step_s, name)
        if not lost.any():
            continue
        places, count = ndimage.label(lost)
        spans = [
            (run.time_s[at][0], run.time_s[at][-1] + run.step_s) for (at,) in ndimage.find_objects(places)
        ]
        marks = np.unique(values[lost])
        kind = (
            f"drops out, reading {marks[0] + 0:g}," if len(marks) == 1 else "drops out, freezing or jumping,"
        )
        found = (
            f"The {name} {kind} {'once' if count == 1 else f'{count} times'}, first at "
            f"{run.time_s[lost][0]:.2f} s, for {lost.sum() * run.step_s:.2g} s in all."
        )
        if lost.mean() > MOST_LOST:
            raise InputError(
                f"{found} That is too much of {run.name} to bridge. Choose a stretch without dropouts with "
                "--from and --until."
            )
        kept_s = run.time_s[~lost]
        bridged = PchipInterpolator(kept_s, values[~lost])(run.time_s.clip(kept_s[0], kept_s[-1]))
        run = replace(run, bridged=(*run.bridged, *spans), **{name: bridged})  # type: ignore[arg-type]
        if spans[-1][1] < run.time_s[0] + STARTING_S:
            run = replace(run, notes=(*run.notes, f"{found} That is too early in the run to matter."))
        else:
            run = run.mended(f"{found} Each dropout was bridged by a smooth curve. Check the sensor.")
    return run


def _dropouts(values: FloatArray, step_s: float, name: str) -> Mask:
    lost = _sentinels(values)
    if np.count_nonzero(np.diff(values)) < len(values) * step_s:  # Steps or a keyboard: the jumps are real.
        return lost
    levels = _Levels(values, step_s, float(np.std(values[~lost])))
    found = levels.rough_zeros() | (levels.of_a_stick() if name == "stick" else levels.of_a_smooth_signal())
    if name not in ("stick", "error"):  # These two may rest, and then jump when the target steps.
        found |= levels.frozen()
    # A coarse signal at rest steps on and off 0 by a count or two.
    counts = np.maximum(np.append(0, levels.jumps), np.append(levels.jumps, 0)) / levels.jumps.min()
    if (at_zero := found & levels.zero).any() and np.median(counts[at_zero]) < FEWEST_COUNTS:
        found &= ~levels.zero
    return lost | np.repeat(found, levels.lengths)


def _sentinels(values: FloatArray) -> Mask:
    """The usual marks for "no data", if they lie far outside the rest."""
    marked = np.isin(np.abs(values), SENTINELS) | (np.abs(values) > 1e9 * (np.median(np.abs(values)) + 1))
    if marked.all():
        return ~marked
    rest = values[~marked]
    return marked & (np.abs(values - np.median(rest)) > 2 * np.ptp(rest))


class _Levels:
    """A signal as its runs of equal samples, most of them one sample long, and the jumps between them."""

    def __init__(self, values: FloatArray, step_s: float, spread: float) -> None:
        starts = np.flatnonzero(np.diff(values, prepend=np.nan))
        self.levels, self.lengths = values[starts], np.diff(starts, append=len(values))
        self.lengths_s, self.zero = self.lengths * step_s, self.levels == 0
        self.size = min(spread, 1.5 * np.median(np.abs(self.levels - np.median(self.levels))))
        steps = np.diff(self.levels)
        self.jumps = np.abs(steps)
        self.usual = ndimage.percentile_filter(self.jumps, 70, size=21, mode="mirror")
        sudden = self.jumps > JUMP * self.usual
        far = sudden & (self.jumps > 0.3 * self.size)
        self.edged, self.left_suddenly = (
            np.append(False, sudden) | np.append(sudden, False),
            np.append(sudden, False),
        )
        # A step target also jumps, but from one rest to another.
        self.alone = (
            np.maximum(np.append(0, self.lengths_s[:-1]), np.append(self.lengths_s[1:], 0)) < LONGEST_HOLD_S
        )
        self.there_and_back = np.pad(far[:-1] & far[1:] & (steps[:-1] * steps[1:] < 0), 1) & self.alone
        self.far = far

    def of_a_stick(self) -> Mask:
        """A stick may pulse and may rest at 0. Only zeros count, and only if it mostly jumps to them."""
        brief = self.zero & (self.lengths_s < LET_GO_S)
        found = brief & self.edged
        return (
            found
            & (found & self.there_and_back).any()
            & (2 * found.sum() > np.sum(brief & (self.lengths > 1)))
        )

    def of_a_smooth_signal(self) -> Mask:
        leaving = np.append(self.jumps, 0)
        wrapping = np.any([np.isclose(leaving, turn, rtol=0.03) for turn in TURNS], axis=0) & ~self.zero
        found = self.there_and_back & ~(wrapping & (np.ptp(self.levels) < 1.03 * leaving))
        found |= self.zero & self.alone & (self.lengths > 2) & np.append(False, self.far)
        for level in np.unique(self.levels[found]):  # Near that level a dropout makes no jump.
            same = self.levels == level
            found |= same & (self.edged | ((self.lengths > 2) & (np.sum(same & self.edged) > 2)))
        found[[0, -1]] |= (self.zero & self.alone)[[0, -1]] & self.far[[0, -1]]
        return found

    def frozen(self) -> Mask:
        still = (self.lengths > 4 * np.median(self.lengths)) & (self.lengths_s > 0.1) & self.alone
        return still & self.left_suddenly & (np.append(self.jumps, 0) > 0.1 * self.size)

    def rough_zeros(self) -> Mask:
        """A rough signal has no clear jumps. But a dead zone would stop it nearly every time it passed 0."""
        stops = self.zero & (self.lengths > max(2, np.quantile(self.lengths, 0.98))) & self.alone
        stops &= self.lengths_s < LET_GO_S
        stops[[0, -1]] = False
        edges, passes = stops[:-1] | stops[1:], np.sum(self.levels[:-1] * self.levels[1:] < 0)
        if not stops.any() or passes <= 10 * stops.sum() or np.median(self.lengths) > 1:
            return np.zeros_like(stops)
        jumps = self.jumps[edges]
        return stops & (np.median(jumps / self.usual[edges]) > 0.7) & (np.median(jumps) > 0.2 * self.size)
