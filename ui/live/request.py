"""What to fly, with which input, and where to record it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from devices.kinds import KIND_NAMES, Kind, find_kind
from rt_loop.errors import InputError
from rt_loop.limits import MAX_LIVE_RATE_HZ
from rt_loop.scenario.schema import Scenario

if TYPE_CHECKING:
    from logs.tables import Selection

NAMED_INPUTS = (*KIND_NAMES, "model")


@dataclass(frozen=True)
class FlightRequest:
    scenario: Scenario
    # One of NAMED_INPUTS or a file. In a window, a model flight can be taken over by keyboard.
    input: str = "model"
    device: str | None = None  # which one of its kind, such as which joystick
    out: Path | None = None
    participant: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)  # stored as they are, such as a study's trial
    windowed: bool = False  # then it waits for `go`
    countdown_s: float = 0.0  # before take-off and after each pause
    locked: bool = False  # no handover and no injected failure
    scripted: bool = False  # a program moves the stick, keys or mouse, not a person
    flightgear: tuple[str, int] | None = None  # where to send the view
    input_selection: "Selection | None" = None  # which columns and rows, if the input is a table

    @property
    def kind(self) -> Kind | None:
        """Of the device that a person flies with. None for the model or a file."""
        return find_kind(self.input) if self.input in KIND_NAMES else None

    @property
    def has_own_stick(self) -> bool:
        """A person flies with a device that is read without the window."""
        return self.kind is not None and self.kind.from_window is None

    @property
    def has_pointer(self) -> bool:
        return self.kind is not None and self.kind.from_window == "pointer"


def require_live_rate(scenario: Scenario) -> None:
    if scenario.rate_hz > MAX_LIVE_RATE_HZ:
        raise InputError(
            f"rate_hz is past the limit of {MAX_LIVE_RATE_HZ:g} for a flight in real time. "
            "Lower it, or use `pilotloop simulate`, which needs no real time"
        )
