"""The result of `fit`, described for the terminal and the page."""

from collections.abc import Iterator

from logs.analysis.fit import Fit
from logs.analysis.fit.result import DELAY, Estimate, Rival
from logs.analysis.flights import AnalysedFlight
from rt_loop.scenario.units import display_units
from ui.reports.adaptation import adaptation_blocks, adaptation_limits
from ui.reports.compare_tables import key_name, pilot_text, shown
from ui.reports.description import Block, Details, Plot, Report, Section, Table, Text, Verdict
from ui.reports.fit_figures import frequency_blocks, ranking_figure, trace_plots
from ui.reports.fit_verdict import twins_text, verdict
from ui.reports.judgement import EFFECTIVE_DELAY, ceiling_text, sentences, shared_limits
from ui.reports.numbers import digits_apart, interval, number


def fit_report(result: Fit) -> Report:
    # Held-out flights come first, since they are the test.
    subjects = list(dict.fromkeys(one.subject for one in [*result.data.held_out, *result.data.fitted]))
    names = [subject.label for subject in subjects]
    return Report(
        "Pilot model fit",
        f"Fitted to {result.origin}",
        verdict(result),
        [
            Section(f"The {result.pilot.model} model's values", [_estimates(result), _summary(result)]),
            Section("Ranking of the models", _ranking_blocks(result)),
            Section("Adaptation", _adaptation_blocks(result)),
            Section("Traces", [Details(lambda: trace_plots(result, subjects))]),
            Section("Frequency response", [Details(lambda: frequency_blocks(result, subjects))]),
        ],
        sentences(result.warnings, names),
        sentences(_limits(result, subjects), names),
    )


def _estimates(result: Fit) -> Table:
    rows = []
    for key, one in result.estimates.items():
        digits = digits_apart(one.value, one.low, one.high)
        notes = ["effective delay"] * (key == DELAY and result.delay_is_effective) + _flags(one)
        rows.append(
            [
                key,
                number(one.value, digits=digits),
                interval(one.low, one.high, digits=digits),
                ", ".join(notes),
            ]
        )
    caption = "Every other key has its default, or the value that you set."
    if any(one.widened for one in result.estimates.values()):
        caption += (
            " A widened interval also holds the values that the key takes in other models, with a limb, or "
            "before a failure, where those fit about as well."
        )
    return Table(["key", "value", "95% interval", "note"], rows, caption)


def _flags(one: Estimate) -> list[str]:
    flags = {
        "widened": one.widened,
        "not determined": one.undetermined,
        "at an end of its range": one.on_bound,
    }
    return [text for text, holds in flags.items() if holds]


def _summary(result: Fit) -> Table:
    units = display_units(result.data.fitted[0].subject.flight.scenario)
    fitted, held_out = (
        f"command {shown(one.vaf_command, '.3f')}, {units.output_name} {shown(one.vaf_pitch, '.3f')}"
        for one in (result.fitted, result.held_out)
    )
    method = (
        "prediction error, since the flights are this model plus remnant" if result.refined else "closed loop"
    )
    rows = [
        ["Method", method],
        ["VAF, fitted", fitted],
        ["VAF, held out", held_out],
        ["Held out", result.data.method],
        ["RMS stick not explained", number(result.fitted.residual_rms_deg_s, units.command)],
        ["Flies as", pilot_text(result.pilot)],
    ]
    return Table([], rows, text_columns=2)


def _ranking_blocks(result: Fit) -> list[Block]:
    if len(result.ranking) < 2:
        return []
    verdicts = {True: "worse", False: "about as good", None: ""}
    rows = [
        [
            rival.model,
            "diverged" if rival.held_out.vaf_command is None else verdicts[rival.clearly_worse],
            shown(rival.held_out.vaf_command, ".3f"),
            shown(rival.training.vaf_command, ".3f"),
        ]
        for rival in result.ranking
    ]
    caption = (
        "Each model was fitted to the same training data, and then flew the held-out task by itself. The "
        f"ceiling of the held-out VAF is {ceiling_text(result.ceiling)}. A model is called worse if it is "
        "behind the first by more than noise explains."
    )
    values = [[rival.model, _values(rival)] for rival in result.ranking]
    why_they_differ = (
        "Each model has a delay of its own, because a delay also takes up whatever lag the rest of the model "
        "lacks. These values are from the training data alone, and have no intervals."
    )
    return [
        Plot("ranking", lambda: ranking_figure(result), "VAF of the command. A bar below zero is not drawn."),
        Table(["model", "against the first", "held-out VAF", "training VAF"], rows, caption, text_columns=2),
        Table(["model", "fitted values"], values, why_they_differ, text_columns=2),
    ]


def _values(rival: Rival) -> str:
    return ", ".join(f"{key_name(key, rival.pilot)} {number(one)}" for key, one in rival.parameters.items())


def _adaptation_blocks(result: Fit) -> list[Block]:
    first, *rest = adaptation_blocks(result.adaptation, result.twins.predicted if result.twins else None)
    twins: list[Text | Verdict] = [Text(twins_text(result.twins, result.adaptation))] if result.twins else []
    return [first, *twins, *rest]


def _limits(result: Fit, subjects: list[AnalysedFlight]) -> Iterator[str]:
    yield from shared_limits(subjects, result.ceiling)
    if result.data.refits:
        yield (
            "The model's values come from all the data. The ranking and the held-out VAF come from a "
            "second fit to part of them, so its values differ a little."
        )
    if result.data.refits and len(subjects) == 1:
        yield "The held-out stretch is the end of the same flight. Another flight is a harder test."
    if result.refined and len(result.ranking) > 1:
        yield "The ranking uses each model's closed-loop fit, so its values differ from the refined ones."
    if not result.refined and result.pilot.model in ("adaptive", "delay-free"):
        yield "Remnant drives this model's learning, which can bias its weights and learning rates."
    if DELAY in result.estimates or len(result.ranking) > 1:
        yield EFFECTIVE_DELAY
    yield (
        "The intervals allow for remnant and for the other models that were tried, but not for every kind "
        "of pilot."
    )
    yield from adaptation_limits(result.adaptation)
