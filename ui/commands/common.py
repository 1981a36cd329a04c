"""The table of commands, and the options that they share."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])


class Commands(typer.Typer):
    """A command's parameter may be a dataclass, whose fields are options. So a group is declared once."""

    def add(self, name: str | None = None, **settings: Any) -> Callable[[Command], Command]:
        def register(function: Command) -> Command:
            self.command(name, **settings)(_with_groups_spread(function))
            return function

        return register


def _with_groups_spread(function: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    spread = [one for name in own for one in members.get(name, {name: own[name]}).values()]

    @wraps(function)
    def run(**given: Any) -> None:
        made = {name: groups[name](*map(given.pop, fields)) for name, fields in members.items()}
        function(**given, **made)

    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in spread])
    vars(run)["__signature__"] = signature
    run.__annotations__ = {one.name: one.annotation for one in spread}
    return run


def option(flag: str, metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, **settings)


commands = Commands()

ScenarioArgument = Annotated[
    str | None, typer.Argument(metavar="[SCENARIO]", help="A built-in name (see `scenarios`) or a TOML file.")
]
SetOption = Annotated[list[str] | None, option("--set", "KEY=VALUE", "Override a scenario key. Repeatable.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what already exists.")]
OutOption = Annotated[
    Path | None, option("--out", "DIR", "The recording's folder, new or empty. [default: under recordings/]")
]
ParticipantOption = Annotated[
    str | None, option("--participant", "CODE", "A label to store. Use a code, not a name.")
]
JobsOption = Annotated[int | None, option("--jobs", "N", "How many cores to use. [default: all]")]
SeedOption = Annotated[int, option("--seed", "N", "Seeds the random draws.")]
SchedulerOption = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Fly on this Dask scheduler's workers.")
]
