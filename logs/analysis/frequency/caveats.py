"""What a reader must know before quoting an identification's numbers."""

from collections.abc import Iterator

import numpy as np

from logs.analysis.frequency.fitting import NEUROMUSCULAR_SEEN_RAD_S
from logs.analysis.frequency.result import Identification
from logs.analysis.frequency.transfer import UNITY
from rt_loop.arrays import FloatArray

SHORT_WINDOW_S = 30.0
POOR_FIT = 4.0  # χ² for each degree of freedom.
POOR_VAF = 0.5
FEWEST_UNPREDICTABLE_SINES = 5
SATURATION_ALLOWED = 0.03
VAGUE_DELAY_S = 0.05


def caveats(result: Identification) -> list[str]:
    return [*_about_the_data(result), *_about_the_crossover(result), *_about_the_model(result)]


def _about_the_data(result: Identification) -> Iterator[str]:
    run, response = result.run, result.response
    for time_s, change in run.changes:
        if run.time_s[0] < time_s < run.end_s:
            yield (
                f"At {time_s:g} s, inside the analysed window, {change}. The results blend the loop before "
                "and after; --last takes what follows alone."
            )
    if run.duration_s < SHORT_WINDOW_S:
        yield f"Only {run.duration_s:.3g} s were analysed. Good estimates take a minute or more."
    if not run.forcings():
        yield (
            "With no target or disturbance to go by, the stick was compared with the error directly, which "
            "remnant biases towards −1/plant. Name the forcing with --target or --disturbance."
        )
    if run.stick is None and result.plant is UNITY:
        yield (
            "With no stick and no plant given, the model describes pilot and plant together. "
            "For a pointer that is the pilot."
        )
    if (saturated := _saturated_fraction(run.action())) > SATURATION_ALLOWED:
        yield (
            f"The pilot's control is at a limit {saturated:.0%} of the time, which a linear model cannot "
            "describe. Use a gentler task."
        )
    count, trusted = len(response.trusted), response.trusted.sum()
    if result.method == "sines" and count < FEWEST_UNPREDICTABLE_SINES:
        yield f"The forcing has only {count} sines. A person can anticipate it, which hides their delay."
    if trusted < count / 2:
        yield f"Coherence is low: only {trusted} of {count} frequencies stand clear of the noise."


def _saturated_fraction(action: FloatArray) -> float:
    return float(np.mean((action == action.max()) | (action == action.min())))


def _about_the_crossover(result: Identification) -> Iterator[str]:
    response, crossover = result.response, result.crossover
    known = response.trusted & np.isfinite(response.plant)
    if not known.any():
        yield "The open loop is unknown, so there is no crossover. Give --plant, --target or --output."
        return
    if result.plant is None and result.disturbance_entry is None and "disturbance" in response.forcing[known]:
        yield (
            "The data do not show where the disturbance enters. Crossover and margin assume that it is "
            "added to the stick as it stands; give --plant if not."
        )
    frequency, gain = response.frequency_rad_s[known], np.abs(response.open_loop[known])
    if crossover is None or crossover.source == "extrapolated":
        side = "higher" if gain[-1] > 1 else "lower"
        yield (
            f"The open loop does not cross over in the measured band, {frequency[0]:.2g} to "
            f"{frequency[-1]:.2g} rad/s. "
            f"{'The crossover is extrapolated from the model. ' if crossover else ''}To measure it, force "
            f"the loop at {side} frequencies."
        )
    elif crossover.phase_margin_deg <= 0:
        yield (
            "The phase margin is not positive, which no stable linear loop has. Check the signs of the "
            "columns; or the pilot oscillated, saturated the stick or acted on more than the error."
        )


def _about_the_model(result: Identification) -> Iterator[str]:
    model = result.model
    if model is None:
        yield "Too few frequencies stand clear of the noise to fit the model, so there is no delay or VAF."
        return
    if model.held_stable:
        yield (
            "The best fit to the measured band would make the loop unstable, so the model was held at the "
            "edge of stability. Its delay is the most that its gain allows, and the phase margin is unknown."
        )
    elif (error := model.standard_errors["delay_s"]) is None or error > VAGUE_DELAY_S:
        yield "The data fix the delay only loosely: see its standard error. Higher forcing frequencies help."
    highest_rad_s = result.response.frequency_rad_s[result.response.trusted][-1]
    if not model.neuromuscular and not model.held_stable and highest_rad_s < NEUROMUSCULAR_SEEN_RAD_S:
        yield (
            f"Measured only up to {highest_rad_s:.2g} rad/s, a limb's lag cannot be told from delay. "
            "The delay is an effective one that includes it, and may well exceed the reaction time."
        )
    if model.misfit > POOR_FIT * (2 * result.response.driven.sum() - len(model.parameters)):
        yield (
            "The model misses the measured points by far more than their noise. Its parameters are a summary "
            "of them, and its delay may be far from the pilot's own."
        )
    for rival in result.fits[1:]:
        as_good = len(rival.parameters) <= len(model.parameters) and rival.misfit < model.misfit + 4
        if as_good and abs(rival.parameters["delay_s"] - model.parameters["delay_s"]) > VAGUE_DELAY_S:
            yield (
                f"The delay depends on the model: {rival.formula} fits about as well, "
                f"with {rival.parameters['delay_s']:.3f} s."
            )
            break
    if bounded := model.on_bounds():
        yield f"The fit reached the limit of its search for {', '.join(bounded)}. Try another --form."
    for name, prediction in (("this run", result.prediction), ("the validation run", result.validation)):
        if prediction is None:
            continue
        if prediction.vaf is None:
            yield f"There is no VAF for {name}: the pilot never moves in it, or the model diverges."
        elif prediction.vaf < POOR_VAF:
            yield f"The model explains under half of the pilot's action in {name}."
