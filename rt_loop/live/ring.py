"""All that the loop, the recorder and the cockpit share. Each part has one writer, and nobody ever waits."""

import json
import threading
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from rt_loop.live.shared import SharedBlock
from rt_loop.signals import FloatArray

MESSAGE_BYTES = 4096
MESSAGES_KEPT = 1024


class State(IntEnum):
    STARTING = 0
    COMPILING = 1
    READY = 2  # waiting to be told to go
    COUNTDOWN = 3
    FLYING = 4
    PAUSED = 5
    ENDED = 6


class Word(IntEnum):
    # The loop writes these.
    STATE = 0
    ROWS = 1
    GO_AT_NS = 2
    TAKE_OFF_NS = 3
    # The recorder writes these.
    ROWS_SAVED = 4
    RECORDER_READY = 5
    RECORDER_FAILED = 6
    # The cockpit has sent its last note.
    COCKPIT_DONE = 7
    # When the cockpit last showed a frame; 0 if nobody flies from one.
    FRAME_NS = 8
    # The loop writes this: 1 while the pilot model has the controls, or is being given them.
    MODEL_FLIES = 9


_fence_lock = threading.RLock()


def fence() -> None:
    """Order memory accesses on processors that may not (ARM). Python offers no fence but a lock's."""
    for _ in range(2):
        with _fence_lock:
            pass


class MessageLog:
    """JSON messages from one process. Each reader keeps its own place."""

    SIZE_BYTES = 8 + MESSAGES_KEPT * MESSAGE_BYTES

    def __init__(self, memory: memoryview) -> None:
        self.count = memory[:8].cast("q")  # count[0] messages have been posted
        self._slots = memory[8:]

    def post(self, message: dict[str, Any]) -> None:
        text = json.dumps(message).encode() + b"\n"
        if len(text) > MESSAGE_BYTES:
            raise ValueError(f"a message of {len(text)} bytes does not fit")
        start = self.count[0] % MESSAGES_KEPT * MESSAGE_BYTES
        self._slots[start : start + len(text)] = text
        fence()
        self.count[0] += 1

    def read(self, place: int) -> tuple[list[dict[str, Any]], int]:
        """The messages from `place` on that are still kept, and the place to go on from."""
        end = self.count[0]
        fence()
        # The oldest few may be overwritten while they are read.
        numbers = range(max(place, end - MESSAGES_KEPT + 64), end)
        starts = (number % MESSAGES_KEPT * MESSAGE_BYTES for number in numbers)
        slots = (bytes(self._slots[start : start + MESSAGE_BYTES]) for start in starts)
        return [json.loads(slot.partition(b"\n")[0]) for slot in slots], end


@dataclass(frozen=True)
class RingShape:
    rows: int
    columns: int
    inputs: int


class Ring:
    """The newest rows of a flight, a few status words, and four message logs."""

    def __init__(self, shape: RingShape, handle: str | None = None) -> None:
        doubles = [shape.inputs, shape.inputs, shape.rows * shape.columns]
        sizes = [8 * len(Word), *[MessageLog.SIZE_BYTES] * 4, *(8 * count for count in doubles)]
        self.shape, self.block = shape, SharedBlock(sum(sizes), handle)
        ends, memory = np.cumsum(sizes).tolist(), memoryview(self.block.buffer)
        parts = [memory[end - size : end] for size, end in zip(sizes, ends, strict=True)]

        self.words = parts[0].cast("q")
        self.commands, self.events, self.loop_notes, self.cockpit_notes = map(MessageLog, parts[1:5])
        self.window_position = np.frombuffer(parts[5])  # the keys or the mouse, from the cockpit
        self.stick = np.frombuffer(parts[6])  # the stick's command while no rows are flown
        self.rows = np.frombuffer(parts[7]).reshape(shape.rows, shape.columns)

    @property
    def state(self) -> State:
        return State(self.words[Word.STATE])

    def read(self, first_tick: int) -> tuple[int, FloatArray]:
        """A copy of the rows from `first_tick` on, and the tick of the first: later if it was overwritten."""
        end = self.words[Word.ROWS]
        fence()
        start = min(max(first_tick, end - self.shape.rows), end)
        rows = self.rows.take(np.arange(start, end), axis=0, mode="wrap")
        fence()
        overwritten = min(max(0, self.words[Word.ROWS] + 1 - self.shape.rows - start), len(rows))
        return start + overwritten, rows[overwritten:]
