"""The report of a study."""

from collections.abc import Iterator
from statistics import fmean
from typing import Literal

from logs.analysis.fit.result import Estimate
from logs.analysis.study.analysis import SIMULATED_NOTICE, StudyResult
from logs.analysis.study.trials import FLAGS, excluding_flags
from logs.study.versions import differences, history
from ui.reports.page import Block, Limits, Plot, Report, Section, Table, Text, Verdict
from ui.reports.study_figures import equivalence_figure, measures_figure, traces_figure
from ui.reports.study_text import (
    comparison_cells,
    effect_verdict,
    equivalence_cells,
    level,
    model_verdict,
    number,
    pilots,
    ranking_cells,
    shown,
    spread_text,
    tested,
    with_interval,
)


def study_report(result: StudyResult) -> Report:
    study = result.study
    parts = {
        "": _verdicts(result),
        "Conditions compared": _conditions(result),
        "Does the model match?": _equivalence(result),
        "The model against the group": _traces(result),
        "Fitted models": _models(result),
        "Rival models": _rivals(result),
        "Flagged trials": _flags(result),
        "Versions of the study": _versions(result),
    }
    sections = [Section(title, blocks) for title, part in parts.items() if (blocks := list(part))]
    trials = [row for row in result.rows if "practice" not in row.flags]
    subtitle = (
        f"{pilots(result, len(result.participants))}; {sum(row.included for row in trials)} of {len(trials)} "
        f"trial rows counted; study version {result.version}"
    )
    return Report(study.settings.name + " (simulated dry run)" * result.simulated, subtitle, sections)


def _verdicts(result: StudyResult) -> Iterator[Block]:
    if result.simulated:
        yield Verdict(f"{SIMULATED_NOTICE} Models give no ratings, so there are none.", "caution")
    yield Verdict(effect_verdict(result))
    misses = any(one.verdict == "different" for one in result.equivalence)
    tone: Literal["good", "poor", "neutral"] = (
        "good" if result.model_matches else "poor" if misses else "neutral"
    )
    yield Verdict(model_verdict(result), tone, list(_held_out_vafs(result)))
    yield Limits(result.warnings, "Look at these first")
    limits = [
        f"Each of the {pilots(result)} gives one mean for each condition. The tests generalise over them, "
        "not over other targets or aircraft."
    ]
    if result.models:
        limits.append(
            "Fitted models fly without remnant, so noise in the stick counts against them: in VAF, and most "
            "in measures of stick activity."
        )
    if result.models and result.simulated:
        limits.append("A model that matches model pilots shows that the analysis works, and nothing more.")
    yield Limits([*limits, *result.study.cautions()])


def _held_out_vafs(result: StudyResult) -> Iterator[tuple[str, str]]:
    """Beside the verdict, since a model can match a mean score and still not fly like anyone."""
    for signal, name in (("stick", "vaf_command"), ("pitch", "vaf_pitch")):
        if values := [vaf for one in result.models if (vaf := getattr(one.held_out, name)) is not None]:
            yield f"mean held-out VAF of the {signal}", f"{fmean(values):.2f}"


def _conditions(result: StudyResult) -> Iterator[Block]:
    study = result.study
    groups = {
        measure: [result.group(name, measure) for name in study.scenarios]
        for measure in study.settings.analysis.measures
    }
    if measured := [measure for measure, samples in groups.items() if any(one.n for one in samples)]:
        caption = f"Grey: each of the {pilots(result)}. Blue: their mean and its {level(result)} interval."
        yield Plot("measures", measures_figure(result, measured), caption)
        rows = [[measure, *map(spread_text, groups[measure])] for measure in measured]
        yield Table(["measure", *study.scenarios], rows, f"Mean ± SD (number of {pilots(result)}).")
    if result.comparisons:
        caption = (
            f"Paired, two-sided t tests. * marks p below {study.settings.analysis.alpha:g} after Holm's "
            f"correction over all {len(tested(result))}. The intervals are not corrected. dz is the mean "
            "difference over its SD. Ordinal ratings get Wilcoxon's signed-rank test; their means and "
            "intervals only describe."
        )
        yield Table(*comparison_cells(result), caption, text_columns=2)
        notes = [
            f"{one.measure}, {one.second} − {one.first}: {one.result.note}"
            for one in shown(result)
            if one.result.note
        ]
        yield Limits(notes, "Where a number is lacking")


def _equivalence(result: StudyResult) -> Iterator[Block]:
    if not any(one.differences or one.model_diverged for one in result.equivalence):
        return
    yield Text(
        "Finding no difference does not show a match. So this asks whether the mean difference is smaller "
        "than the study file's margin, by two one-sided tests, on trials that no model was fitted to."
    )
    caption = (
        f"Shaded: the margin. Grey: each of the {pilots(result)}. Blue: mean and {level(result, 2)} interval."
    )
    yield Plot("equivalence", equivalence_figure(result), caption)
    caption = (
        "A match is claimed only if every row is equivalent, which needs no correction; a single row is not "
        f"corrected. A mean can hide opposite errors, so the last column counts the {pilots(result)} whose "
        "own difference is within the margin."
    )
    yield Table(*equivalence_cells(result), caption, text_columns=3)


def _traces(result: StudyResult) -> Iterator[Block]:
    for place, traces in enumerate(result.traces(), start=1):
        caption = f"Condition {traces.condition}, on the target that most {pilots(result)} flew in it"
        caption += " as a held-out trial." if traces.own_models else "."
        caption += " A grey line marks a failure." * bool(traces.failures_s)
        if lost := len(traces.people) - (0 if traces.models is None else len(traces.models)):
            caption += f" The model diverged in {lost} of these flights, which are not in its mean."
        yield Plot(f"traces-{place}", traces_figure(result, traces), caption)


def _models(result: StudyResult) -> Iterator[Block]:
    keys = list(dict.fromkeys(key for model in result.models for key in model.estimates))
    rows = []
    for model in (one for one in result.models if one.pilot):
        roles = [row.model_role for row in result.rows if row.participant == model.participant]
        rows.append(
            [
                model.participant,
                f"{roles.count('fitted')} + {roles.count('held out')}",
                *(_estimate(model.estimates[key]) for key in keys),
                *map(
                    number, (model.fitted.vaf_command, model.held_out.vaf_command, model.held_out.vaf_pitch)
                ),
            ]
        )
    if rows:
        names = [key.removeprefix("pilot.") for key in keys]
        header = ["code", "trials", *names, "stick VAF, fitted", "stick VAF, held out", "pitch VAF, held out"]
        caption = (
            f"The {result.study.settings.analysis.model} model, with 95% intervals. Trials are fitted + held "
            "out: every second one is held out. † The data do not determine it, or it is on a bound."
        )
        yield Table(header, rows, caption)
    errors = {
        key: [abs(one.estimates[key].value - one.truth[key]) for one in result.models if key in one.truth]
        for key in keys
    }
    if worst := [f"{key} by {number(max(each))}" for key, each in errors.items() if each]:
        yield Text(f"The simulated pilots' true values are known. The fits miss at most: {', '.join(worst)}.")
    codes: dict[str, list[str]] = {}
    for model in result.models:
        for warning in model.warnings:
            codes.setdefault(warning, []).append(model.participant)
    if codes:
        yield Limits([f"{', '.join(who)}: {text}" for text, who in codes.items()], "Doubts about the fits")


def _estimate(one: Estimate) -> str:
    return with_interval(one.value, (one.low, one.high)) + " †" * (one.undetermined or one.on_bound)


def _rivals(result: StudyResult) -> Iterator[Block]:
    if result.ranking:
        caption = (
            f"Each rival is fitted to each of the {pilots(result)} in closed loop, and ranked by VAF of the "
            "stick on held-out trials. The paired tests against the first are corrected over all pairs."
        )
        yield Table(*ranking_cells(result), caption)


def _flags(result: StudyResult) -> Iterator[Block]:
    yield Text(f"{result.inclusion_rule} Every attempt, counted or not, has its row in the table of trials.")
    left_out = excluding_flags(result.study)
    counts = {flag: sum(flag in row.flags for row in result.rows) for flag in FLAGS}
    summary = [
        [flag, FLAGS[flag], "left out" if flag in left_out else "kept", str(count)]
        for flag, count in counts.items()
        if count
    ]
    if summary:
        yield Table(["flag", "meaning", "effect", "rows"], summary, text_columns=3)
    rows = [
        [
            row.participant,
            str(row.trial),
            str(row.attempt or "–"),
            row.condition,
            "yes" if row.included else "no",
            ", ".join(flag for flag in FLAGS if flag in row.flags),
            row.note,
        ]
        for row in result.rows
        if "practice" not in row.flags and row.flags - {"simulated"}
    ]
    if rows:
        yield Table(
            ["code", "trial", "attempt", "condition", "counted", "flags", "note"], rows, text_columns=7
        )


def _versions(result: StudyResult) -> Iterator[Block]:
    versions = history(result.participants)
    if len(versions) > 1:
        rows = [
            [
                one.digest,
                one.utc[:10],
                one.reason or "",
                "; ".join(differences(before.definition, one.definition)),
            ]
            for before, one in zip([versions[0], *versions], versions, strict=False)
        ]
        yield Table(["version", "since", "reason", "changes"], rows, text_columns=4)
