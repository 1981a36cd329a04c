"""The report of `fit`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from logs.analysis.fit import Fit
from logs.analysis.fit.problem import Stretch
from logs.analysis.flights import Subject, fly_model, stretches
from rt_loop.scenario.schema import Pilot
from rt_loop.tasks import Sines, Square
from ui.reports.compare import NO_PERSON, PERIODIC_TASK, likeness, sentences
from ui.reports.compare_figures import bode_blocks, numbered, traces_figure
from ui.reports.compare_text import pilot_text, shown
from ui.reports.figures import BLUE, GREEN, GREY, add_legend, new_figure
from ui.reports.fit_text import (
    ESTIMATE_HEADER,
    RANKING_HEADER,
    estimate_rows,
    ranking_rows,
    rounded,
    summary_rows,
)
from ui.reports.identify import FAIR_VAF, GOOD_VAF
from ui.reports.page import Block, Limits, Plot, Report, Section, Table, Text, Verdict

MOST_FLIGHTS_DRAWN = 6
MOST_HEADLINE_KEYS = 3


def fit_report(result: Fit) -> Report:
    # Held-out flights come first, since they are the test.
    subjects = list(dict.fromkeys(one.subject for one in [*result.data.held_out, *result.data.fitted]))
    on_sines = next((one for one in subjects if isinstance(one.flight.scenario.task, Sines)), subjects[0])
    bode = bode_blocks([on_sines, _model(result.pilot, on_sines, "fitted model")], on_sines.duration_s)
    limits = sentences(_limits(result, subjects), [subject.label for subject in subjects])
    parameters: list[Block] = [
        Table(ESTIMATE_HEADER, estimate_rows(result), "Every other key has its default, or the value set."),
        Table([], [*summary_rows(result), ["Flies as", pilot_text(result.pilot)]], text_columns=2),
    ]
    return Report(
        "Pilot model fit",
        f"Fitted to {result.origin}",
        [
            Section("", [_verdict(result), Limits(limits)]),
            Section("Parameters", parameters),
            Section("Rival models", _ranking_blocks(result)),
            Section("Traces", list(_trace_plots(result, subjects))),
            Section("Frequency response", bode),
        ],
    )


def _model(pilot: Pilot, subject: Subject, label: str) -> Subject:
    return fly_model(Stretch(subject, np.ones_like(subject.own)).scenario(pilot), label)


def _verdict(result: Fit) -> Verdict:
    numbers = [
        (key.removeprefix("pilot."), "not determined" if one.undetermined else rounded(one.value, one))
        for key, one in list(result.estimates.items())[:MOST_HEADLINE_KEYS]
    ]
    vaf = result.held_out.vaf_command
    numbers += [
        ("VAF, held out", shown(vaf, ".2f")),
        ("VAF, fitted", shown(result.fitted.vaf_command, ".2f")),
    ]
    if vaf is None:
        return Verdict("The fit could not be validated. The limits below say why.", "poor", numbers)
    text = (
        f"The fitted {result.pilot.model} model flies {likeness(vaf)} this pilot: on data that it was not "
        f"fitted to, it accounts for {f'{vaf:.0%}' if vaf > 0 else 'none'} of the stick's variance."
    )
    if len(result.ranking) > 1:
        tied = [rival.model for rival in result.ranking if rival.clearly_worse is False]
        text += f" The {result.ranking[0].model} model ranks first"
        text += f", but not clearly ahead of {' or '.join(tied)}." if tied else ", clearly."
    if result.warnings:
        text += " Read the limits before quoting these numbers."
    doubtful = result.warnings or vaf < GOOD_VAF
    return Verdict(text, "poor" if vaf < FAIR_VAF else "caution" if doubtful else "good", numbers)


def _limits(result: Fit, subjects: list[Subject]) -> Iterator[str]:
    if not any(subject.flight.flown_by in ("person", "mixed") for subject in subjects):
        yield NO_PERSON
    yield from result.warnings
    if any(isinstance(subject.flight.scenario.task, Square) for subject in subjects):
        yield PERIODIC_TASK
    if result.data.refits:
        yield "The values come from all the data. The held-out VAF is that of a second fit, to part of them."
    if result.data.refits and len(subjects) == 1:
        yield "The held-out stretch is the end of the same flight. Another flight is a harder test."
    if result.refined and len(result.ranking) > 1:
        yield "The ranking uses each model's closed-loop fit, so its values differ from the refined ones."
    if not result.refined and result.pilot.model in ("adaptive", "delay-free"):
        yield "Remnant drives this model's adaptation, which can bias its weights and learning rates."
    yield (
        "The intervals allow for remnant, not for a wrong model: the delay takes up any lag of the display, "
        "stick or limb that the model lacks, and keys that are not free are taken as known."
    )
    yield f"The verdict's steps, {FAIR_VAF:g} and {GOOD_VAF:g}, are our own."


def _ranking_blocks(result: Fit) -> list[Block]:
    if len(result.ranking) < 2:
        return [Text("None was fitted.")]
    caption = (
        "Each model was fitted in closed loop to the same training data. A model with more free keys has the "
        "advantage if the others' defaults do not suit this pilot."
    )
    return [
        Plot("ranking", _ranking_figure(result), "VAF of the command. A bar below zero is not drawn."),
        Table(RANKING_HEADER, ranking_rows(result), caption, text_columns=2),
    ]


def _ranking_figure(result: Fit) -> Figure:
    figure, (axes,) = new_figure(height_in=0.9 + 0.36 * len(result.ranking))
    places = range(len(result.ranking))
    held_out = [rival.held_out.vaf_command for rival in result.ranking]
    training = [max(rival.training.vaf_command or 0, 0) for rival in result.ranking]
    axes.barh(places, [max(vaf or 0, 0) for vaf in held_out], 0.6, color=BLUE, label="held out")
    axes.plot(training, places, "D", color=GREY, mec="white", ms=6, label="training", clip_on=False)
    axes.set_yticks(places, [rival.model for rival in result.ranking])
    axes.set(xlim=(0, 1), xlabel="VAF")
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    add_legend(axes)
    return figure


def _trace_plots(result: Fit, subjects: list[Subject]) -> Iterator[Block]:
    """The model that was validated is drawn, so that what is marked as held out really was."""
    pilot, label, drawn = result.pilot, "fitted model", subjects[:MOST_FLIGHTS_DRAWN]
    if result.data.refits:
        pilot = next(rival.pilot for rival in result.ranking if rival.model == result.pilot.model)
        label = "model fitted to the training data"
    for index, subject in enumerate(drawn):
        model = _model(pilot, subject, label)
        shades = [
            (start / subject.rate_hz, stop / subject.rate_hz, "held out", GREEN)
            for stretch in result.data.held_out
            if stretch.subject is subject
            for start, stop in stretches(stretch.used)
        ]
        inputs = len(subject.flight.axes)
        for axis in range(inputs):
            figure = traces_figure([subject, model], axis, (0, subject.duration_s), shades)
            caption = f"{subject.label}{f', input {axis + 1}' * (inputs > 1)}, and the model in closed loop."
            yield Plot(numbered(numbered("traces", index, len(drawn)), axis, inputs), figure, caption)
    if len(subjects) > len(drawn):
        yield Text(
            f"{len(subjects) - len(drawn)} more flights are not drawn. compare --pilot draws any of them."
        )
