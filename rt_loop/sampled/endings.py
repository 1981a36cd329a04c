"""How the loop itself can end a flight before its time."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Ending(NamedTuple):
    ended: str  # as `Flight.ended`
    kind: str  # of the event that marks it
    reason: str | None


DIVERGED = Ending("diverged", "diverged", None)
# The recording is whole: this is how the flight went.
GROUND_CONTACT = Ending("stopped", "ground_contact", "the aircraft hit the ground")
_ENDED_BY_KIND = {GROUND_CONTACT.kind: GROUND_CONTACT.ended, "controller_failed": "cut off"}


def controller_failed(name: str, how: str) -> Ending:
    return Ending("cut off", "controller_failed", f"the {name} controller {how}")


def marked_ending(events: Iterable[Mapping[str, Any]]) -> Ending | None:
    """The ground or a failed controller, if one of them ended the flight that has these events."""
    marks = (event for event in events if event["kind"] in _ENDED_BY_KIND)
    return next((Ending(_ENDED_BY_KIND[one["kind"]], one["kind"], one.get("reason")) for one in marks), None)


def ending_of(events: Iterable[Mapping[str, Any]], *, is_whole: bool) -> Ending:
    """Of a simulated flight that nobody stopped."""
    return Ending("finished", "finished", None) if is_whole else marked_ending(events) or DIVERGED
