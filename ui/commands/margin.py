"""`margin`."""

from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import (
    PLOT_METAVAR,
    JsonOption,
    OverwriteOption,
    ReportOption,
    ScenarioArgument,
    SetOption,
)
from ui.commands.sweep import JobsOption

commands = typer.Typer()

ERROR_HELP = "The largest RMS error tolerated; inf for any. [default: twice that without delay]"
SCALE_HELP = "A factor on the pilot's learning rates, for the trade. Repeatable. [default: 0.01 to 100]"


@commands.command()
def margin(
    scenario: ScenarioArgument = None,
    max_delay_s: Annotated[
        float, typer.Option("--max-delay", metavar="SECONDS", help="The longest delay to fly.")
    ] = 2.0,
    resolution_s: Annotated[
        float, typer.Option("--resolution", metavar="SECONDS", help="The step between delays.")
    ] = 0.005,
    max_oscillation: Annotated[
        float,
        typer.Option("--max-oscillation", metavar="FRACTION", help="The share of time that may oscillate."),
    ] = 0.0,
    max_error: Annotated[float | None, typer.Option("--max-error", metavar="DEG", help=ERROR_HELP)] = None,
    scales: Annotated[list[float] | None, typer.Option("--scale", metavar="FACTOR", help=SCALE_HELP)] = None,
    jobs: JobsOption = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar=PLOT_METAVAR, help="Draw the scan and the trade.")
    ] = None,
    report: ReportOption = None,
    overwrite: OverwriteOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the largest pilot delay that the loop tolerates.

    The paper's guarantee is given beside it.
    """
    from rt_loop.assessment.margin import SCALES, delay_margin
    from rt_loop.scenario.overrides import parse_overrides
    from ui.console import following_runs
    from ui.reports.margin import margin_report
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report

    check_outputs(plot, report, overwrite)
    with following_runs() as progress:
        result = delay_margin(
            scenario,
            parse_overrides(overrides),
            max_delay_s=max_delay_s,
            resolution_s=resolution_s,
            max_oscillation_fraction=max_oscillation,
            max_rms_error_deg=max_error,
            scales=scales or SCALES,
            jobs=jobs,
            progress=progress,
        )
    described = margin_report(result)
    write_outputs(described, plot, report, overwrite)
    print_report(described, result if as_json else None)
