"""`import`: another lab's runs as recordings."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands import table_options as table
from ui.commands.common import JsonOption, SetOption
from ui.console import print_json, print_table, tell

commands = typer.Typer()


@commands.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table: CSV, .xlsx, JSON, .mat, HDF5, .npz or Parquet.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="A new or empty folder. Several runs go to DIR/run-1 and so on."),
    ],
    plant: Annotated[
        str | None,
        typer.Option(
            metavar="NUM/DEN", help="Stick to output; 1/1,0 is 1/s. Default: estimated from the data."
        ),
    ] = None,
    time: table.TimeOption = None,
    target: table.TargetOption = None,
    output: table.OutputOption = None,
    error: table.ErrorOption = None,
    stick: table.StickOption = None,
    disturbance: table.DisturbanceOption = None,
    rate: table.RateOption = None,
    from_s: table.FromOption = None,
    until_s: table.UntilOption = None,
    run: table.RunOption = None,
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="A label to store. Use a code, not a name.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make recordings of another lab's runs, for compare, fit, identify and replay.

    State a failure with --set, as in --set failures.0.time_s=50 --set failures.0.effectiveness=0.4.
    """
    from dataclasses import asdict

    import logs
    from logs.tables import Selection
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.imported import import_rows

    selection = Selection(time, target, output, error, stick, disturbance, rate, from_s, until_s, run)
    recordings = logs.import_runs(
        file,
        out,
        plant=plant,
        overrides=parse_overrides(overrides),
        participant=participant,
        **asdict(selection),
    )
    summaries = [logs.info(recording) for recording in recordings]
    warnings = _each_once([summary["warnings"] for summary in summaries])
    if as_json:
        print_json(
            summaries[0]
            if len(summaries) == 1
            else {"path": str(out), "recordings": summaries, "warnings": warnings}
        )
    else:
        print_table(import_rows(recordings, summaries))
        for note in _each_once([recording.header.source["notes"] for recording in recordings]):
            print(f"Note: {note}")
        folders = out if len(recordings) == 1 else out / "run-*"
        print(f"\nTo fit the pilot models: pilotloop fit {folders}")
        print(f"To fly this task yourself: pilotloop fly {recordings[0].path / 'scenario.toml'}")
    for warning in warnings:
        tell(f"warning: {warning}")


def _each_once(by_run: list[list[str]]) -> list[str]:
    """What does not hold for every run says which it holds for."""
    found = []
    for text in dict.fromkeys(text for texts in by_run for text in texts):
        runs = [str(number) for number, texts in enumerate(by_run, start=1) if text in texts]
        found.append(text if len(runs) == len(by_run) else f"Run {', '.join(runs)}: {text}")
    return found
