"""`paper`."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import (
    PLOT_METAVAR,
    JsonOption,
    OverwriteOption,
    ReportOption,
    SetOption,
)

commands = typer.Typer()


@commands.command()
def paper(
    plot: Annotated[Path, typer.Option("--plot", metavar=PLOT_METAVAR, help="Where the figure goes.")] = Path(
        "paper-study.png"
    ),
    report: ReportOption = None,
    overwrite: OverwriteOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rerun the paper's study of fast and slow adaptation."""
    from rt_loop.assessment.paper import finding_holds, paper_study
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.paper import paper_report
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report

    check_outputs(plot, report, overwrite, is_repeat=True)
    flights = paper_study(parse_overrides(overrides))
    described = paper_report(flights)
    write_outputs(described, plot, report, overwrite)
    scores = {
        name: {"gamma_x": flight.scenario.controller.gamma_x, **flight.scores()}
        for name, flight in flights.items()
    }
    found = {"finding_holds": finding_holds(flights), **scores, "plot": str(plot)}
    print_report(described, found if as_json else None)
