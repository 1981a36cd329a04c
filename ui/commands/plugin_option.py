"""`--plugin`, for every command whose scenario, recording or study may name a block or task of the user's."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ui.commands.common import option
from ui.console import tell

HELP = "Load your own controller, pilot or task from FILE.py, or a controller from FILE.fmu. Repeatable."
WITHOUT_BLOCKS = ("calibrate", "devices", "doctor", "example")
FLY_ONE_SCENARIO = ("fly", "simulate", "sweep", "margin")


def add_plugin_option(command: Any) -> None:
    """To `command` and all of its subcommands, whose functions need not know of it."""
    donor = typer.Typer(add_completion=False)

    @donor.command()
    def _with_option(
        plugin: Annotated[
            list[Path] | None, option("--plugin", "FILE", HELP, expose_value=False, callback=_load)
        ] = None,
    ) -> None:
        pass

    _add(command, typer.main.get_command(donor).params[0])


def _add(command: Any, plugin: Any) -> None:
    for inner in getattr(command, "commands", {}).values():
        _add(inner, plugin)
    if command.name not in WITHOUT_BLOCKS:
        command.params.append(plugin)


def _load(context: typer.Context, paths: list[Path] | None) -> None:
    if paths:
        from rt_loop.plugins.loading import load_plugin

        for path in paths:
            names = load_plugin(path)
            if path.suffix.lower() == ".fmu" and context.command.name in FLY_ONE_SCENARIO:
                context.call_on_close(partial(_warn_if_unflown, path, names[0]))


def _warn_if_unflown(path: Path, name: str) -> None:
    """It is easy to think that loading a unit is enough."""
    from rt_loop.scenario.registry import EVER_NAMED

    if EVER_NAMED and ("controller", name) not in EVER_NAMED:
        tell(f"warning: {path} was loaded but did not fly. To fly it, add --set controller.model={name}")
