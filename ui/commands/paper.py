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
    from rt_loop.assessment.paper import study_results, with_both_integrals
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.paper import paper_report
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report

    check_outputs(plot, report, overwrite, is_repeat=True)
    studies = with_both_integrals(parse_overrides(overrides))
    described = paper_report(studies)
    write_outputs(described, plot, report, overwrite)
    results = {rule: study_results(flights) for rule, flights in studies.items()}
    own = next(iter(results.values()))
    found = {**own, "integrals": results, "plot": str(plot), "warnings": described.warnings}
    print_report(described, found if as_json else None)
