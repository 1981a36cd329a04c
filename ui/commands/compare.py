"""`compare`: a flight against the pilot model, or against other flights."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rt_loop.errors import InputError
from ui.commands.common import JsonOption, SetOption, print_json, print_table, tell
from ui.commands.identify import FigureFormat

if TYPE_CHECKING:
    from ui.reports.page import Report

commands = typer.Typer()

ReportOption = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a one-page report.")]
FiguresOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the report's figures.")]
FigureFormatOption = Annotated[FigureFormat, typer.Option(help="The format of --figures.")]


@commands.command()
def compare(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="REC...", help="One, to set against the model, or several.")
    ],
    pilot: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.toml", help="Fly this scenario's pilot. Default: the recording's own keys."
        ),
    ] = None,
    overrides: SetOption = None,
    pio: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change one of our PIO thresholds, as in highest_rad_s=20."),
    ] = None,
    report: ReportOption = None,
    figures: FiguresOption = None,
    figure_format: FigureFormatOption = FigureFormat.PDF,
    as_json: JsonOption = False,
) -> None:
    """Compare a flight with the model, or with other flights.

    The model flies the same task in closed loop, without remnant. VAF is of the first recording.
    """
    from logs.analysis.compare import compare as compare_flights
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports import compare_text as text

    if unpaired := [change for change in pio or () if not all(change.partition("="))]:
        raise InputError(f"--pio {unpaired[0]}: write KEY=VALUE, as in --pio highest_rad_s=20")
    result = compare_flights(
        *recordings, pilot=pilot, overrides=parse_overrides(overrides), pio=parse_overrides(pio)
    )
    if report or figures:
        from ui.reports.compare import compare_report

        save_report(compare_report(result), report, figures, figure_format)
    if as_json:
        print_json(result.to_dict())
    else:
        print_table(text.who_flew(result))
        tables = [([title, *text.labels(result)], rows) for title, rows in text.stretch_tables(result)]
        for header, rows in [*tables, (text.EPISODE_HEADER, text.episode_rows(result))]:
            if rows:
                print()
                print_table(rows, header)
        for note in text.notes(result):
            print(f"note: {note}")
    for warning in result.warnings:
        tell(f"warning: {warning}")


def save_report(page: "Report", report: Path | None, figures: Path | None, file_format: FigureFormat) -> None:
    from ui.reports.page import refuse_existing

    refuse_existing(report)
    if figures:
        tell(f"Saved {len(page.save_figures(figures, file_format.value))} figures in {figures}")
    if report:
        page.write(report)
        tell(f"Wrote {report}")
