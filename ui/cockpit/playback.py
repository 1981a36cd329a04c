"""Recordings as tracks that can be moved to any moment."""

from collections.abc import Sequence

import numpy as np

from logs.recording import Recording
from rt_loop.errors import InputError
from ui.cockpit.signals import Signals
from ui.cockpit.track import Track

MOST_OVERLAID = 2
# A seek starts from the checkpoint before it, so it costs the same anywhere in a long flight.
CHECKPOINT_TICKS = 20_000


class Reel:
    """A recording's track, wound to any tick."""

    def __init__(self, recording: Recording) -> None:
        self.track = Track(Signals.of_recording(recording))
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
