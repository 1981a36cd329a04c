"""Events: things that happen at one tick of a flight."""

from collections.abc import Iterable
from typing import Any

from rt_loop.aircraft.keys import Failure

Event = dict[str, Any]


def event(kind: str, tick: int, rate_hz: float, **details: Any) -> Event:
    return {"tick": tick, "time_s": tick / rate_hz, "kind": kind, **details}


def injected_failures(events: Iterable[Event]) -> list[Failure]:
    return [
        Failure(time_s=found["time_s"], effectiveness=found["effectiveness"])
        for found in events
        if found["kind"] == "failure" and found.get("injected")
    ]
