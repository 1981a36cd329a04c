"""`criteria`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ui.commands.common import (
    PLOT_METAVAR,
    JsonOption,
    OverwriteOption,
    ReportOption,
    ScenarioArgument,
    SetOption,
)

commands = typer.Typer()


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@commands.command()
def criteria(
    scenario: ScenarioArgument = None,
    plant: Annotated[
        str | None, _option("--plant", "NUM/DEN", "Pitch over stick, in place of a scenario: 1/1,0 is 1/s.")
    ] = None,
    delay_s: Annotated[float, _option("--delay", "SECONDS", "A delay to add after the stick.")] = 0.0,
    neal_smith_bandwidth: Annotated[
        float, _option("--neal-smith-bandwidth", "RAD_S", "The bandwidth that the pilot must reach.")
    ] = 3.0,
    airspeed: Annotated[
        float | None, _option("--airspeed", "FT_S", "The true airspeed, for CAP. [default: the 747's own]")
    ] = None,
    rate_limit: Annotated[
        float | None, _option("--rate-limit", "DEG_S", "The rate limit, for OLOP. [default: the scenario's]")
    ] = None,
    stick_amplitude: Annotated[
        float | None, _option("--stick-amplitude", "SIZE", "Full stick, for OLOP. [default: the scenario's]")
    ] = None,
    axis: Annotated[int, _option("--axis", "N", "Which input to judge, of a plant with several.")] = 1,
    plot: Annotated[Path | None, _option("--plot", PLOT_METAVAR, "Draw the charts.")] = None,
    report: ReportOption = None,
    overwrite: OverwriteOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge how well an aircraft and its controller would handle.

    Gives bandwidth and phase delay, Smith-Geddes, Neal-Smith, CAP and OLOP. A scenario is flown by its pilot
    model, and judged with the gains frozen before each failure, just after it, and once adapted.
    """
    from rt_loop.assessment.criteria.assess import assess
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.criteria import criteria_report
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report

    check_outputs(plot, report, overwrite)
    result = assess(
        scenario,
        parse_overrides(overrides),
        plant=plant,
        delay_s=delay_s,
        neal_smith_bandwidth_rad_s=neal_smith_bandwidth,
        airspeed_ft_s=airspeed,
        rate_limit=rate_limit,
        stick_amplitude=stick_amplitude,
        axis=axis,
    )
    described = criteria_report(result)
    write_outputs(described, plot, report, overwrite)
    print_report(described, result.to_dict() if as_json else None)
