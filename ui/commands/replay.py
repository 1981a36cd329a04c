"""`replay`."""

from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.cockpit.options import DisplayMode
from ui.commands.flying import FullScreenOption, MonitorOption
from ui.commands.recordings import warn

commands = typer.Typer()

SLOWEST, FASTEST = 0.01, 100.0


@commands.command()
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
) -> None:
    """Play a recording in the cockpit, or two overlaid."""
    from logs.recording import read_recording
    from logs.summary import flight_warnings
    from ui.cockpit.playback import check_replayable
    from ui.live.children import on_stop_signals
    from ui.screen import require_screen

    if not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed is {speed:g}; give a factor from {SLOWEST:g} to {FASTEST:g}")
    flights = [read_recording(path) for path in recordings]
    check_replayable(flights)
    warn([f"{flight.path}: {warning}" for flight in flights for warning in flight_warnings(flight)])
    require_screen("replay")
    interrupted: list[bool] = []
    with on_stop_signals(lambda: interrupted.append(True)):
        from ui.cockpit.application import application, find_monitor, run_window, show_window
        from ui.cockpit.replay import ReplayWindow

        application()
        window = ReplayWindow(flights, display, speed)
        show_window(window, find_monitor(monitor), full_screen=full_screen)
        run_window(window, lambda: interrupted)
