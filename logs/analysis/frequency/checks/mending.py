"""Find and mend what loggers do to a signal: wrapped angles, held samples and idle ends."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from logs.analysis.frequency.run import SHORTEST_RUN_S, TrackingRun, moves
from rt_loop.signals import FloatArray

TURNS = {360.0: "360", 2 * np.pi: "2π"}
LONGEST_HOLD_S = 0.5
LEAST_HOLD_DELAY_S = 0.015
SOUND_SHARE = 0.6  # Of a held signal's Nyquist frequency. Above it, aliasing spoils the points.
SHORTEST_IDLE_S = 1.0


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
