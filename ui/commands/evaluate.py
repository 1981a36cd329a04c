"""`evaluate` ranks controllers, and `tune` searches the keys of one."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ui.commands.common import PLOT_METAVAR, JsonOption, ReportOption, SetOption
from ui.commands.sweep import JobsOption
from ui.console import tell

commands = typer.Typer()

PilotsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--pilots",
        metavar="FILE.toml",
        help="A pilot that `fit --out` wrote. Repeatable. [default: a spread over the built-in models]",
    ),
]
VaryOption = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=VALUES",
        help="Draw a key your own way, in any form that `sweep` takes, such as uniform:LOW:HIGH or A,B,C. "
        "Repeatable.",
    ),
]
RankByOption = Annotated[
    list[str] | None,
    typer.Option(
        "--rank-by",
        metavar="MEASURE[:N%],...",
        help="What decides after losing the aircraft, in order. With :N%, a smaller difference is a tie. "
        "[default: oscillating,rms_error_deg]",
    ),
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", help="Seeds the random draws.")]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Fly on this Dask scheduler's workers.")
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar=PLOT_METAVAR, help="Draw the measures with their intervals.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace files that already exist.")]


@commands.command()
def evaluate(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...", help="One for each controller: a built-in name or a TOML file."
        ),
    ] = None,
    pilots: PilotsOption = None,
    runs: Annotated[
        int | None,
        typer.Option(
            "--runs", metavar="N", help="Flights for each controller. [default: 480; 60 with a sampled block]"
        ),
    ] = None,
    seed: SeedOption = 0,
    rank_by: RankByOption = None,
    vary: VaryOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    plot: PlotOption = None,
    report: ReportOption = None,
    overwrite: OverwriteOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rank controllers by how they fly with many pilots, tasks and failures.

    All meet the first scenario's task and failures. Without one, the built-in controllers fly `airliner`.
    """
    from rt_loop.assessment.evaluation.run import evaluate as rank
    from rt_loop.offline.sweeps.plan import parse_vary
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.evaluation import evaluation_report
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report

    check_outputs(plot, report, overwrite)
    with _flying(scheduler) as progress:
        result = rank(
            scenarios,
            parse_overrides(overrides),
            pilots=pilots,
            vary=parse_vary(vary or []),
            runs=runs,
            seed=seed,
            rank_by=rank_by,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    described = evaluation_report(result)
    write_outputs(described, plot, report, overwrite)
    print_report(described, {"verdict": described.verdict.text, **result} if as_json else None)


@commands.command()
def tune(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A built-in name (see `scenarios`) or a TOML file.")
    ],
    free: Annotated[
        list[str],
        typer.Option("--free", metavar="KEY=LOW:HIGH", help="A controller key, and its range. Repeatable."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE.toml", help="The scenario to write.")],
    pilots: PilotsOption = None,
    runs: Annotated[
        int | None,
        typer.Option(
            "--runs",
            metavar="N",
            help="Flights for each candidate; the check flies five times as many. "
            "[default: 96; 12 with a sampled block]",
        ),
    ] = None,
    generations: Annotated[
        int, typer.Option("--generations", metavar="N", help="How many rounds of candidates to try.")
    ] = 12,
    seed: SeedOption = 0,
    rank_by: RankByOption = None,
    vary: VaryOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    plot: PlotOption = None,
    report: ReportOption = None,
    overwrite: OverwriteOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the controller's values that suit the pilots, and write them as a scenario.

    The result is checked on draws that the search never saw.
    """
    from rt_loop.assessment.tuning.free_keys import parse_free
    from rt_loop.assessment.tuning.run import tune as search
    from rt_loop.offline.sweeps.plan import parse_vary
    from rt_loop.scenario.overrides import parse_overrides
    from rt_loop.system.outputs import require_writable
    from ui.reports.plot_file import check_outputs, write_outputs
    from ui.reports.terminal import print_report
    from ui.reports.tuning import tuning_report

    require_writable(out, "--out")
    check_outputs(plot, report, overwrite)
    with _flying(scheduler) as progress:
        result = search(
            scenario,
            parse_free(free),
            parse_overrides(overrides),
            out=out,
            overwrite=overwrite,
            pilots=pilots,
            vary=parse_vary(vary or []),
            runs=runs,
            generations=generations,
            seed=seed,
            rank_by=rank_by,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    tell(f"Wrote {out}")
    described = tuning_report(result)
    write_outputs(described, plot, report, overwrite)
    print_report(described, {"verdict": described.verdict.text, **result} if as_json else None)


@contextmanager
def _flying(scheduler: str | None) -> Iterator[Callable[[int, int], None]]:
    from ui.console import following_runs

    if scheduler is not None:
        logging.disable()  # Dask logs a traceback for each fault that we put in words
    with following_runs() as progress:
        yield progress
