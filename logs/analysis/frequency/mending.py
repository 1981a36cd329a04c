"""Find and mend what loggers do to a signal: dropouts, wrapped angles, held samples and idle ends."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from logs.analysis.frequency.run import SHORTEST_RUN_S, TrackingRun, moves
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError

JUMP = 6.0  # Times the usual change from one sample to the next, nearby.
SENTINELS = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
MOST_LOST = 0.2
TURNS = {360.0: "360", 2 * np.pi: "2π"}
LONGEST_HOLD_S = 0.5
LEAST_HOLD_DELAY_S = 0.015
SHORTEST_IDLE_S = 1.0

Mask = NDArray[np.bool_]


def without_dropouts(run: TrackingRun) -> TrackingRun:
    for name, values in run.signals().items():
        lost = _dropouts(values, run.step_s, name == "stick")
        if not lost.any():
            continue
        places, count = ndimage.label(lost)
        spans = [
            (run.time_s[at][0], run.time_s[at][-1] + run.step_s) for (at,) in ndimage.find_objects(places)
        ]
        marks = np.unique(values[lost])
        kind = f"drops out, reading {marks[0]:g}," if len(marks) == 1 else "drops out, freezing or jumping,"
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
        run = replace(run, bridged=(*run.bridged, *spans)).mended(
            f"{found} Each dropout was bridged by a smooth curve. Check the sensor.", **{name: bridged}
        )
    return run


def _dropouts(values: FloatArray, step_s: float, is_stick: bool) -> Mask:
    """Stretches of one value that a moving signal jumps into or out of, and values that mean "no data"."""
    lost = np.isin(np.abs(values), SENTINELS) | (np.abs(values) > 1e9)
    if lost.all() or np.abs(values[lost, None] - np.median(values[~lost])).min(initial=np.inf) < 2 * np.ptp(
        values[~lost]
    ):
        lost[:] = False
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    levels, lengths = values[starts], np.diff(starts, append=len(values))
    if len(starts) < len(values) * step_s:  # Steps or a keyboard, whose jumps are their own.
        return lost
    jumps = np.diff(levels)
    usual = ndimage.percentile_filter(np.abs(jumps), 70, size=21, mode="mirror")
    sudden = np.abs(jumps) > JUMP * usual
    size = min(np.std(values[~lost]), 1.5 * np.median(np.abs(levels - np.median(levels))))
    far = sudden & (np.abs(jumps) > 0.3 * size)
    entered, left = np.append(False, far), np.append(far, False)
    returns = entered & left & np.pad(jumps[:-1] * jumps[1:] < 0, 1)
    # A stick may pulse, rest and be let go, and a step target rests between its jumps.
    before, after = np.append(1, lengths[:-1]), np.append(lengths[1:], 1)
    alone = np.maximum(before, after) * step_s < LONGEST_HOLD_S
    suspect = returns & alone & ((levels == 0) | (not is_stick))
    bad = suspect & (levels != 0)
    for level in np.unique(levels[suspect]):
        same = levels == level
        edged = same & (np.append(False, sudden) | np.append(sudden, False))
        if not is_stick or edged.sum() > 0.5 * (same & (lengths > 1)).sum():
            bad |= edged | (same & (lengths > 2) & (not is_stick) & (edged.sum() > 2))
    # A rough signal has no clear jumps. But a dead zone would stop it at 0 nearly every time it passed.
    stops = (levels == 0) & (lengths > max(2, np.quantile(lengths, 0.98))) & alone
    edges = np.abs(jumps)[stops[:-1] | stops[1:]] / usual[stops[:-1] | stops[1:]]
    passes = np.sum(levels[:-1] * levels[1:] < 0)
    if stops.any() and np.median(edges) > 0.7 and passes > 10 * stops.sum() and np.median(lengths) == 1:
        bad |= stops & (np.median(np.abs(jumps)[stops[:-1] | stops[1:]]) > 0.2 * size)
    if not is_stick:
        frozen = (lengths > max(4 * np.median(lengths), 0.1 / step_s)) & alone & np.append(sudden, False)
        bad |= frozen & (np.append(np.abs(jumps), 0) > 0.1 * size)
        bad[[0, -1]] |= (levels[[0, -1]] == 0) & far[[0, -1]] & alone[[0, -1]] & bad[1:-1].any()
    return lost | np.repeat(bad, lengths)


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
        # A longer gap hides updates that repeated the value.
        repeats = fresh[1:][gaps > 1.6 * hold] - round(hold)
        knots = np.unique(np.concatenate([[0], fresh, repeats]))
        run = run.mended(
            f"The {name} is updated only {1 / (hold * run.step_s):.3g} times a second and held in between. "
            f"The hold adds {added_s:.2f} s of delay, which was taken out by joining the updates with lines. "
            "Log it at the full rate if you can.",
            **{name: np.interp(run.time_s, run.time_s[knots], values[knots])},
        )
    return run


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
    return replace(run, notes=(*run.notes, note))
