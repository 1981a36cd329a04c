"""How a flight is shown. The command line imports this, so it loads nothing heavy."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any


class CockpitView(StrEnum):
    EXPERIMENTER = "experimenter"
    PARTICIPANT = "participant"
    BOTH = "both"


class DisplayMode(StrEnum):
    PURSUIT = "pursuit"  # attitude and target
    COMPENSATORY = "compensatory"  # their difference alone


@dataclass(frozen=True)
class CockpitOptions:
    view: CockpitView = CockpitView.EXPERIMENTER
    display: DisplayMode = DisplayMode.PURSUIT
    monitor: int | None = None  # counted from 1
    full_screen: bool = False

    def labels(self) -> dict[str, Any]:
        """For `FlightRequest.labels`: what a person saw bears on how they flew."""
        shown = {"view": str(self.view), "display": str(self.display), "full_screen": self.full_screen}
        return {"cockpit": shown}
