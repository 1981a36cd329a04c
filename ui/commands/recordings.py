"""`info`, `export` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import JsonOption
from ui.console import print_json, print_table, tell

commands = typer.Typer()

RecordingArgument = Annotated[Path, typer.Argument(metavar="REC", help="A recording's folder.")]


def print_summary(folder: Path, as_json: bool) -> dict:
    import logs
    from ui.reports.summary import summary_rows

    summary = logs.info(folder)
    if as_json:
        print_json(summary)
    else:
        print_table(summary_rows(summary))
    warn(summary["warnings"])
    return summary


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")


@commands.command()
def info(recording: RecordingArgument, as_json: JsonOption = False) -> None:
    """Show a recording's scores and timing."""
    print_summary(recording, as_json)


@commands.command()
def export(
    recording: RecordingArgument,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv, .mat or .parquet file.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a recording's signals for other tools."""
    import logs
    from logs.summary import flight_warnings

    flight = logs.read_recording(recording)
    logs.export(flight, out, overwrite=overwrite)
    warnings = flight_warnings(flight)
    if as_json:
        print_json(
            {"path": str(out), "ticks": flight.ticks, "complete": flight.complete, "warnings": warnings}
        )
    else:
        print(f"Wrote {flight.ticks} rows to {out}")
    warn(warnings)


@commands.command()
def verify(recording: RecordingArgument, as_json: JsonOption = False) -> None:
    """Recompute a flight from its inputs and check every bit."""
    import logs

    result = logs.verify(recording)
    if as_json:
        print_json(result)
    elif result["ok"] and result.get("imported"):
        print("Verified as far as an imported run can be.", *result["checked"], sep="\n  ")
        print(result["not_checked"])
    elif result["ok"]:
        checksum = (
            "the checksum holds" if result["checksum_ok"] else "it was never closed, so it has no checksum"
        )
        print(f"Verified: all {result['ticks']} ticks are reproduced bit for bit, and {checksum}.")
    elif result["first_difference"]:
        print(f"Not verified: {result['first_difference']['message']}.")
    else:
        print("Not verified: the signals are reproduced, but the checksum does not hold.")
    warn(result["warnings"])
    raise typer.Exit(0 if result["ok"] else 1)
