"""The report of `identify`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from logs.analysis.frequency import Identification
from logs.analysis.frequency.crossover import plant_response
from logs.analysis.frequency.transfer import ComplexArray
from rt_loop.arrays import FloatArray
from ui.reports.bode import BodeCurve, bode_figure
from ui.reports.figures import GREY, INK, VERMILION, add_legend, new_figure
from ui.reports.identify_text import FLOWN_BY, action_name, model_rows, number, result_rows
from ui.reports.page import Block, Limits, Plot, Report, Section, Table, Text, Verdict

GOOD_VAF, FAIR_VAF = 0.7, 0.5
TRACE_S = 40.0
STANDING_LIMITS = (
    "The model is linear and constant, and acts on the error alone. It describes this task, plant and run; "
    "people adapt to each.",
    "The delay includes that of the display and the stick, and any lag for which the model has no term.",
)


def identify_report(result: Identification) -> Report:
    run, crossover = result.run, result.crossover
    marked = crossover.frequency_rad_s if crossover and crossover.source != "extrapolated" else None
    hollow = "Hollow points do not stand clear of the noise."
    unit_plant = (result.response.plant == 1).all()  # Then the pilot is the open loop.
    pilot = bode_figure(_curves(result, open_loop=False), marked if unit_plant else None)
    bode: list[Block] = [Plot("pilot", pilot, f"The pilot's describing function. {hollow}")]
    if np.isfinite(result.response.plant).any() and not unit_plant:
        figure = bode_figure(_curves(result, open_loop=True), marked)
        bode.append(Plot("open-loop", figure, f"The open loop: pilot times plant. {hollow}"))
    flown_by = f", flown by {FLOWN_BY[run.flown_by]}" if run.flown_by in FLOWN_BY else ""
    limits = [*result.warnings, *STANDING_LIMITS]
    if result.prediction and result.prediction.closed_loop:
        limits.append(
            "VAF is that of the model flying the loop, which is high for any model that tracks well."
        )
    return Report(
        "Pilot identification",
        f"{Path(run.name).name}{flown_by}",
        [
            Section("", [_verdict(result), Limits(limits)]),
            Section("Results", [Table([], result_rows(result), text_columns=2)]),
            Section("Frequency response", bode),
            Section("Pilot model", _model_blocks(result)),
            Section("Signals", [Plot("signals", _signals_figure(result), "The analysed window.")]),
            Section("Measured points", [_frequency_table(result)]),
        ],
    )


def _verdict(result: Identification) -> Verdict:
    numbers = [
        ("crossover", number(result.crossover_rad_s, ".2f", "rad/s")),
        ("phase margin", number(result.phase_margin_deg, ".0f", "deg")),
        ("delay", number(result.delay_s, ".3f", "s")),
        ("VAF", number(result.vaf, ".2f")),
    ]
    if result.validation:
        numbers.append(("VAF, validation", number(result.vaf_validation, ".2f")))
    if result.crossover and result.crossover.source == "extrapolated":
        numbers[0] = ("crossover, extrapolated", numbers[0][1])
    score = result.vaf_validation if result.validation else result.vaf
    if result.model is None or score is None:
        return Verdict(
            "No pilot model could be scored on these data. The limits below say why.", "poor", numbers
        )
    where = "a run that it was not fitted to" if result.validation else "the run that it was fitted to"
    quality = "well" if score >= GOOD_VAF else "in part" if score >= FAIR_VAF else "poorly"
    text = (
        f"The {result.model.form} model describes this pilot {quality}: it accounts for {max(score, 0):.0%} "
        f"of the {action_name(result)}'s variance in {where}."
    )
    if score < FAIR_VAF:
        return Verdict(text, "poor", numbers)
    if result.warnings:
        return Verdict(f"{text} Read the limits before quoting these numbers.", "caution", numbers)
    return Verdict(text, "good" if score >= GOOD_VAF else "caution", numbers)


def _curves(result: Identification, open_loop: bool) -> list[BodeCurve]:
    response = result.response
    measured = response.open_loop if open_loop else response.pilot
    known = np.isfinite(measured)
    frequency, measured = response.frequency_rad_s[known], measured[known]
    phase_deg, model = _unwrapped_deg(measured), []
    if result.model is not None:
        grid = np.geomspace(frequency[0] / 1.3, frequency[-1] * 1.3, 400)
        modelled = result.model.transfer.response(grid)
        if open_loop:
            modelled = modelled * plant_response(response, result.plant, grid)
        grid, modelled = grid[np.isfinite(modelled)], modelled[np.isfinite(modelled)]
        if len(grid):
            model_deg = _unwrapped_deg(modelled)
            # Sparse points do not show whole turns, so each takes the turn that is nearest to the model.
            phase_deg += 360 * np.round((np.interp(frequency, grid, model_deg) - phase_deg) / 360)
            model = [BodeCurve(f"{result.model.form} model", grid, modelled, phase_deg=model_deg)]
    forcing, trusted = response.forcing[known], response.trusted[known]
    points = [
        BodeCurve(f"forced by {name}", frequency[own], measured[own], True, trusted[own], phase_deg[own])
        for name in sorted(set(forcing), reverse=True)
        if (own := forcing == name).any()
    ]
    return [*points, *model]


def _unwrapped_deg(response: ComplexArray) -> FloatArray:
    phase_deg = np.degrees(np.unwrap(np.angle(response)))
    return phase_deg - 360 if phase_deg[0] > 90 else phase_deg


def _model_blocks(result: Identification) -> list[Block]:
    if result.model is None:
        return [Text("None was fitted.")]
    tried = [
        [
            fit.form,
            "yes" if fit.neuromuscular else "no",
            str(len(fit.parameters)),
            f"{fit.parameters['gain']:.3g}",
            f"{fit.parameters['delay_s']:.3f}",
            f"{fit.misfit:.1f}",
        ]
        for fit in result.fits
    ]
    return [
        Text(result.model.formula),
        Table(["parameter", "value", "standard error"], model_rows(result)),
        Plot("prediction", _prediction_figure(result), "The pilot and the model, at the end of the window."),
        Table(
            ["form", "neuromuscular", "parameters", "gain", "delay (s)", "χ²"],
            tried,
            "Every model tried, best first by misfit with a penalty for each parameter.",
            text_columns=2,
        ),
    ]


def _prediction_figure(result: Identification) -> Figure:
    runs = {"fitted run": result.prediction, "validation run": result.validation}
    shown = {name: prediction for name, prediction in runs.items() if prediction}
    figure, all_axes = new_figure(len(shown), share_x=False)
    for axes, (name, prediction) in zip(all_axes, shown.items(), strict=True):
        end = prediction.time_s > prediction.time_s[-1] - TRACE_S
        axes.plot(prediction.time_s[end], prediction.measured[end], color=GREY, lw=0.9, label="measured")
        axes.plot(prediction.time_s[end], prediction.modelled[end], color=VERMILION, lw=0.9, label="model")
        axes.set_ylabel(f"{action_name(result)}, {name}")
    add_legend(all_axes[0])
    all_axes[-1].set_xlabel("time (s)")
    return figure


def _signals_figure(result: Identification) -> Figure:
    run = result.run
    signals = run.signals()
    moving = {name: values for name, values in signals.items() if np.ptp(values) > 0}
    groups = [("target", "output"), ("error",), ("stick",), ("disturbance",)]
    panels = [names for group in groups if (names := [name for name in group if name in moving])]
    figure, all_axes = new_figure(len(panels), height_in=0.8 + 1.2 * len(panels))
    for axes, names in zip(all_axes, panels, strict=True):
        for name in names:
            colour = {"color": INK} if name == "target" else {}
            axes.plot(run.time_s, moving[name], lw=0.8, label=name, **colour)  # type: ignore[arg-type]
        axes.set_ylabel(", ".join(names))
        if len(names) > 1:
            add_legend(axes)
    all_axes[-1].set_xlabel("time (s)")
    return figure


def _frequency_table(result: Identification) -> Table:
    columns = {
        "frequency_rad_s": ("ω (rad/s)", ".3f"),
        "pilot_gain": ("pilot gain", "#.3g"),
        "pilot_phase_deg": ("pilot phase (deg)", ".0f"),
        "open_loop_gain": ("open-loop gain", "#.3g"),
        "open_loop_phase_deg": ("open-loop phase (deg)", ".0f"),
        "coherence": ("coherence", ".2f"),
        "relative_error": ("standard error", ".0%"),
    }
    rows = [
        [
            row["forcing"],
            *(number(row[key], digits) for key, (_, digits) in columns.items()),
            "yes" if row["trusted"] else "no",
        ]
        for row in result.frequencies()
    ]
    return Table(["forcing", *(title for title, _ in columns.values()), "clear of noise"], rows)
