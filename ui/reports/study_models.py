"""How the fitted models of a study compare with the participants, and with each other."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean

from logs.analysis.fit.result import FittedValue
from logs.study.analysis.analysis import StudyResult
from logs.study.analysis.models import ParticipantModel
from rt_loop.words import listed
from ui.reports.description import Block, Plot, Table, Text, Verdict
from ui.reports.numbers import number
from ui.reports.study_figures import equivalence_figure, traces_figure
from ui.reports.study_text import NONE, cell, level, measure_label, p_text, pilots, study_units


def match_blocks(result: StudyResult) -> Iterator[Block]:
    yield _match_verdict(result)
    if not any(one.differences or one.model_diverged for one in result.equivalence):
        return
    yield Text(
        "Finding no difference does not show a match. So two one-sided tests ask whether the mean difference "
        "is smaller than the margin in the study file, on held-out trials, which the model was not fitted to."
    )
    caption = (
        f"Shaded: the margin. Grey: each of the {pilots(result)}. Blue: mean and {level(result, 2)} interval."
    )
    yield Plot("equivalence", lambda: equivalence_figure(result), caption)
    header = ["score", "condition", "verdict", "margin", f"model − flown ({level(result, 2)})", "p", "within"]
    rows = [
        [
            measure_label(result.study, one.measure),
            one.condition,
            one.verdict + f" (the model lost {one.model_diverged})" * bool(one.model_diverged),
            f"±{one.margin:g}",
            cell(one.sample),
            p_text(one.p, result.alpha),
            f"{sum(abs(each) <= one.margin for each in one.differences.values())} of {one.sample.n}",
        ]
        for one in result.equivalence
    ]
    caption = (
        "A match is claimed only if every row is equivalent. A row on its own is not corrected for the "
        f"number of rows. A mean can hide opposite errors, so the last column counts the {pilots(result)} "
        "whose own difference is within the margin."
    )
    yield Table(header, rows, caption, text_columns=3)


def _match_verdict(result: StudyResult) -> Verdict:
    analysis, who, numbers = result.study.settings.analysis, pilots(result), list(_held_out_vafs(result))
    if not result.models:
        return Verdict("No model was fitted, so its match was not tested.")
    if not analysis.margins:
        text = (
            "The model's match was not tested, because the study file states no margin in analysis.margins."
        )
        return Verdict(text, numbers=numbers)
    if result.model_matches is None:
        text = f"The model's match could not be tested: that takes two {who} with a held-out trial each."
        return Verdict(text, numbers=numbers)
    model = f"On held-out trials the fitted {analysis.model} model"
    label = partial(measure_label, result.study)

    def cells(*verdicts: str) -> list[str]:
        return [
            f"{label(one.measure)} in {one.condition}"
            for one in result.equivalence
            if one.verdict in verdicts
        ]

    if apart := cells("different"):
        return Verdict(
            f"{model} differs from the {who} by more than the margin: {listed(apart)}.", "poor", numbers
        )
    if undecided := cells("inconclusive", "not tested"):
        return Verdict(
            f"{model} may or may not be within the margin of the {who}: {listed(undecided)}.", numbers=numbers
        )
    within = listed(f"±{margin:g} in {label(measure)}" for measure, margin in analysis.margins.items())
    text = (
        f"{model} is equivalent to the {who} on average, within {within}, in every condition. That is a "
        "match of scores. It does not show that the model moves the stick as they do, or that they adapt."
    )
    if unfitted := [one.participant for one in result.models if one.pilot is None]:
        text += f" It leaves out {listed(unfitted)}, to whom no model could be fitted."
    return Verdict(text, "caution" if unfitted else "good", numbers)


def _held_out_vafs(result: StudyResult) -> Iterator[tuple[str, str]]:
    """Beside the verdict, since a model can match a mean score and still not fly like anyone."""
    for signal, name in (("stick", "vaf_command"), (study_units(result.study).output_name, "vaf_pitch")):
        if values := [vaf for one in result.models if (vaf := getattr(one.held_out, name)) is not None]:
            yield f"mean held-out VAF of the {signal}", number(fmean(values))
    if ceilings := [one.ceiling for one in result.models if one.ceiling is not None]:
        yield "mean ceiling of the stick's VAF", number(fmean(ceilings))


def trace_plots(result: StudyResult) -> Iterator[Plot]:
    for place, traces in enumerate(result.traces(), start=1):
        caption = f"Condition {traces.condition}, on the target that most {pilots(result)} flew in it"
        caption += " as a held-out trial." if traces.own_models else "."
        caption += " A grey line marks a failure." * bool(traces.failures_s)
        if lost := len(traces.people) - (0 if traces.models is None else len(traces.models)):
            caption += f" The model lost {lost} of these flights, which are not in its mean."
        yield Plot(f"traces-{place}", partial(traces_figure, result, traces), caption)


def fit_blocks(result: StudyResult) -> Iterator[Block]:
    fitted = [one for one in result.models if one.pilot]
    keys = list(dict.fromkeys(key for model in fitted for key in model.estimates))
    caption = (
        f"The {result.study.settings.analysis.model} model's values, with 95% intervals. A † marks one that "
        "the flights do not determine, or that is at the end of the range that was searched. A dash means "
        "that the key kept its default."
    )
    names = {key: key.removeprefix("pilot.") for key in keys}
    if "pilot.delay_s" in keys:
        effective = [one.participant for one in fitted if one.delay_is_effective]
        names["pilot.delay_s"] = "effective delay_s" if len(effective) == len(fitted) else "delay_s"
        caption += " Every delay includes that of the stick and the screen."
        if effective:
            whose = "It is" if len(effective) == len(fitted) else f"For {listed(effective)} it is"
            caption += f" {whose} an effective delay, which also includes the lag of the arm."
    if any(each.from_steady_part for one in fitted for each in one.estimates.values()):
        caption += (
            " A * marks a value from the time in which the aircraft stays the same. Over whole trials the "
            "model would bend its delay to make up for not changing as the pilot does."
        )
    rows = [[one.participant, *(_estimate(one.estimates.get(key)) for key in keys)] for one in fitted]
    yield Table(["code", *names.values()], rows, caption)
    yield _vafs(result, fitted)
    errors: dict[str, list[float]] = {key: [] for key in keys}
    for one in fitted:
        for key in one.truth.keys() & one.estimates.keys():
            errors[key].append(abs(one.estimates[key].value - one.truth[key]))
    if worst := [f"{key} by {number(max(each))}" for key, each in errors.items() if each]:
        yield Text(f"The simulated pilots' true values are known. The worst fits miss {listed(worst)}.")
    codes: dict[str, list[str]] = {}
    for model in result.models:
        for warning in model.warnings:
            codes.setdefault(warning, []).append(model.participant)
    yield Table(
        ["code", "warning about the fit"], [[", ".join(who), text] for text, who in codes.items()], "", 2
    )


def _vafs(result: StudyResult, fitted: list[ParticipantModel]) -> Table:
    rows = []
    for one in fitted:
        roles = [row.model_role for row in result.rows if row.participant == one.participant]
        vafs = (one.fitted.vaf_command, one.held_out.vaf_command, one.ceiling, one.held_out.vaf_pitch)
        trials = f"{roles.count('fitted')} + {roles.count('held out')}"
        twins = {True: "adaptive", False: "frozen", None: "neither"}[one.beats_twin]
        rows.append([one.participant, trials, *map(cell, vafs), twins if result.twins else NONE])
    output = study_units(result.study).output_name
    of_stick = ["stick, fitted", "stick, held out", "its ceiling"]
    header = ["code", "trials", *of_stick, f"{output}, held out", "better twin"]
    caption = (
        "The model's VAF, which is the share of a signal's variance that it predicts. The trials are those "
        "fitted + those held out. The ceiling is the most that any model could reach, given the noise in "
        "this stick. The last column says whether the adaptive model or its frozen twin is clearly ahead on "
        "the held-out trials."
    )
    return Table(header, rows, caption)


def _estimate(one: FittedValue | None) -> str:
    marks = " †" * (one.undetermined or one.on_bound) + " *" * one.from_steady_part if one else ""
    return cell(one) + marks


def rival_blocks(result: StudyResult) -> Iterator[Block]:
    if not result.ranking:
        return
    yield _ranking_verdict(result)
    vafs = [f"{name} ({level(result)})" for name in ("held-out VAF", "behind the first")]
    header = ["model", "mean rank", "first for", *vafs, "p, Holm"]
    rows = [
        [
            one.model + f" (failed for {one.times_failed})" * bool(one.times_failed),
            f"{one.mean_rank:.2f}",
            str(one.times_best),
            cell(one.vaf),
            cell(one.behind_first),
            p_text(one.p_holm, result.alpha),
        ]
        for one in result.ranking
    ]
    caption = (
        f"Each model is fitted to each of the {pilots(result)}, and ranked by its VAF of the stick on "
        "held-out trials. The paired tests against the first are corrected for all the pairs that could be "
        "tested."
    )
    yield Table(header, rows, caption)


def _ranking_verdict(result: StudyResult) -> Verdict:
    first, *others = result.ranking
    if not others:
        return Verdict(f"The {first.model} model has no rival that can fly these trials.")
    if close := [one.model for one in others if not one.is_behind(result.alpha)]:
        return Verdict(
            f"The {first.model} model ranks first, but these data do not show it to be clearly better than "
            f"{listed(close)}."
        )
    return Verdict(f"The {first.model} model predicts the stick best, by more than chance explains.")
