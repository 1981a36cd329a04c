"""The options that say what to take from a table, shared by `identify`, `import` and `--input FILE`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from rt_loop.errors import InputError

if TYPE_CHECKING:
    from logs.tables import Selection


def column(flag: str, meaning: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=meaning)


TimeOption = Annotated[str | None, column("--time", "The table's time: seconds, a clock or a frame count.")]
TargetOption = Annotated[
    str | None, column("--target", "The target. Any two of target, output and error will do.")
]
OutputOption = Annotated[str | None, column("--output", "What is controlled, such as pitch or a cursor.")]
ErrorOption = Annotated[str | None, column("--error", "Target minus output.")]
StickOption = Annotated[str | None, column("--stick", "The pilot's control, without the disturbance.")]
DisturbanceOption = Annotated[
    str | None, column("--disturbance", "The disturbance, at the plant's input or output.")
]
RateOption = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="Rows a second, for a table with no usable time.")
]
FromOption = Annotated[
    float | None,
    typer.Option("--from", metavar="SECONDS", help="Leave out what the file has before this time."),
]
UntilOption = Annotated[
    float | None,
    typer.Option("--until", metavar="SECONDS", help="Leave out what the file has from this time on."),
]
RunOption = Annotated[
    int | None, typer.Option("--run", metavar="N", help="Take only this run of a file with several, from 1.")
]


def for_input(
    input_name: str | None,
    time: str | None,
    stick: str | None,
    rate_hz: float | None,
    from_s: float | None,
    until_s: float | None,
    run: int | None,
) -> "Selection":
    from logs.tables import Selection
    from ui.live.request import NAMED_INPUTS

    selection = Selection(time=time, stick=stick, rate_hz=rate_hz, from_s=from_s, until_s=until_s, run=run)
    if selection != Selection() and input_name in (None, *NAMED_INPUTS):
        raise InputError(
            "--time, --stick, --rate, --from, --until and --run say how to read --input FILE, and no file is "
            "given. To change the flight itself use --set, as in --set rate_hz=500 or --set duration_s=30."
        )
    return selection
