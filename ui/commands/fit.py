"""`fit`: a pilot model's keys from flights, validated and ranked among its rivals."""

from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.commands.common import JsonOption, print_json, print_table, tell
from ui.commands.compare import FigureFormatOption, FiguresOption, ReportOption, save_report
from ui.commands.identify import FigureFormat

commands = typer.Typer()


@commands.command()
def fit(
    recordings: Annotated[list[Path], typer.Argument(metavar="REC...", help="Flights of one pilot.")],
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY[=LOW:HIGH]", help="A pilot key to fit. Repeatable. Default: the delay."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="adaptive (the default), frozen, delay-free, crossover or precision."
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Fix a pilot key, or start a free one. Repeatable."),
    ] = None,
    validate: Annotated[
        list[Path] | None,
        typer.Option(metavar="REC", help="Hold this flight out. Repeatable. Default: the end of the data."),
    ] = None,
    until: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fit only this much of each flight.")
    ] = None,
    rivals: Annotated[bool, typer.Option(help="Fit the other models too, and rank them.")] = True,
    refine: Annotated[
        bool, typer.Option(help="Use the prediction-error method where the data pass its test.")
    ] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write a scenario that flies the fitted model.")
    ] = None,
    report: ReportOption = None,
    figures: FiguresOption = None,
    figure_format: FigureFormatOption = FigureFormat.PDF,
    as_json: JsonOption = False,
) -> None:
    """Fit the pilot model to flights, and validate it on other data.

    It starts from the defaults, never from the pilot keys that a recording stores.
    """
    from logs.analysis.fit import fit as fit_flights
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports import fit_text as text

    _refuse_taken(out, report)
    tell("Fitting. The first fit on an aircraft also compiles the step.")
    result = fit_flights(
        recordings,
        free,
        model=model,
        overrides=parse_overrides(overrides),
        held_out=validate or (),
        until_s=until,
        rivals=rivals,
        refine=refine,
    )
    if not as_json:  # first, so that a file that cannot be written does not cost the result
        print_table(text.estimate_rows(result), text.ESTIMATE_HEADER)
        print()
        print_table(text.summary_rows(result))
        if len(result.ranking) > 1:
            print()
            print_table(text.ranking_rows(result), text.RANKING_HEADER)
    for warning in result.warnings:
        tell(f"warning: {warning}")
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", errors="replace") as file:
            file.write(result.to_toml())
        tell(f"Wrote {out}")
    if report or figures:
        from ui.reports.fit import fit_report

        save_report(fit_report(result), report, figures, figure_format)
    if as_json:
        print_json(result.to_dict())


def _refuse_taken(out: Path | None, report: Path | None) -> None:
    """Before the fit, so that it is not done in vain."""
    for path in (out, report):
        if path and path.exists():
            raise InputError(f"{path} already exists, and nothing is overwritten; choose another name")
    if out and report and out.resolve() == report.resolve():
        raise InputError(f"--out and --report are both {out}; give each its own file")
