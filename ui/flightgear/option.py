"""`--flightgear [HOST:PORT]`. Typer has no option whose value may be left out, so it is filled in first."""

import os
import re
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

DEFAULT_ADDRESS = "127.0.0.1:5550"
# Also half an address, which is then refused as one and not as a scenario or a recording.
_MEANT_AS_ADDRESS = re.compile(r"(?!-)[^/\\]*:[^/\\]*|[\d.]+|localhost")

FlightGearOption = Annotated[
    str | None,
    typer.Option(
        "--flightgear",
        metavar="[HOST:PORT]",
        help=f"Also send the view out of the window to FlightGear, at {DEFAULT_ADDRESS} unless given.",
    ),
]


class WithFlightGear(TyperCommand):
    """The class of a command that has a `FlightGearOption`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, with_default_address(args))


def with_default_address(words: list[str]) -> list[str]:
    def is_address(word: str) -> bool:
        return bool(_MEANT_AS_ADDRESS.fullmatch(word)) and not os.path.exists(word)

    return [
        f"{word}={DEFAULT_ADDRESS}" if word == "--flightgear" and not is_address(following) else word
        for word, following in zip(words, [*words[1:], ""], strict=False)
    ]
