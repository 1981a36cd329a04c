"""What to fly, with which input, and where to record it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.limits import MAX_LIVE_RATE_HZ
from rt_loop.live.source import PERSONS_SOURCES
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

if TYPE_CHECKING:
    from logs.tables import Selection

WINDOW_INPUTS = ("keyboard", "mouse")
NAMED_INPUTS = (*PERSONS_SOURCES, "model")


@dataclass(frozen=True)
class FlightRequest:
    scenario: Scenario
    # One of NAMED_INPUTS or a file. In a window, a model flight can be taken over by keyboard.
    input: str = "model"
    device: str | None = None  # which joystick
    out: Path | None = None
    participant: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)  # stored as they are, such as a study's trial
    windowed: bool = False  # then it waits for `go`
    countdown_s: float = 0.0  # before take-off and after each pause
    locked: bool = False  # no handover and no injected failure
    scripted: bool = False  # a program moves the stick, keys or mouse, not a person
    flightgear: tuple[str, int] | None = None  # where to send the view
    input_selection: "Selection | None" = None  # which columns and rows, if the input is a table


def require_live_rate(scenario: Scenario) -> None:
    if scenario.rate_hz > MAX_LIVE_RATE_HZ:
        raise InputError(
            f"rate_hz is past the limit of {MAX_LIVE_RATE_HZ:g} for a flight in real time. "
            "Lower it, or use `pilotloop simulate`, which needs no real time"
        )


def stick_limit(scenario: Scenario) -> FloatArray:
    return closed_loop(scenario).constants["stick_limit"]
