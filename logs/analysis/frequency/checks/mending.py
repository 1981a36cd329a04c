"""Find and mend what loggers do to a signal: wrapped angles, held samples, idle ends and dropouts."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.interpolate import CubicSpline, PchipInterpolator

from logs.analysis.frequency.run import SHORTEST_RUN_S, TrackingRun, moves
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

TURNS = {360.0: "360", 2 * np.pi: "2π"}
LONGEST_HOLD_S = 0.5
LEAST_HOLD_DELAY_S = 0.015
SOUND_SHARE = 0.6  # Of a held signal's Nyquist frequency. Above it, aliasing spoils the points.
ON_A_CLOCK = 0.7  # How well changes keep to one beat: 1 if exactly, and near 0 if not at all.
SHORTEST_IDLE_S = 1.0
JUMP = 6.0  # A dropout's edge, in times the usual change from one sample to the next nearby.
SENTINELS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
FEWEST_COUNTS = 4.5
MOST_LOST = 0.2
STARTING_S = 1.0  # Many loggers take a moment to start.
LET_GO_S = 3.0  # A stick that reads 0 for longer has been let go.

Mask = NDArray[np.bool_]


def unwrapped(run: TrackingRun) -> TrackingRun:
    """Undo the jumps of an angle that is kept within one turn, such as a heading."""
    angles = {name: values for name, values in run.signals().items() if name in ("target", "output", "error")}
    for turn, label in TURNS.items():
        if not any(_wraps(name, values, turn, angles) for name, values in angles.items()):
            continue
        angles = {name: np.unwrap(values, period=turn) for name, values in angles.items()}
        if "error" in angles:
            angles["error"] -= turn * np.round(np.median(angles["error"]) / turn)
        if "target" in angles and "output" in angles:
            angles["output"] -= turn * np.round(np.median(angles["output"] - angles["target"]) / turn)
        return run.mended(f"The angles wrap around, with jumps of {label}. They were unwrapped.", **angles)
    return run


def _wraps(name: str, values: FloatArray, turn: float, angles: dict[str, FloatArray]) -> bool:
    if np.ptp(values) > 1.001 * turn or np.abs(np.diff(values)).max() < 0.6 * turn:
        return False
    if name == "output":  # Nothing that is flown jumps by a turn.
        return bool(np.abs(np.diff(values)).max() > 0.9 * turn)
    # A target may step that far, and the error with it. But then the output follows.
    error = values - angles["output"] if name == "target" and "output" in angles else angles.get("error")
    if error is None:
        return False
    if name == "target" and "output" not in angles:
        return bool(np.abs(np.diff(error)).max() < 0.4 * turn < 0.5 * np.abs(np.diff(values)).max())
    far = np.abs(error) > turn / 2
    return bool(far.any() and np.median(np.abs(error[far])) > 0.85 * turn and far.mean() > 0.3)


def without_holds(run: TrackingRun) -> TrackingRun:
    """Join the updates of a signal that was sampled more slowly than it was logged."""
    for name, values in run.signals().items():
        fresh = np.flatnonzero(np.diff(values)) + 1
        gaps = np.diff(fresh)
        if len(gaps) < run.duration_s:
            continue
        usual = np.median(gaps)
        regular = np.abs(gaps - usual) <= max(1, 0.25 * usual)
        hold = float(gaps[regular].mean()) if regular.any() else 0.0
        added_s = (hold - 1) / 2 * run.step_s
        # A coarse signal also repeats its values, but for no fixed time.
        if regular.mean() < 0.6 or np.mean(gaps < 0.6 * hold) > 0.03:
            continue
        if added_s < LEAST_HOLD_DELAY_S or hold * run.step_s > LONGEST_HOLD_S:
            continue
        if _counts_one_by_one(values, fresh, hold):
            continue
        # A longer gap hides updates that repeated the value.
        long = np.flatnonzero(gaps > 1.6 * hold)
        repeats = [np.linspace(fresh[i], fresh[i + 1], round(gaps[i] / hold) + 1).round() for i in long]
        knots = np.unique(np.concatenate([[0], fresh, *repeats])).astype(int)
        joined = CubicSpline(run.time_s[knots], values[knots])(np.minimum(run.time_s, run.time_s[knots[-1]]))
        bandwidth_rad_s = min(run.bandwidth_rad_s, SOUND_SHARE * np.pi / (hold * run.step_s))
        run = replace(run, bandwidth_rad_s=bandwidth_rad_s).mended(
            f"The {name} is updated only {1 / (hold * run.step_s):.3g} times a second and held in between. "
            f"The hold adds {added_s:.2f} s of delay, which was taken out by joining the updates smoothly. "
            "Log it at the full rate if you can.",
            **{name: joined},
        )
    return run


def _counts_one_by_one(values: FloatArray, fresh: NDArray[np.intp], hold: float) -> bool:
    """Whole pixels at a steady speed change regularly too. But they keep to no clock, as a sensor does."""
    steps = np.abs(values[fresh] - values[fresh - 1])
    if np.mean(steps < 1.5 * steps.min()) < 0.5:
        return False
    length = 8 * len(values)
    in_step = np.abs(np.fft.rfft(np.bincount(fresh), length)) / len(fresh)
    return bool(in_step[round(0.7 * length / hold) : round(1.4 * length / hold)].max(initial=0) < ON_A_CLOCK)


def without_idle_ends(run: TrackingRun) -> TrackingRun:
    """Leave out what was logged before a continuous task began, or after it ended."""
    changing = [np.diff(values) != 0 for values in run.signals().values() if moves(values)]
    forced = [np.flatnonzero(np.diff(values)) for values in run.forcings().values()]
    if not changing or not forced or max(map(len, forced)) < 2 * run.duration_s:
        return run
    first, last = min(one[0] for one in forced), max(one[-1] for one in forced)
    start_s, end_s = run.time_s[first + 1], run.time_s[last] + run.step_s / 2
    idle_start, idle_end = start_s - run.time_s[0] > SHORTEST_IDLE_S, run.end_s - end_s > SHORTEST_IDLE_S
    if not (idle_start or idle_end) or end_s - start_s < SHORTEST_RUN_S:
        return run
    run = run.between(start_s if idle_start else -np.inf, end_s if idle_end else np.inf)
    note = f"The task runs from {run.time_s[0]:.1f} to {run.end_s:.1f} s. The idle rest was left out."
    return run.noted(note)


def without_dropouts(run: TrackingRun) -> TrackingRun:
    """Bridge the moments at which a sensor gave no reading, and the logger wrote something else."""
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
            run = run.noted(f"{found} That is too early in the run to matter.")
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
        self.far = far = sudden & (self.jumps > 0.3 * self.size)
        self.left_suddenly = np.append(sudden, False)
        self.edged = np.append(False, sudden) | self.left_suddenly
        # A step target also jumps, but from one rest to another.
        self.alone = (
            np.maximum(np.append(0, self.lengths_s[:-1]), np.append(self.lengths_s[1:], 0)) < LONGEST_HOLD_S
        )
        self.there_and_back = np.pad(far[:-1] & far[1:] & (steps[:-1] * steps[1:] < 0), 1) & self.alone

    def of_a_stick(self) -> Mask:
        """A stick may pulse and may rest at 0. Only zeros count, and only if it mostly jumps to them."""
        brief = self.zero & (self.lengths_s < LET_GO_S)
        found = brief & self.edged
        is_usual = 2 * found.sum() > np.sum(brief & (self.lengths > 1))
        return found & (found & self.there_and_back).any() & is_usual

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
