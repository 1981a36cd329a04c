"""What the cockpit remembers of a live flight or a replay. Its cost does not grow with the flight."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from logs.recording import Recording
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray
from ui.cockpit.signals import Signals

WINDOW_S = 20.0
BINS = 400
MOST_POINTS = 2 * (BINS + 2)
MOST_OVERLAID = 2
# A seek starts from the checkpoint before it, so it costs the same anywhere in a long flight.
CHECKPOINT_TICKS = 20_000


class Extremes:
    """The last `WINDOW_S` of each signal as the least and greatest value of each of `BINS` bins.

    The elevator can ring faster than a chart has pixels, and every nth sample would hide or alias that.
    """

    def __init__(self, signals: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._bin_ticks = math.ceil(WINDOW_S * rate_hz / BINS)
        self._kept = 2 * (math.ceil(WINDOW_S * rate_hz / self._bin_ticks) + 1)
        self._points = np.empty((signals, 0))  # two to a bin
        self._unbinned = np.empty((signals, 0))
        self._ticks = 0

    def add(self, first_tick: int, block: FloatArray) -> None:
        """`block` has a row for each signal. After a gap or a step back, what came before is dropped."""
        end = first_tick + block.shape[1]
        too_old = max(0, block.shape[1] - self._kept // 2 * self._bin_ticks)
        if first_tick + too_old != self._ticks:
            self._points = self._unbinned = self._points[:, :0]
        self._ticks = end
        values = np.hstack([self._unbinned, block[:, too_old:]])
        # Bins start at whole multiples of their length, or a peak would shimmer as the chart moves.
        whole = max(0, values.shape[1] - end % self._bin_ticks)
        binned, self._unbinned = values[:, whole % self._bin_ticks : whole], values[:, whole:]
        if binned.size:
            bins = binned.reshape(len(values), -1, self._bin_ticks)
            self._points = np.hstack([self._points, extremes(bins)])[:, -self._kept :]

    def points(self) -> tuple[FloatArray, FloatArray]:
        """Times in seconds, and a row of values for each signal."""
        open_ticks = self._unbinned.shape[1]
        halves = np.arange(-self._points.shape[1], 0) + 0.5
        ticks, values = self._ticks - open_ticks + halves * self._bin_ticks / 2 - 0.5, self._points
        if open_ticks:
            ticks = np.append(ticks, [self._ticks - open_ticks, self._ticks - 1])
            values = np.hstack([values, extremes(self._unbinned[:, None, :])])
        return ticks / self._rate_hz, values


def extremes(bins: FloatArray) -> FloatArray:
    """From signals × bins × ticks, both extremes of each bin, ordered so that a smooth line stays smooth."""
    low, high, rising = bins.min(axis=2), bins.max(axis=2), bins[:, :, -1] >= bins[:, :, 0]
    return np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=2).reshape(len(bins), -1)


class RunningScores:
    """Those scores that are plain sums. The others need the whole stick trace."""

    NAMES = ("rms_error_deg", "rms_command_deg_s", "saturated_fraction")

    def __init__(self, limits: list[float]) -> None:
        self._saturated_from = np.array(limits)[:, None] * (1 - 1e-9)
        self._sums = np.zeros(3)
        self._values = 0

    def add(self, error: FloatArray, command: FloatArray) -> None:
        saturated = np.count_nonzero(np.abs(command) >= self._saturated_from)
        self._sums += (np.vdot(error, error), np.vdot(command, command), saturated)
        self._values += error.size

    def figures(self) -> tuple[float, float, float] | None:
        """The scores of `NAMES`; None before take-off or after divergence."""
        if not self._values or not np.isfinite(self._sums).all():
            return None
        error_squares, command_squares, saturated = (self._sums / self._values).tolist()
        return math.sqrt(error_squares), math.sqrt(command_squares), saturated


class ShownFlight:
    """One flight up to the moment shown: its newest row, recent past, and scores beside its twin's."""

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.place = {name: index for index, name in enumerate(signals.names)}
        self._roles = [
            [self.place[getattr(axis, role)] for axis in signals.axes]
            for role in ("reference", "output", "command", "ghost_output", "ghost_command")
        ]
        self.ticks = 0
        self.newest: dict[str, float] = {}
        self.has_ghost = False  # while the model has flown alone, it is its own twin
        self.envelope = Extremes(len(self.place), self.signals.scenario.rate_hz)
        self.scores, self.ghost_scores = (RunningScores(self.signals.limits) for _ in range(2))

    def state(self) -> dict[str, Any]:
        """All that `add` changes, for `restore`."""
        changing = ("ticks", "newest", "has_ghost", "envelope", "scores", "ghost_scores")
        return deepcopy({name: getattr(self, name) for name in changing})

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(deepcopy(state))

    def add(self, first_tick: int, block: FloatArray) -> None:
        """`block` has a row for each of `signals.names`."""
        if not block.size:
            return
        self.ticks = first_tick + block.shape[1]
        self.newest = dict(zip(self.place, block[:, -1].tolist(), strict=True))
        self.has_ghost |= self.signals.has_model and bool(block[self.place["model_share"]].min() < 1)
        self.envelope.add(first_tick, block)
        reference, output, command, ghost_output, ghost_command = (block[rows] for rows in self._roles)
        self.scores.add(reference - output, command)
        self.ghost_scores.add(reference - ghost_output, ghost_command)


class Reel:
    """A recording's track, wound to any tick."""

    def __init__(self, recording: Recording) -> None:
        self.track = ShownFlight(Signals.of_recording(recording))
        names = self.track.signals.names
        if missing := [name for name in names if name not in recording.signals]:
            raise InputError(f"{recording.path} is damaged: it has no column {missing[0]}")
        recording.signals.load(names)
        self._columns = [recording[name] for name in names]
        self._checkpoints = [self.track.state()]

    def wind_to(self, time_s: float) -> None:
        track = self.track
        end = min(int(time_s * track.signals.scenario.rate_hz + 1e-6) + 1, len(self._columns[0]))
        nearest = min(end // CHECKPOINT_TICKS, len(self._checkpoints) - 1)
        if not nearest * CHECKPOINT_TICKS <= track.ticks <= end:
            track.restore(self._checkpoints[nearest])
        while track.ticks < end:
            next_checkpoint = len(self._checkpoints) * CHECKPOINT_TICKS
            rows = slice(track.ticks, min(end, next_checkpoint))
            track.add(track.ticks, np.array([values[rows] for values in self._columns]))
            if track.ticks == next_checkpoint:
                self._checkpoints.append(track.state())


class Playback:
    """One recording, or two on one clock. The shorter of two stays at its last row."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        check_replayable(recordings)
        self._reels = [Reel(recording) for recording in recordings]
        self.tracks = [reel.track for reel in self._reels]
        self.duration_s = max(each.ticks / each.scenario.rate_hz for each in recordings)
        self.seek(0.0)

    def seek(self, time_s: float) -> None:
        self.time_s = min(max(time_s, 0.0), self.duration_s)
        for reel in self._reels:
            reel.wind_to(self.time_s)


def check_replayable(recordings: Sequence[Recording]) -> None:
    if len(recordings) > MOST_OVERLAID:
        raise InputError("replay shows one recording or two overlaid; for more, use `pilotloop compare`")
    for recording in recordings:
        if not recording.ticks:
            raise InputError(f"nothing was flown in {recording.path}, so there is nothing to replay")
    first, last = (", ".join(axis.output for axis in each.axes) for each in (recordings[0], recordings[-1]))
    if first != last:
        raise InputError(f"one flight tracks {first} and the other {last}; replay them one at a time")
