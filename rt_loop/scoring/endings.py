"""How a flight ends, and so whether it was lost. Every command goes by this one enumeration."""

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rt_loop.signals import FloatArray

# The stick's limit turns most instability into a slow, wide swing or a drift. That neither overflows nor
# counts as an oscillating stick, so it is measured against the size of the task.
# A full reversal of the target that overshoots by 100%, and so never dies away, peaks at 3 times its size.
PEAK_OVER_TASK = 4.0
# An output that mirrors the target is wrong by twice its size.
ERROR_OVER_TASK = 2.0
RAN_AWAY_MEANS = (
    f"its output passed {PEAK_OVER_TASK:g} times the size of the task, or its RMS error "
    f"{ERROR_OVER_TASK:g} times that size"
)


class Ending(Enum):
    """`ended` is the word that a recording stores for it, and `words` go on from "the flight"."""

    FINISHED = "finished", False, "finished as planned"
    STOPPED = "stopped", False, "was stopped early"
    CUT_OFF = "cut off", False, "was cut off"
    DIVERGED = "diverged", True, "diverged"
    GROUND_CONTACT = "stopped", True, "hit the ground"
    CONTROLLER_FAILED = "cut off", True, "lost its controller"
    # It is told from the signals afterwards, so it stops no flight and its recording may have any word.
    RAN_AWAY = "finished", True, "ran away"

    def __init__(self, ended: str, is_lost: bool, words: str) -> None:
        self.ended, self.is_lost, self.words = ended, is_lost, words

    @property
    def kind(self) -> str:
        """Its name in JSON, and the kind of the event that marks it."""
        return self.name.lower()


class End(NamedTuple):
    ending: Ending
    reason: str | None = None


HIT_THE_GROUND = End(Ending.GROUND_CONTACT, "the aircraft hit the ground")
_MARKED = {ending.kind: ending for ending in (Ending.GROUND_CONTACT, Ending.CONTROLLER_FAILED)}


def stored_end(ended: str, events: Iterable[Mapping[str, Any]]) -> End:
    """What stopped a flight, from its word and its events."""
    for event in events:
        if event["kind"] in _MARKED:
            return End(_MARKED[event["kind"]], event.get("reason"))
    return End(next(ending for ending in Ending if ending.ended == ended))


def simulated_end(events: Iterable[Mapping[str, Any]], *, is_whole: bool) -> End:
    """Of a simulated flight that nobody stopped."""
    return End(Ending.FINISHED) if is_whole else stored_end(Ending.DIVERGED.ended, events)


def scored_ending(by_axis: Mapping[str, FloatArray], task_size: FloatArray) -> Ending:
    """Of a run of a batch, from its `by_axis`, which is empty unless it was flown to its end."""
    if not by_axis:
        return Ending.DIVERGED
    is_away = ran_away(by_axis["peak_output"], by_axis["rms_error"], task_size).any()
    return Ending.RAN_AWAY if is_away else Ending.FINISHED


def ran_away(peak_output: FloatArray, rms_error: FloatArray, task_size: FloatArray) -> NDArray[np.bool_]:
    """For each axis. Where nothing asks for any movement, there is nothing to run away from."""
    is_far = (peak_output > PEAK_OVER_TASK * task_size) | (rms_error > ERROR_OVER_TASK * task_size)
    return is_far & (task_size > 0)


def lost_beyond(task_size: FloatArray) -> FloatArray:
    """For each axis, the output past which a batch need fly a run no further."""
    return np.where(task_size > 0, PEAK_OVER_TASK * task_size, np.inf)
