"""`compare`: a flight against the pilot model, or against other flights."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rt_loop.errors import InputError
from ui.commands.common import JsonOption, SetOption
from ui.commands.identify import FigureFormat
from ui.console import tell

if TYPE_CHECKING:
    from ui.reports.description import Report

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

    The model flies the same task by itself, without remnant. VAF, the variance accounted for, is of the
    first recording.
    """
    from logs.analysis.compare import compare as compare_flights
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.compare import compare_report
    from ui.reports.terminal import print_report

    if unpaired := [change for change in pio or () if not all(change.partition("="))]:
        raise InputError(f"--pio {unpaired[0]}: write KEY=VALUE, as in --pio highest_rad_s=20")
    require_outputs(report, figures)
    result = compare_flights(
        *recordings, pilot=pilot, overrides=parse_overrides(overrides), pio=parse_overrides(pio)
    )
    described = compare_report(result)
    save_report(described, report, figures, figure_format)
    print_report(described, result.to_dict() if as_json else None)


def require_outputs(report: Path | None, figures: Path | None) -> None:
    """Before the work, so that it is not done in vain."""
    from rt_loop.system.outputs import require_writable
    from ui.reports.page import refuse_existing

    refuse_existing(report)
    require_writable(report, "--report")
    require_writable(figures, "--figures", is_folder=True)


def save_report(
    described: "Report", report: Path | None, figures: Path | None, file_format: FigureFormat
) -> None:
    from ui.reports.page import save_figures, write_page

    if figures:
        tell(f"Saved {len(save_figures(described, figures, file_format.value))} figures in {figures}")
    if report:
        write_page(described, report)
        tell(f"Wrote {report}")
