"""`criteria`, `margin` and `paper`: what can be said of one aircraft with its controller."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ui.commands.common import JobsOption, ScenarioArgument, SetOption, commands, option
from ui.commands.outputs import Outputs
from ui.console import following_runs

ERROR_HELP = "The largest RMS error tolerated; inf for any. [default: twice that without delay]"
SCALE_HELP = "A factor on the pilot's learning rates, for the trade. Repeatable. [default: 0.01 to 100]"


@commands.add()
def criteria(
    scenario: ScenarioArgument = None,
    plant: Annotated[
        str | None, option("NUM/DEN", "Pitch over stick, in place of a scenario: 1/1,0 is 1/s.")
    ] = None,
    delay_s: Annotated[float, option("SECONDS", "A delay to add after the stick.", "--delay")] = 0.0,
    neal_smith_bandwidth: Annotated[float, option("RAD_S", "The bandwidth that the pilot must reach.")] = 3.0,
    airspeed: Annotated[
        float | None, option("FT_S", "The true airspeed, for CAP. [default: the aircraft's own]")
    ] = None,
    rate_limit: Annotated[
        float | None, option("DEG_S", "The rate limit, for OLOP. [default: the scenario's]")
    ] = None,
    stick_amplitude: Annotated[
        float | None, option("SIZE", "Full stick, for OLOP. [default: the scenario's]")
    ] = None,
    axis: Annotated[int | None, option("N", "The one input to judge, of several. [default: all]")] = None,
    overrides: SetOption = None,
    *,
    outputs: Outputs,
) -> None:
    """Judge how well an aircraft and its controller would handle.

    Says what limits it and what would help, from bandwidth and phase delay, Smith-Geddes, Neal-Smith, CAP,
    OLOP and the controller's margins. A scenario is flown by its pilot model, and judged with the gains
    frozen before each failure, just after it, and once adapted.
    """
    from rt_loop.assessment.criteria.assess import assess
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.criteria import criteria_report

    outputs.check("criteria")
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
    outputs.deliver(criteria_report(result), result.to_dict)


@commands.add()
def margin(
    scenario: ScenarioArgument = None,
    max_delay_s: Annotated[float, option("SECONDS", "The longest delay to fly.", "--max-delay")] = 2.0,
    resolution_s: Annotated[float, option("SECONDS", "The step between delays.", "--resolution")] = 0.005,
    max_oscillation: Annotated[float, option("FRACTION", "The share of time that may oscillate.")] = 0.0,
    max_error: Annotated[float | None, option("DEG", ERROR_HELP)] = None,
    scales: Annotated[list[float] | None, option("FACTOR", SCALE_HELP, "--scale")] = None,
    jobs: JobsOption = None,
    overrides: SetOption = None,
    *,
    outputs: Outputs,
) -> None:
    """Find the largest pilot delay that the loop tolerates.

    The paper's guarantee is given beside it.
    """
    from rt_loop.assessment.margin import SCALES, delay_margin
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.margin import margin_report

    outputs.check("margin")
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
    outputs.deliver(margin_report(result), lambda: result)


@commands.add()
def paper(outputs: Outputs, overrides: SetOption = None) -> None:
    """Rerun the paper's study of fast and slow adaptation.

    Without --plot, its figure goes to paper-study.png.
    """
    from rt_loop.assessment.paper import study_results, with_both_integrals
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.paper import paper_report

    outputs = replace(outputs, plot=outputs.plot or Path("paper-study.png"))
    outputs.check("paper", is_repeat=True)
    studies = with_both_integrals(parse_overrides(overrides))
    described = paper_report(studies)
    results = {rule: study_results(flights) for rule, flights in studies.items()}
    own = next(iter(results.values()))
    found = {**own, "integrals": results, "plot": str(outputs.plot), "warnings": described.warnings}
    outputs.deliver(described, lambda: found)
