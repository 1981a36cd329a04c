"""`identify`: a pilot's describing function, crossover and McRuer model."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.commands import table_options as table
from ui.commands.common import JsonOption
from ui.console import tell

commands = typer.Typer()


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


@commands.command()
def identify(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Recordings, or tables: CSV, .xlsx, JSON, .mat, HDF5, .npz or Parquet. Several are pooled.",
        ),
    ],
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
    plant: Annotated[
        str | None, typer.Option(metavar="NUM/DEN", help="1/1,0 is 1/s. Default: measured from the data.")
    ] = None,
    last: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Analyse this much. Default: found from the data.")
    ] = None,
    axis: Annotated[int, typer.Option(metavar="N", help="Which input of a recording, from 1.")] = 1,
    forcing: Annotated[
        str | None,
        typer.Option(metavar="target|disturbance", help="Use only its frequencies. Default: both."),
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="gain, lead, integrator, lead-lag or double-lead. Default: the best supported.",
        ),
    ] = None,
    neuromuscular: Annotated[
        bool | None,
        typer.Option(
            "--neuromuscular/--no-neuromuscular", help="Model the limb. Default: if the data show it."
        ),
    ] = None,
    validate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Score the model on another run with the same columns."),
    ] = None,
    validate_error: Annotated[
        str | None, table.column("--validate-error", "The error of another run, to score the model on.")
    ] = None,
    validate_stick: Annotated[str | None, table.column("--validate-stick", "The stick of that run.")] = None,
    validate_run: Annotated[
        int | None, typer.Option(metavar="N", help="Score the model on this run, and fit it to the others.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a one-page report.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the report's figures.")] = None,
    figure_format: Annotated[FigureFormat, typer.Option(help="The format of --figures.")] = FigureFormat.PDF,
    as_json: JsonOption = False,
) -> None:
    """Measure a pilot's frequency response and fit a McRuer model.

    Columns with usual names, such as time, target, error and stick, need not be named.
    """
    from logs.analysis import frequency
    from logs.analysis.frequency.load import selected_runs
    from logs.tables import Selection
    from ui.reports.identify import identify_report
    from ui.reports.page import refuse_existing, save_figures, write_page
    from ui.reports.terminal import print_report

    if (validate_error is None) != (validate_stick is None):
        raise InputError(
            "Give --validate-error and --validate-stick together, or another run with --validate."
        )
    selection = Selection(time, target, output, error, stick, disturbance, rate, from_s, until_s, run)
    runs, validation = selected_runs(files, selection, axis), None
    if validate_error is not None:
        selection = replace(
            selection, target=None, output=None, disturbance=None, error=validate_error, stick=validate_stick
        )
    if validate is not None or validate_error is not None or validate_run is not None:
        if validate is None and len(files) > 1:
            raise InputError("With several files, name the one to score the model on with --validate.")
        if validate_run is not None or validate is not None:
            selection = replace(selection, run=validate_run)
        validation, *others = selected_runs(validate or files[0], selection, axis)
        if others:
            raise InputError(
                f"{validate or files[0]} holds {len(others) + 1} runs, and the model is scored on one. "
                "Choose it with --validate-run."
            )
        if validate_run is not None:
            runs = [one for one in runs if one.name != validation.name] or runs
    result = frequency.identify(
        runs,
        plant=plant,
        last_s=last,
        form=form,
        neuromuscular=neuromuscular,
        forcing=forcing,
        validation=validation,
    )
    described = identify_report(result)
    refuse_existing(report)
    if figures:
        tell(f"Saved {len(save_figures(described, figures, figure_format.value))} figures in {figures}")
    if report:
        write_page(described, report)
        tell(f"Wrote {report}")
    print_report(described, result.to_dict() if as_json else None)
