"""`identify`: a pilot's describing function, crossover and McRuer model."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rt_loop.errors import InputError
from ui.commands.common import JsonOption, print_json, print_table, tell

commands = typer.Typer()


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


def _column(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=meaning)


@commands.command()
def identify(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording, or a table: CSV, JSON, .mat or Parquet.")
    ],
    time: Annotated[str | None, _column("Time in seconds; steps may be uneven.")] = None,
    target: Annotated[str | None, _column("The target. Any two of target, output and error will do.")] = None,
    output: Annotated[str | None, _column("What is controlled, such as pitch or a cursor.")] = None,
    error: Annotated[str | None, _column("Target minus output.")] = None,
    stick: Annotated[str | None, _column("The pilot's control, without the disturbance.")] = None,
    disturbance: Annotated[str | None, _column("The disturbance, at the plant's input or output.")] = None,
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
    validate_error: Annotated[str | None, _column("The error of another run, to score the model on.")] = None,
    validate_stick: Annotated[str | None, _column("The stick of that run.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a one-page report.")] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the report's figures.")] = None,
    figure_format: Annotated[FigureFormat, typer.Option(help="The format of --figures.")] = FigureFormat.PDF,
    as_json: JsonOption = False,
) -> None:
    """Measure a pilot's frequency response and fit a McRuer model.

    Columns with usual names, such as time, target, error and stick, need not be named.
    """
    from logs.analysis import frequency
    from ui.reports.identify_text import model_rows, result_rows

    if (validate_error is None) != (validate_stick is None):
        raise InputError(
            "Give --validate-error and --validate-stick together, or another run with --validate."
        )
    columns = {"target": target, "output": output, "error": error, "stick": stick, "disturbance": disturbance}
    run = frequency.read_run(file, time=time, axis=axis, **columns)
    validation = None
    if validate_error is not None:
        columns = {"error": validate_error, "stick": validate_stick}
    if validate is not None or validate_error is not None:
        validation = frequency.read_run(validate or file, time=time, axis=axis, **columns)
    result = frequency.identify(
        run,
        plant=plant,
        last_s=last,
        form=form,
        neuromuscular=neuromuscular,
        forcing=forcing,
        validation=validation,
    )
    if report or figures:
        from ui.reports.identify import identify_report
        from ui.reports.page import refuse_existing

        refuse_existing(report)
        page = identify_report(result)
        if figures:
            tell(f"Saved {len(page.save_figures(figures, figure_format.value))} figures in {figures}")
        if report:
            page.write(report)
            tell(f"Wrote {report}")
    if as_json:
        print_json(result.to_dict())
    else:
        parameters = [(f"  {name}", f"{value} ± {spread}") for name, value, spread in model_rows(result)]
        print_table([*result_rows(result), *parameters])
    for warning in result.warnings:
        tell(f"warning: {warning}")
