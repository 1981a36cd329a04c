"""Follow a live flight in the terminal."""

import time
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from rt_loop.live.ring import State
from rt_loop.system.children import on_stop_signals
from ui.live.event_text import event_text
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

POLL_S = 0.1
# Where standard error is no terminal, progress is this many plain lines.
PLAIN_LINES = 5


def fly_in_terminal(request: FlightRequest) -> tuple[Path | None, LiveFlight]:
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    interrupted: list[bool] = []
    with on_stop_signals(lambda: interrupted.append(True)):
        flight = LiveFlight(request)
        try:
            for warning in flight.input_warnings:
                console.print(f"warning: {warning}")
            _follow(flight, console, interrupted)
        finally:
            flight.stop("interrupted")
            folder = flight.finish()
    return folder, flight


def _follow(flight: LiveFlight, console: Console, interrupted: list[bool]) -> None:
    scenario, output = flight.request.scenario, flight.columns.axes[0].output
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    said_compiling, said_device, events_said, lines_said = False, False, 0, 0
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("starting", total=None)
        while (state := flight.state) != State.ENDED and not interrupted:
            if state == State.COMPILING and not said_compiling:
                console.print(
                    "Compiling the equations of this aircraft and pilot. Later flights will start sooner."
                )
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
