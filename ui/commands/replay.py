"""`replay`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.cockpit.options import DisplayMode
from ui.commands.flying import FullScreenOption, MonitorOption
from ui.commands.recordings import warn
from ui.flightgear.option import FlightGearOption, WithFlightGear

commands = typer.Typer()

SLOWEST, FASTEST = 0.01, 100.0


@commands.command(cls=WithFlightGear)
def replay(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="REC [REC]", help="A recording's folder, or two to overlay.")
    ],
    speed: Annotated[float, typer.Option("--speed", metavar="FACTOR", help="1 is real time.")] = 1.0,
    display: Annotated[
        DisplayMode | None, typer.Option("--display", help="The primary display. [default: as it was flown]")
    ] = None,
    monitor: MonitorOption = None,
    full_screen: FullScreenOption = False,
    flightgear: FlightGearOption = None,
) -> None:
    """Play a recording in the cockpit, or two overlaid."""
    from logs.recording import read_recording
    from logs.summary import flight_warnings
    from rt_loop.system.children import on_stop_signals
    from ui.cockpit.playback import check_replayable
    from ui.flightgear.link import prepare, sending_replay
    from ui.screen import require_screen

    if not SLOWEST <= speed <= FASTEST:
        raise InputError(
            f"--speed is {speed:g}. Give a factor from {SLOWEST:g} to {FASTEST:g}; 1 is real time."
        )
    flights = [read_recording(path) for path in recordings]
    check_replayable(flights)
    warn([f"{flight.path}: {warning}" for flight in flights for warning in flight_warnings(flight)])
    require_screen("replay")
    first = flights[0]
    address = None if flightgear is None else prepare(flightgear, first.scenario, first.signals)
    interrupted: list[bool] = []
    with on_stop_signals(lambda: interrupted.append(True)), contextlib.ExitStack() as view:
        from ui.cockpit.application import application, find_monitor, run_window, show_window
        from ui.cockpit.replay import ReplayWindow

        application()
        window = ReplayWindow(flights, display, speed)
        show_window(window, find_monitor(monitor), full_screen=full_screen)
        if address:
            view.enter_context(sending_replay(address, first, lambda: window.playback.time_s))
        run_window(window, lambda: interrupted)
