"""Measure a cockpit's frames: how old the stick is when its frame has been painted, and frames dropped."""

from typing import Any

import numpy as np

BIN_MS = 0.1
BINS = 20_000  # to 2 s; a histogram keeps memory flat


class FrameMeter:
    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._latencies = np.zeros(BINS, dtype=np.int64)
        self._dropped = 0
        self._last_ns: int | None = None
        self.frames = 0

    def painted(self, now_ns: int, polled_ns: int) -> None:
        """A frame has just been painted whose newest row polled the stick at `polled_ns`."""
        self._latencies[min(max(int((now_ns - polled_ns) * 1e-6 / BIN_MS), 0), BINS - 1)] += 1
        if self._last_ns is not None:
            self._dropped += max(0, round((now_ns - self._last_ns) * 1e-9 * self._frame_rate_hz) - 1)
        self._last_ns = now_ns
        self.frames += 1

    def rest(self) -> None:
        """The flight is not moving, so the gap to the next frame does not count."""
        self._last_ns = None

    def figures(self) -> dict[str, Any]:
        bins = np.searchsorted(np.cumsum(self._latencies), np.array([0.5, 0.99]) * self.frames)
        median_ms, p99_ms = np.round((bins + 1) * BIN_MS, 1).tolist()
        return {
            "frames": self.frames,
            "dropped_frames": self._dropped,
            "frame_rate_hz": self._frame_rate_hz,
            "latency_median_ms": median_ms,
            "latency_p99_ms": p99_ms,
        }
