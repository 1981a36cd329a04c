"""What a reader must know before quoting an identification's numbers, and which numbers to withhold."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from logs.analysis.frequency.checks.saturation import saturation
from logs.analysis.frequency.crossover import LoopCrossover
from logs.analysis.frequency.measurement import single_sine
from logs.analysis.frequency.result import Identification
from logs.analysis.frequency.run import TrackingRun
from logs.analysis.frequency.window import forcing_peaks_rad_s
from rt_loop.estimate import Estimate
from rt_loop.linear.transfer_function import UNITY

SHORT_WINDOW_S = 30.0
POOR_VAF = 0.5
FEWEST_UNPREDICTABLE_SINES = 5
FEWEST_TRUSTED = 3
VAGUE_CROSSOVER = 3.0  # The ratio of its interval's ends.
WITHHELD = "Because of that, no margins and no intervals are given."


def judged(result: Identification) -> Identification:
    """The result with all its warnings and notes, and without the numbers that they make unsafe."""
    doubts = (*result.doubts, *_of_each_run(result, _grave_warnings))
    warnings = (
        *(f"{doubt} {WITHHELD}" for doubt in doubts),
        *_about_two_loops(result),
        *result.warnings,
        *_of_each_run(result, _about_a_run),
        *_about_the_forcing(result),
        *_about_the_crossover(result),
        *_about_the_model(result),
    )
    result = replace(result, doubts=doubts, warnings=warnings)
    result = replace(result, notes=(*_notes(result), *_of_each_run(result, lambda run: run.notes)))
    if not doubts and not (result.model and result.model.held_stable):
        return result
    return replace(
        result,
        crossover=_without_intervals(result.crossover),
        loops={name: _without_intervals(loop) for name, loop in result.loops.items()},
        delay=result.delay and Estimate(result.delay.value),
    )


def _without_intervals(crossover: LoopCrossover | None) -> LoopCrossover | None:
    if crossover is None:
        return None
    frequency, phase_margin = Estimate(crossover.frequency_rad_s), Estimate(crossover.phase_margin_deg)
    return replace(crossover, frequency=frequency, phase_margin=phase_margin)


def _about_two_loops(result: Identification) -> Iterator[str]:
    if not result.loops:
        return
    target, disturbance = (
        f"{loop.frequency_rad_s:.2f} rad/s" if loop else "an unknown frequency"
        for loop in result.loops.values()
    )
    why = "So the pilot acts on more than the error, as one who steers by the target's own movement does."
    if result.feels_motion:
        why = (
            "The disturbance is answered sooner, so the pilot also acts on the output itself, as one does "
            "who feels the motion or sees it out of a window. That works against following the target, and "
            "helps against the disturbance. A model on the error alone would blend the two senses, so no "
            "delay is given. To measure the visual delay, fly without the motion."
        )
    shown = str(result.response.forcing[0])
    other = next(name for name in result.loops if name != shown)
    yield (
        "The pilot answers the target and the disturbance differently: the target's loop crosses over at "
        f"{target}, and the disturbance's at {disturbance}. {why} These results are for the {shown}; "
        f"--forcing {other} gives the other. The disturbance's loop is the one whose margins show stability. "
        "VAF is still that of the whole stick."
    )


def _of_each_run(result: Identification, find: Callable[[TrackingRun], Iterable[str]]) -> list[str]:
    """What holds for every run is said once. The rest is said with the runs' names."""
    names: dict[str, list[str]] = {}
    for run in result.runs:
        for text in find(run):
            names.setdefault(text, []).append(run.name)
    return [
        text if len(own) >= len(result.runs) else f"{'; '.join(own)}: {text}" for text, own in names.items()
    ]


def _grave_warnings(run: TrackingRun) -> Iterator[str]:
    yield from run.doubts
    if not run.forcings():
        yield (
            "With no target or disturbance to go by, the stick was compared with the error directly, which "
            "remnant biases towards −1/plant. Name the forcing with --target or --disturbance."
        )
    if (found := saturation(run)) and found.heavy:
        yield (
            f"The {found.signal} saturates: it is at a limit {found.time_share:.1%} of the time, and those "
            f"moments hold {found.power_share:.0%} of its power. A linear model then shows too little gain "
            "and lead, and its delay may be wrong. Use a gentler task or a wider limit."
        )


def _about_a_run(run: TrackingRun) -> Iterator[str]:
    yield from run.warnings
    for time_s, change in run.changes:
        if run.time_s[0] < time_s < run.end_s:
            yield (
                f"At {time_s:g} s, inside the analysed window, {change}. The data show no clear change "
                "there, so the results blend before and after. Take one side with --until or --from."
            )
    if (found := saturation(run)) and not found.heavy:
        yield (
            f"The {found.signal} saturates a little: it is at a limit {found.time_share:.1%} of the time. "
            "The pilot's gain and crossover may be somewhat higher than shown. A gentler task avoids this."
        )


def _about_the_forcing(result: Identification) -> Iterator[str]:
    run, response = result.run, result.response
    if (duration_s := sum(one.duration_s for one in result.runs)) < SHORT_WINDOW_S:
        yield f"Only {duration_s:.3g} s were analysed. Good estimates take a minute or more."
    if run.stick is None and result.plant is UNITY:
        yield (
            "With no stick and no plant given, the model describes pilot and plant together. For a pointer "
            "that is the pilot. Otherwise name the stick with --stick, or give --plant."
        )
    sines = list(response.frequency_rad_s) if result.method == "sines" else forcing_peaks_rad_s(run)
    count, trusted = len(response.trusted), response.trusted.sum()
    if len(sines) == 1:
        yield f"In this run {single_sine(sines[0])}"
    elif 1 < len(sines) < FEWEST_UNPREDICTABLE_SINES:
        yield (
            f"The forcing has only {len(sines)} sines. A person can anticipate it, which hides their delay. "
            "Use five or more."
        )
    if trusted < min(FEWEST_TRUSTED, count):
        yield (
            f"Coherence is low: only {trusted} of {count} frequencies stand clear of the noise. Use a "
            "stronger forcing, or pool several runs."
        )


def _about_the_crossover(result: Identification) -> Iterator[str]:
    response, crossover = result.response, result.crossover
    known = response.trusted & np.isfinite(response.plant)
    if not known.any():
        yield "The open loop is unknown, so there is no crossover. Give --plant, --target or --output."
        return
    if len(known) == 1:  # The warning about a single sine says it all.
        return
    if result.plant is None and result.disturbance_entry is None and "disturbance" in response.forcing[known]:
        yield (
            "The data do not show where the disturbance enters. Crossover and margin assume that it is "
            "added to the stick as it stands. If it is not, give --plant."
        )
    frequency, gain = response.frequency_rad_s[known], np.abs(response.open_loop[known])
    lowest_rad_s = response.frequency_rad_s[response.usable][0]
    if crossover is None or crossover.source == "extrapolated":
        side = "higher" if gain[-1] > 1 else "lower" if gain[0] < 1 else "more"
        yield (
            f"The open loop does not cross over in the measured band, {lowest_rad_s:.2g} to "
            f"{frequency[-1]:.2g} rad/s. "
            f"{'The crossover is extrapolated from the model. ' if crossover else ''}To measure it, force "
            f"the loop at {side} frequencies."
        )
    elif crossover.phase_margin_deg <= 0:
        yield (
            "The phase margin comes out below zero, which no steady linear loop has, so no margins are "
            "given. The pilot may have oscillated or acted on more than the error. If not, check the "
            "columns' signs, and that target and output are not swapped."
        )
    elif crossover.frequency_interval_rad_s is None and not result.doubts:
        yield (
            "The open loop's gain barely reaches 1, so the crossover is too uncertain to have an interval. "
            "Pool several runs, or force the loop at lower frequencies."
        )
    elif (span := crossover.frequency_interval_rad_s) and span[1] > VAGUE_CROSSOVER * span[0]:
        yield (
            f"The open loop's gain stays so close to 1 from {span[0]:.2g} to {span[1]:.2g} rad/s that the "
            "crossover could be anywhere there. Quote the intervals, not the values, or pool several runs."
        )


def _about_the_model(result: Identification) -> Iterator[str]:
    model = result.model
    if model is None:
        yield (
            "Too few frequencies stand clear of the noise to fit the model, so there is no delay or VAF. Use "
            "more sines or a stronger forcing."
        )
        return
    if model.held_stable:
        yield (
            "The best fit to the measured band would make the loop unstable, so the model was held at the "
            "edge of stability. Its delay is the most that its gain allows, and the margins are unknown. A "
            "faster forcing would measure them."
        )
    if result.fits_poorly:
        yield (
            "The model misses the measured points by far more than their noise, so its delay may be far from "
            "the pilot's own. Quote the measured points instead, or try another --form."
        )
    if bounded := model.on_bounds():
        yield (
            f"The fit reached the limit of its search for {', '.join(bounded)}, so that value is not an "
            "estimate. Try another --form."
        )
    for name, prediction in (("this run", result.prediction), ("the validation run", result.validation)):
        if prediction is not None and prediction.vaf is None:
            yield f"There is no VAF for {name}: the pilot never moves in it, or the model diverges."
    if (score := result.vaf_validation) is not None and score < min(POOR_VAF, (result.vaf or 1) - 0.15):
        yield (
            "The model explains under half of the pilot's action in the validation run, and less than in the "
            "fitted one. Check that both are the same person on the same plant."
        )


def _notes(result: Identification) -> Iterator[str]:
    """What helps to read the numbers, but is no fault of the run."""
    model, crossings = result.model, result.crossings
    if len(crossings) > 1:
        yield (
            f"The open loop's gain crosses 1 at {', '.join(f'{one:.2f}' for one, _ in crossings)} rad/s. The "
            "crossover is the one with the least phase margin, of those before the phase reaches −180 deg."
        )
    if model is None:
        return
    if model.parameters["gain"] < 0:
        yield "The gain is negative because the stick, as it was logged, moves against the error."
    if result.feels_motion:
        return
    if not result.delay_is_effective:
        yield f"The delay was separated from the limb, whose lag adds {model.limb_lag_s:.2f} s to it."
    elif model.neuromuscular:
        yield (
            "The data do not clearly separate the limb's lag from the delay, so take it as an effective "
            f"delay. The model's own limb adds {model.limb_lag_s:.2f} s to it. More runs, or more forcing "
            "between 8 and 20 rad/s, would separate them."
        )
    else:
        yield (
            "The delay is an effective delay: it includes any lag of the limb, which the model does not "
            "separate from it. A person's reaction time may be shorter."
        )
