"""The pointer as a stick."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from devices.kinds import Kind, keyboard
from rt_loop.live.source import Notice
from rt_loop.signals import FloatArray


class Mouse:
    """Follows `position`, in which the window keeps -1 to +1 (nose up) for each input."""

    def __init__(self, limit: FloatArray, position: FloatArray) -> None:
        self._limit: list[float] = limit.tolist()
        self._position = position

    def read(self, tick: int, raw: FloatArray, command: FloatArray) -> Sequence[Notice]:
        for i, limit in enumerate(self._limit):
            position = self._position.item(i)
            if not math.isfinite(position):
                position = 0.0
            raw[i] = position
            command[i] = limit * max(-1.0, min(position, 1.0))
        return ()

    def describe(self) -> dict[str, Any]:
        return {"kind": "mouse"}

    def close(self) -> None:
        """Let go of the shared array without reading it: its memory may be gone already."""
        self._position = np.zeros(len(self._limit))


KIND = Kind(
    "mouse",
    lambda wiring: Mouse(wiring.limit, wiring.window_position),
    "Draw the mouse back to raise {}.",
    ways=("back and forward", "right and left", *keyboard.KIND.ways[2:]),
    from_window="pointer",
)
