"""Recordings as tracks that can be moved to any moment."""

from collections.abc import Sequence

import numpy as np

from logs.recording import Recording
from rt_loop.errors import InputError
from ui.cockpit.signals import Signals
from ui.cockpit.track import Track

MOST_OVERLAID = 2


class Playback:
    """One recording, or two on one clock. The shorter of two stays at its last row."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        check_replayable(recordings)
        self.tracks = [Track(Signals(each.scenario, each.axes, each.signals)) for each in recordings]
        self._columns = []
        for recording, track in zip(recordings, self.tracks, strict=True):
            if missing := [name for name in track.signals.names if name not in recording.signals]:
                raise InputError(f"{recording.path} is damaged: it has no column {missing[0]}")
            recording.signals.load(track.signals.names)
            self._columns.append([recording[name] for name in track.signals.names])
        self.duration_s = max(each.ticks / each.scenario.rate_hz for each in recordings)
        self.seek(0.0)

    def seek(self, time_s: float) -> None:
        self.time_s = min(max(time_s, 0.0), self.duration_s)
        for track, columns in zip(self.tracks, self._columns, strict=True):
            end = min(int(self.time_s * track.signals.scenario.rate_hz + 1e-6) + 1, len(columns[0]))
            if end < track.ticks:
                track.rewind()
            track.add(track.ticks, np.array([values[track.ticks : end] for values in columns]))


def check_replayable(recordings: Sequence[Recording]) -> None:
    if len(recordings) > MOST_OVERLAID:
        raise InputError("replay shows one recording or two overlaid; for more, use `pilotloop compare`")
    for recording in recordings:
        if not recording.ticks:
            raise InputError(f"{recording.path} holds no rows, so there is nothing to replay")
    first, last = (", ".join(axis.output for axis in each.axes) for each in (recordings[0], recordings[-1]))
    if first != last:
        raise InputError(f"one flight tracks {first} and the other {last}; replay them one at a time")
