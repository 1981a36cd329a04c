"""From a tracking run to a describing function, a crossover and a pilot model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from logs.analysis.frequency.caveats import caveats
from logs.analysis.frequency.crossover import best_crossover
from logs.analysis.frequency.disturbance import Entry, find_entry
from logs.analysis.frequency.fitting import fit_forms
from logs.analysis.frequency.mcruer import FORMS, PilotFit
from logs.analysis.frequency.prediction import predict
from logs.analysis.frequency.response import LoopSignals, Response, at_sines, forcings_disagree, in_bands
from logs.analysis.frequency.result import Identification
from logs.analysis.frequency.run import TrackingRun, completed, moves
from logs.analysis.frequency.transfer import UNITY, Transfer, parse_plant
from logs.analysis.frequency.window import Window, choose_window
from rt_loop.errors import InputError

PLANT_MISMATCH_ALLOWED = 0.25
TWO_RESPONSES = (
    "The pilot answers the target and the disturbance differently, so acts on more than the error. These "
    "results are for the disturbance, which shows the feedback loop; --forcing target gives the other. "
    "VAF is still that of the whole stick."
)


def identify(
    run: TrackingRun | Sequence[TrackingRun],
    *,
    plant: str | tuple[Sequence[float], Sequence[float]] | None = None,
    last_s: float | None = None,
    form: str | None = None,
    neuromuscular: bool | None = None,
    forcing: str | None = None,
    validation: TrackingRun | None = None,
) -> Identification:
    """Measure a pilot's describing function and fit a McRuer model. What is left out is found from the data.

    `plant` is "NUM/DEN" or (numerator, denominator). `forcing` keeps to the frequencies of the "target" or of
    the "disturbance". The model is scored on `validation` without being fitted to it.
    """
    if form is not None and form not in FORMS:
        raise InputError(f"There is no model form {form!r}. Choose from: {', '.join(FORMS)}.")
    runs = [run] if isinstance(run, TrackingRun) else list(run)
    if len(runs) != 1:
        raise InputError(f"Give one run to identify, not {len(runs)}.")
    run = completed(runs[0])
    known_plant = _known_plant(run, plant)
    window = choose_window(run, last_s)
    analysed = _with_gaps_noted(run, window.length_s)
    entry = _disturbance_entry(analysed)
    response, remnant = _measure(analysed, window, entry, forcing)
    if forcings_disagree(response):
        response, remnant = _measure(analysed, window, entry, "disturbance")
        analysed = replace(analysed, warnings=(*analysed.warnings, TWO_RESPONSES))
    response, plant_warnings = _with_plant(response, analysed, known_plant, entry)
    fits = _fit(response, None if plant_warnings else known_plant, form, neuromuscular)
    checked = None if validation is None else _validation_window(validation, run, window)
    result = Identification(
        run=analysed,
        method="sines" if window.cycles else "spectral",
        response=response,
        remnant_fraction=remnant,
        plant=known_plant,
        disturbance_entry=entry,
        fits=fits,
        crossover=best_crossover(response, fits[0].transfer if fits else None, known_plant),
        prediction=predict(analysed, fits[0], known_plant) if fits else None,
        validation=predict(checked, fits[0], known_plant) if fits and checked else None,
    )
    warnings = [*analysed.warnings, *plant_warnings, *caveats(result)]
    if checked is not None:
        warnings += [f"Validation run: {warning}" for warning in checked.warnings if warning not in warnings]
        if np.array_equal(checked.action(), analysed.action()):
            warnings.append("The validation run is the run that was fitted, so its VAF validates nothing.")
    return replace(result, warnings=tuple(warnings))


def _known_plant(
    run: TrackingRun, plant: str | tuple[Sequence[float], Sequence[float]] | None
) -> Transfer | None:
    if plant is not None:
        return parse_plant(
            plant if isinstance(plant, str) else "/".join(",".join(map(str, s)) for s in plant)
        )
    pointer = run.stick is None or (run.output is not None and np.array_equal(run.stick, run.output))
    return UNITY if pointer else None


def _with_gaps_noted(run: TrackingRun, length_s: float) -> TrackingRun:
    even = run.last(length_s)
    steps = np.diff(run.time_s)[run.time_s[1:] > even.time_s[0]]
    gaps = steps[steps > max(3 * run.step_s, 0.1)]
    if gaps.sum() > length_s / 10:
        raise InputError(
            f"{run.name} lacks {gaps.sum():.3g} s of the {length_s:.4g} s to be analysed. "
            "Use --last to take a stretch without gaps in time."
        )
    if not len(gaps):
        return even
    warning = f"Gaps in time were bridged by straight lines: {len(gaps)}, the longest {gaps.max():.2f} s."
    return replace(even, warnings=(*even.warnings, warning))


def _disturbance_entry(run: TrackingRun) -> Entry | None:
    if run.disturbance is None or run.stick is None or run.output is None or not moves(run.disturbance):
        return None
    return run.disturbance_entry or find_entry(run.stick, run.output, run.disturbance)


def _measure(
    run: TrackingRun, window: Window, entry: Entry | None, forcing: str | None
) -> tuple[Response, float | None]:
    error, action, forcings = run.signals()["error"], run.action(), run.forcings()
    for name, values in (("error", error), ("stick", run.stick), ("output", run.output)):
        if values is not None and not moves(values):
            raise InputError(f"The {name} never moves in the last {window.length_s:.4g} s of {run.name}.")
    if forcing is not None:
        if forcing not in forcings:
            raise InputError(
                f"{run.name} is not forced by {forcing!r}. It has: {', '.join(forcings) or 'neither'}."
            )
        forcings = {forcing: forcings[forcing]}
    if not forcings and (run.target is not None or run.disturbance is not None):
        raise InputError(
            f"Neither a target nor a disturbance moves in the last {window.length_s:.4g} s of {run.name}, "
            "so nothing tells the pilot's response from remnant. Use a task such as a sum of sines."
        )
    sides = None
    if run.output is not None and run.stick is not None:
        sides = (action, run.output)
        if run.disturbance is not None:
            sides = (entry or Entry()).plant_sides(action, run.output, run.disturbance)
    loop = LoopSignals(run.step_s, forcings or {"error": error}, error, action, sides)
    response, remnant = at_sines(loop, window.cycles) if window.cycles else (in_bands(loop), None)
    if not response.trusted.any():
        raise InputError(
            f"In {run.name} the pilot's response cannot be told from noise at any frequency: coherence is "
            "too low. Check the columns, and that the pilot was tracking; a longer run helps."
        )
    return response, remnant


def _with_plant(
    response: Response, run: TrackingRun, plant: Transfer | None, entry: Entry | None
) -> tuple[Response, list[str]]:
    """Settle the plant at each frequency, and warn if a given one is not the one in the data."""
    doubtful = np.char.endswith(response.forcing, "disturbance") & (entry is None)
    measured = np.where(doubtful, np.nan, response.plant)
    if plant is None:
        return response if doubtful.all() else replace(response, plant=measured), []
    given = plant.response(response.frequency_rad_s)
    if not (np.isfinite(given).all() and given.all()):
        raise InputError("The plant's gain is zero or infinite at a forcing frequency. Check --plant.")
    if run.stick is None:
        pilot, standard_error = response.pilot / given, response.standard_error / np.abs(given)
        return replace(response, pilot=pilot, standard_error=standard_error, plant=given), []
    ratios = (measured / given)[response.trusted & np.isfinite(measured)]
    warnings = []
    if len(ratios) and np.median(np.abs(ratios - 1)) > PLANT_MISMATCH_ALLOWED:
        warnings.append(
            f"The given plant is not the one in the data, whose gain is {np.median(np.abs(ratios)):.3g} "
            f"times as large and whose phase differs by {np.median(np.abs(np.angle(ratios, deg=True))):.0f} "
            "deg. The crossover and margin rest on the given one; leave out --plant to use the measured one."
        )
    return replace(response, plant=given), warnings


def _fit(
    response: Response, plant: Transfer | None, form: str | None, neuromuscular: bool | None
) -> list[PilotFit]:
    # Points below crossover alone barely show the delay, but the loop's evident stability bounds it.
    below_crossover = (np.abs(response.open_loop[response.trusted]) > 1).all()
    return fit_forms(response, form, neuromuscular, stable_with=plant if below_crossover else None)


def _validation_window(validation: TrackingRun, run: TrackingRun, window: Window) -> TrackingRun:
    validation = completed(validation)
    if (validation.stick is None) != (run.stick is None):
        raise InputError("The run and its validation run must both have a stick, or both have none.")
    return _with_gaps_noted(validation, min(window.length_s, validation.duration_s))
