"""`scenarios`: list the built-in ones, or print one to edit."""

import re
import sys
from typing import Annotated

import typer

from ui.commands.common import JsonOption, ScenarioArgument, SetOption, print_json, print_table

commands = typer.Typer()


@commands.command()
def scenarios(
    scenario: ScenarioArgument = None,
    overrides: SetOption = None,
    every_key: Annotated[bool, typer.Option("--all", help="State every key, defaults too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the built-in scenarios, or check one and print it to edit."""
    from rt_loop.scenario.load import BUILTIN_FOLDER, builtin_scenarios, find_scenario, load_scenario
    from rt_loop.scenario.overrides import parse_overrides

    if scenario is None and not overrides and not every_key:
        if as_json:
            print_json({"scenarios": builtin_scenarios()})
        else:
            print_table(builtin_scenarios().items())
            print("\nTo edit one: pilotloop scenarios NAME > mine.toml")
        return
    loaded, path = load_scenario(scenario, parse_overrides(overrides)), find_scenario(scenario or "default")
    if as_json:
        print_json(loaded.to_dict())
    elif path.parent == BUILTIN_FOLDER and not overrides and not every_key:
        _print_toml(path.read_text(encoding="utf-8"))
    else:
        _print_toml(loaded.to_toml())


def _print_toml(text: str) -> None:
    """A Windows shell would save it in a code page. TOML's own escapes are the same in all of them."""
    if not (sys.stdout.encoding or "utf").lower().startswith("utf"):
        text = re.sub(r"[^\0-\x7f]", lambda found: _escaped(ord(found[0])), text)
    print(text, end="")


def _escaped(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
