"""`sweep`, and `refly` for one of its rows."""

import logging
import math
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from ui.commands.common import PLOT_METAVAR, JsonOption, ReportOption, ScenarioArgument, SetOption
from ui.commands.flying import OutOption, conclude
from ui.console import tell

commands = typer.Typer()

JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="How many cores to use. [default: all]")
]
VARY_HELP = (
    "A key and its values. Repeatable. Grids: START:STOP:COUNT, log:START:STOP:COUNT, A,B,C. "
    "Random draws: uniform:LOW:HIGH, loguniform:LOW:HIGH, normal:MEAN:SD, integer:LOW:HIGH, choice:A,B,C."
)
OVERWRITE_HELP = "Replace the plot, the report, and anything at --out but this same sweep."


@commands.command()
def sweep(
    out: Annotated[Path, typer.Option("--out", metavar="FILE.csv", help="The table, a row for each run.")],
    vary: Annotated[list[str], typer.Option("--vary", metavar="KEY=VALUES", help=VARY_HELP)],
    scenario: ScenarioArgument = None,
    runs: Annotated[
        int | None, typer.Option("--runs", metavar="N", help="Random draws at each point of the grid.")
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Seeds the random draws.")] = 0,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Fly on this Dask scheduler's workers."),
    ] = None,
    plot: Annotated[Path | None, typer.Option("--plot", metavar=PLOT_METAVAR, help="Draw a map.")] = None,
    score_names: Annotated[
        list[str] | None,
        typer.Option(
            "--score", metavar="COLUMN", help="What to draw. Repeatable. [default: error and travel]"
        ),
    ] = None,
    report: ReportOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help=OVERWRITE_HELP)] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly the pilot model over a grid or random draws of keys.

    The same command resumes a sweep that was interrupted.
    """
    from rt_loop.offline.sweeps.plan import parse_vary
    from rt_loop.offline.sweeps.run import sweep as fly_sweep
    from rt_loop.scenario.overrides import parse_overrides
    from ui.console import following_runs
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.sweep import checked_scores, sweep_report
    from ui.reports.terminal import print_report

    if out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: a sweep writes a CSV table; end the name with .csv")
    if score_names and not (plot or report):
        raise InputError("--score chooses what --plot draws; add --plot FILE.png")
    drawn_scores = checked_scores(score_names)
    check_outputs(plot, report, overwrite, is_repeat=out.exists())
    if scheduler is not None:
        logging.disable()  # Dask logs a traceback for each fault that the sweep puts in words
    with following_runs() as progress:
        result = fly_sweep(
            scenario,
            parse_vary(vary),
            parse_overrides(overrides),
            runs=runs,
            seed=seed,
            out=out,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    summary = result.summary()
    described = sweep_report(result, summary, drawn_scores)
    write_outputs(described, plot, report, overwrite)
    found = {"path": str(out), "plot": plot and str(plot), **summary, "warnings": list(described.warnings)}
    print_report(described, found if as_json else None)


@commands.command()
def refly(
    table: Annotated[Path, typer.Argument(metavar="FILE.csv", help="What `sweep --out` wrote.")],
    run: Annotated[int, typer.Argument(metavar="RUN", help="The number in the row's `run` column.")],
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate one row of a sweep alone, and record it."""
    import logs
    from logs.offline import record_simulation
    from rt_loop.offline.sweeps.result import read_sweep
    from rt_loop.scoring.scores import SCORE_NAMES

    result = read_sweep(table)
    scenario = result.scenario(run)
    row = next(islice(result.rows(), run, None), None)
    folder = record_simulation(scenario, out, labels={"sweep": table.name, "run": run})
    scores = logs.info(folder)
    if row and not all(_agree(row[name], scores[name]) for name in SCORE_NAMES if name in row):
        tell(
            f"warning: the scores differ from those in {table}. Another computer flew it, or another version "
            "of pilotloop or of a plug-in"
        )
    conclude(folder, None, as_json)


def _agree(stored: float | None, flown: float | None) -> bool:
    return stored == flown if stored is None or flown is None else math.isclose(stored, flown, rel_tol=1e-9)
