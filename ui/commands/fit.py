"""`fit`: a pilot model's keys from flights, validated and ranked among its rivals."""

from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.commands.common import JsonOption
from ui.commands.compare import FigureFormatOption, FiguresOption, ReportOption, require_outputs, save_report
from ui.commands.identify import FigureFormat
from ui.console import tell

commands = typer.Typer()


@commands.command()
def fit(
    recordings: Annotated[list[Path], typer.Argument(metavar="REC...", help="Flights of one pilot.")],
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY[=LOW:HIGH]", help="A pilot key to fit. Repeatable. Default: its main keys."
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The pilot model to fit, as in pilot.model. Default: adaptive."),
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
        bool, typer.Option(help="Sharpen the values if the flights prove to be just this model plus noise.")
    ] = True,
    keep_spoilt: Annotated[
        bool,
        typer.Option("--keep-spoilt", help="Also use flights that were interrupted or had a dead stick."),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Write a scenario that flies the fitted model.")
    ] = None,
    report: ReportOption = None,
    figures: FiguresOption = None,
    figure_format: FigureFormatOption = FigureFormat.PDF,
    as_json: JsonOption = False,
) -> None:
    """Fit a pilot model to flights, rank its rivals, and tell whether the pilot adapts.

    It starts from the defaults, never from the pilot keys that a recording stores.
    """
    from logs.analysis.fit import fit as fit_flights
    from rt_loop.scenario.overrides import parse_overrides
    from rt_loop.system.outputs import require_writable
    from ui.reports.fit import fit_report
    from ui.reports.page import refuse_existing
    from ui.reports.terminal import print_report

    require_outputs(report, figures)
    refuse_existing(out)
    require_writable(out, "--out")
    if out and report and out.resolve() == report.resolve():
        raise InputError(f"--out and --report are both {out}. Give each its own file.")
    result = fit_flights(
        recordings,
        free,
        model=model,
        overrides=parse_overrides(overrides),
        held_out=validate or (),
        until_s=until,
        rivals=rivals,
        refine=refine,
        keep_spoilt=keep_spoilt,
        progress=_tell_progress,
    )
    described = fit_report(result)
    if not as_json:  # first, so that a file that cannot be written does not cost the result
        print_report(described)
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8", errors="replace") as file:
            file.write(result.to_toml())
        tell(f"Wrote {out}")
    save_report(described, report, figures, figure_format)
    if as_json:
        print_report(described, result.to_dict())


def _tell_progress(done: int, total: int) -> None:
    if not done:
        models = "the model" if total == 1 else f"{total} models"
        tell(f"Fitting {models}. The first fit on an aircraft takes longer, because each model is compiled.")
    elif total > 1:
        tell(f"Fitted {done} of {total} models")
