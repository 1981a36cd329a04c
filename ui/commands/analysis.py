"""`identify`, `fit` and `compare`: what flights tell about their pilot."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rt_loop.errors import InputError
from rt_loop.system.outputs import check_output, write_output
from ui.commands.common import SetOption, commands, option
from ui.commands.outputs import Outputs
from ui.commands.table_options import RunColumns
from ui.console import tell


@commands.add()
def identify(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Recordings, or tables: CSV, .xlsx, JSON, .mat, HDF5, .npz or Parquet. Several are pooled.",
        ),
    ],
    columns: RunColumns,
    plant: Annotated[str | None, option("NUM/DEN", "1/1,0 is 1/s. Default: measured from the data.")] = None,
    last: Annotated[
        float | None, option("SECONDS", "Analyse this much. Default: found from the data.")
    ] = None,
    axis: Annotated[
        str | None, option("NAME", "A recording's axis, such as roll or 2. Default: the first.")
    ] = None,
    forcing: Annotated[
        str | None, option("target|disturbance", "Use only its frequencies. Default: both.")
    ] = None,
    form: Annotated[
        str | None,
        option("NAME", "gain, lead, integrator, lead-lag or double-lead. Default: the best supported."),
    ] = None,
    neuromuscular: Annotated[
        bool | None,
        typer.Option(
            "--neuromuscular/--no-neuromuscular", help="Model the limb. Default: if the data show it."
        ),
    ] = None,
    validate: Annotated[
        Path | None, option("FILE", "Score the model on another run with the same columns.")
    ] = None,
    validate_error: Annotated[
        str | None, option("COLUMN", "The error of another run, to score the model on.")
    ] = None,
    validate_stick: Annotated[str | None, option("COLUMN", "The stick of that run.")] = None,
    validate_run: Annotated[
        int | None, option("N", "Score the model on this run, and fit it to the others.")
    ] = None,
    *,
    outputs: Outputs,
) -> None:
    """Measure a pilot's frequency response and fit a McRuer model.

    Columns with usual names, such as time, target, error and stick, need not be named.
    """
    from logs.analysis import frequency
    from logs.analysis.frequency.load import selected_runs
    from ui.reports.identify import identify_report

    if (validate_error is None) != (validate_stick is None):
        raise InputError(
            "Give --validate-error and --validate-stick together, or another run with --validate."
        )
    outputs.check("pilot")
    selection = columns.selection()
    runs, validation = selected_runs(files, selection, axis), None
    if validate_error is not None:
        selection = replace(
            selection, target=None, output=None, disturbance=None, error=validate_error, stick=validate_stick
        )
    if validate is not None or validate_error is not None or validate_run is not None:
        if validate is None and len(files) > 1:
            raise InputError("With several files, name the one to score the model on with --validate.")
        if validate_run is not None or validate is not None:
            selection = replace(selection, run=validate_run)
        validation, *others = selected_runs(validate or files[0], selection, axis)
        if others:
            raise InputError(
                f"{validate or files[0]} holds {len(others) + 1} runs, and the model is scored on one. "
                "Choose it with --validate-run."
            )
        if validate_run is not None:
            runs = [one for one in runs if one.name != validation.name] or runs
    result = frequency.identify(
        runs,
        plant=plant,
        last_s=last,
        form=form,
        neuromuscular=neuromuscular,
        forcing=forcing,
        validation=validation,
    )
    outputs.deliver(identify_report(result), result.to_dict)


@commands.add()
def fit(
    recordings: Annotated[list[Path], typer.Argument(metavar="REC...", help="Flights of one pilot.")],
    free: Annotated[
        list[str] | None, option("KEY[=LOW:HIGH]", "A pilot key to fit. Repeatable. Default: its main keys.")
    ] = None,
    model: Annotated[
        str | None, option("NAME", "A pilot.model, or best for the one that ranks first. Default: adaptive.")
    ] = None,
    overrides: Annotated[
        list[str] | None, option("KEY=VALUE", "Fix a pilot key, or start a free one. Repeatable.", "--set")
    ] = None,
    validate: Annotated[
        list[Path] | None, option("REC", "Hold this flight out. Repeatable. Default: the end of the data.")
    ] = None,
    until: Annotated[float | None, option("SECONDS", "Fit only this much of each flight.")] = None,
    rivals: Annotated[bool, typer.Option(help="Fit the other models too, and rank them.")] = True,
    refine: Annotated[
        bool, typer.Option(help="Sharpen the values if the flights prove to be just this model plus noise.")
    ] = True,
    keep_spoilt: Annotated[
        bool,
        typer.Option("--keep-spoilt", help="Also use flights that were interrupted or had a dead stick."),
    ] = False,
    out: Annotated[Path | None, option("FILE.toml", "Write a scenario that flies the fitted model.")] = None,
    *,
    outputs: Outputs,
) -> None:
    """Fit a pilot model to flights, rank its rivals, and tell whether the pilot adapts.

    It starts from the defaults, never from the pilot keys that a recording stores.
    """
    from logs.analysis.fit import fit as fit_flights
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.fit import fit_report

    outputs.check("ranking" if rivals else "traces", out)
    check_output(out, "--out", overwrite=outputs.overwrite)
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

    def write_scenario(path: Path) -> None:
        write_output(path, result.to_toml(), "--out", overwrite=outputs.overwrite)

    outputs.deliver(fit_report(result), result.to_dict, (out, write_scenario) if out else None)


def _tell_progress(done: int, total: int) -> None:
    if not done:
        models = "the model" if total == 1 else f"{total} models"
        tell(f"Fitting {models}. The first fit on an aircraft takes longer, because each model is compiled.")
    elif total > 1:
        tell(f"Fitted {done} of {total} models")


@commands.add()
def compare(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="REC...", help="One, to set against the model, or several.")
    ],
    pilot: Annotated[
        str | None, option("FILE.toml", "Fly this scenario's pilot. Default: the recording's own keys.")
    ] = None,
    overrides: SetOption = None,
    pio: Annotated[
        list[str] | None, option("KEY=VALUE", "Change one of our PIO thresholds, as in highest_rad_s=20.")
    ] = None,
    *,
    outputs: Outputs,
) -> None:
    """Compare a flight with the model, or with other flights.

    The model flies the same task by itself, without remnant. VAF, the variance accounted for, is of the
    first recording.
    """
    from logs.analysis.compare import compare as compare_flights
    from rt_loop.scenario.overrides import parse_overrides
    from ui.reports.compare import compare_report

    if unpaired := [change for change in pio or () if not all(change.partition("="))]:
        raise InputError(f"--pio {unpaired[0]}: write KEY=VALUE, as in --pio highest_rad_s=20")
    outputs.check("traces")
    result = compare_flights(
        *recordings, pilot=pilot, overrides=parse_overrides(overrides), pio=parse_overrides(pio)
    )
    outputs.deliver(compare_report(result), result.to_dict)
