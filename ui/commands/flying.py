"""`fly` and `simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError, PilotloopError
from ui.commands.common import JsonOption, ScenarioArgument, SetOption, tell
from ui.commands.recordings import print_summary, warn

commands = typer.Typer()

OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The recording's folder, new or empty. [default: under recordings/]"
    ),
]
ParticipantOption = Annotated[
    str | None,
    typer.Option("--participant", metavar="CODE", help="A label to store. Use a code, not a name."),
]


@commands.command()
def fly(
    scenario: ScenarioArgument = None,
    input_name: Annotated[
        str | None,
        typer.Option(
            "--input",
            metavar="joystick|keyboard|mouse|model|FILE",
            help="Who flies. [default: a joystick; the model if headless]",
        ),
    ] = None,
    device: Annotated[
        str | None, typer.Option("--device", metavar="STICK", help="Which joystick, as `devices` lists it.")
    ] = None,
    headless: Annotated[bool, typer.Option("--headless", help="No window; start at once.")] = False,
    out: OutOption = None,
    participant: ParticipantOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly in real time and record it."""
    from rt_loop.scenario.load import load_scenario
    from rt_loop.scenario.overrides import parse_overrides
    from ui.live.request import WINDOW_INPUTS, FlightRequest
    from ui.live.terminal import fly_in_terminal

    loaded = load_scenario(scenario, parse_overrides(overrides))
    input_name = input_name or ("joystick" if device else "model")
    if input_name in WINDOW_INPUTS:
        raise InputError(
            f"--input {input_name} needs a window; leave out --headless, or choose another input"
        )
    folder, flight = fly_in_terminal(FlightRequest(loaded, input_name, device, out, participant))
    conclude(folder, flight.error, as_json)


@commands.command()
def simulate(
    scenario: ScenarioArgument = None,
    input_name: Annotated[
        str, typer.Option("--input", metavar="model|FILE", help="The pilot model, a recording or a table.")
    ] = "model",
    out: OutOption = None,
    participant: ParticipantOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly as fast as possible and record it."""
    from logs.offline import record_simulation
    from rt_loop.blueprint import blueprint
    from rt_loop.kernel.cache import is_cached
    from rt_loop.scenario.load import load_scenario
    from rt_loop.scenario.overrides import parse_overrides
    from ui.live.children import on_stop_signals
    from ui.live.request import NAMED_INPUTS
    from ui.live.stick_file import load_recorded_stick

    loaded = load_scenario(scenario, parse_overrides(overrides))
    stick = source = None
    if input_name != "model":
        if input_name in NAMED_INPUTS:
            raise InputError(f"--input {input_name} needs real time; use `pilotloop fly`")
        recorded, source, warnings = load_recorded_stick(input_name, loaded)
        stick = recorded.block
        warn(warnings)
    if not is_cached(blueprint(loaded).structure, 1):
        tell("Compiling the step for this aircraft and pilot. This is done once.")
    interrupted: list[bool] = []
    with on_stop_signals(lambda: interrupted.append(True)):
        folder = record_simulation(
            loaded,
            out,
            stick=stick,
            source=source,
            participant=participant,
            should_stop=lambda: bool(interrupted),
        )
    conclude(folder, None, as_json)


def conclude(folder: Path | None, error: PilotloopError | None, as_json: bool) -> None:
    """Print a flight's summary, and exit with 1 if it failed."""
    if folder is None:
        raise error or PilotloopError("the flight was stopped before take-off, so nothing was recorded")
    if error is not None:
        tell(f"error: {error}")
    summary = print_summary(folder, as_json)
    if summary["diverged"]:
        tell(
            f"error: the flight diverged at {summary['duration_s']:.2f} s: its state grew without bound, "
            "or too stiff to integrate. Check the learning rates, the elevator limits and the matrices."
        )
    raise typer.Exit(0 if summary["complete"] and error is None else 1)
