"""A flight's events in words."""

from typing import Any

import numpy as np

from rt_loop.flight.events import Event


def event_text(event: Event) -> str:
    match event:
        case {"kind": "failure", "effectiveness": effectiveness}:
            what = "Failure injected" if event.get("injected") else "Failure"
            return f"{what}: effectiveness {_percentages(effectiveness)}"
        case {"kind": "handover", "to": to}:
            return f"Control to the {to}"
        case {"kind": "pause", "cause": "operator"}:
            return "Paused"
        case {"kind": "focus_lost"}:
            return "Another window came to the front"
        case {"kind": "beyond_linear_range"}:
            return "Beyond the linear range"
    kind = event["kind"]
    what = {"pause": "Paused", "resume": "Resumed", "stop": "Stopped"}.get(kind, kind.replace("_", " "))
    detail = event.get("text") or event.get("reason")
    return what.capitalize() + (f": {detail}" if detail else "")


def _percentages(fractions: Any) -> str:
    return ", ".join(
        f"{each:.0%}" if isinstance(each, float | int) else "?" for each in np.ravel(fractions).tolist()
    )
