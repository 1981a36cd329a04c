"""Follow a live flight in words: its events for any view, and its progress in the terminal."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rt_loop.flight.events import Event
from rt_loop.live.ring import State
from rt_loop.system.children import noting_stop_signals
from ui.console import COMPILING, progress_bar
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

POLL_S = 0.1
# Where standard error is no terminal, progress is this many plain lines.
PLAIN_LINES = 5


def fly_in_terminal(request: FlightRequest) -> tuple[Path | None, LiveFlight]:
    with noting_stop_signals() as interrupted:
        flight = LiveFlight(request)
        try:
            _follow(flight, interrupted)
        finally:
            flight.stop("interrupted")
            folder = flight.finish()
    return folder, flight


def _follow(flight: LiveFlight, interrupted: Callable[[], bool]) -> None:
    scenario, output = flight.request.scenario, flight.columns.axes[0].output
    said_compiling, said_device, events_said, lines_said = False, False, 0, 0
    with progress_bar() as progress:
        console, bar = progress.console, progress.add_task("starting", total=None)
        while (state := flight.state) != State.ENDED and not interrupted():
            if state == State.COMPILING and not said_compiling:
                console.print(COMPILING)
                said_compiling = True
            if flight.device and not said_device:
                console.print(f"Flying with {flight.device}.")
                said_device = True
            for event in flight.events[events_said:]:
                console.print(f"{event['time_s']:6.2f} s  {event_text(event)}")
                events_said += 1
            _, rows = flight.read_rows(max(flight.ticks - 1, 0))
            if len(rows):
                flown_s, value = flight.ticks / scenario.rate_hz, rows[-1, flight.columns.names.index(output)]
                text = f"{flown_s:6.1f} of {scenario.duration_s:g} s  {output} {value:+.1f}"
                progress.update(bar, total=scenario.ticks, completed=flight.ticks, description=text)
                if not console.is_terminal and flight.ticks * PLAIN_LINES >= lines_said * scenario.ticks:
                    console.print(text)
                    lines_said += 1
            time.sleep(POLL_S)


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
