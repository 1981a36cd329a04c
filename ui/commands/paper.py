"""`paper`."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import JsonOption, SetOption, print_json, print_table, tell
from ui.commands.sweep import PLOT_METAVAR

commands = typer.Typer()


@commands.command()
def paper(
    plot: Annotated[Path, typer.Option("--plot", metavar=PLOT_METAVAR, help="Where the figure goes.")] = Path(
        "paper-study.png"
    ),
    report: Annotated[
        Path | None, typer.Option("--report", metavar="OUT.html", help="Write a one-page report.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the plot and the report.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rerun the paper's study of fast and slow adaptation."""
    from rt_loop.assessment.paper import finding_holds, paper_study
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports import paper as shown
    from ui.reports.page import refuse_existing
    from ui.reports.plot_file import check_plot, save_plot

    check_plot(plot, may_exist=True)
    refuse_existing(report, overwrite)
    flights = paper_study(parse_overrides(overrides))
    save_plot(shown.paper_figure(flights), plot, overwrite)
    tell(f"Wrote {plot}")
    if report:
        shown.paper_report(flights).write(report, overwrite=overwrite)
        tell(f"Wrote {report}")
    if as_json:
        scores = {
            name: {"gamma_x": flight.scenario.controller.gamma_x, **flight.scores()}
            for name, flight in flights.items()
        }
        print_json({"finding_holds": finding_holds(flights), **scores, "plot": str(plot)})
    else:
        print_table(shown.table_rows(flights), shown.table_header(flights))
        print(f"\n{shown.verdict(flights)}\n{shown.NOT_ITS_FIGURES}")
