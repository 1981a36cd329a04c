"""A study's results in words and cells, for the terminal and the report alike."""

import math

from logs.analysis.study.analysis import StudyResult
from logs.analysis.study.comparisons import Comparison
from logs.analysis.study.statistics import Interval, Sample
from logs.study.measures import FLIGHT_MEASURES

Cells = tuple[list[str], list[list[str]]]  # a header and rows
MOST_EFFECTS_NAMED = 4
MOST_DECIMALS = 6


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return (f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("-", "−")


def with_interval(value: float | None, interval: Interval | None) -> str:
    """All three to the second digit of the interval's width."""
    if value is None or interval is None or not interval[1] > interval[0]:
        return number(value)
    decimals = min(max(1 - math.floor(math.log10(interval[1] - interval[0])), 0), MOST_DECIMALS)
    middle, low, high = (f"{each:z.{decimals}f}".replace("-", "−") for each in (value, *interval))
    return f"{middle} [{low}, {high}]"


def mean_text(sample: Sample | None) -> str:
    return with_interval(sample.mean, sample.interval) if sample else "–"


def spread_text(sample: Sample) -> str:
    return number(sample.mean) + f" ± {number(sample.sd)}" * (sample.n > 1) + f" ({sample.n})"


def p_text(p: float | None) -> str:
    return "–" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def level(result: StudyResult, tails: int = 1) -> str:
    return f"{100 * (1 - tails * result.study.settings.analysis.alpha):g}%"


def pilots(result: StudyResult, count: int | None = None) -> str:
    """Never "participants" for a dry run."""
    noun = "simulated pilot" if result.simulated else "participant"
    return f"{noun}s" if count is None else f"{count} {noun}{'s' * (count != 1)}"


def tested(result: StudyResult) -> list[Comparison]:
    return [one for one in result.comparisons if one.p_holm is not None]


def shown(result: StudyResult) -> list[Comparison]:
    """A dry run has no ratings, and says so once."""
    return [one for one in result.comparisons if one.measure in FLIGHT_MEASURES or not result.simulated]


def effect_verdict(result: StudyResult) -> str:
    made = tested(result)
    if not result.comparisons:
        return "There is nothing to compare: that takes two conditions and a measure."
    if not made:
        return f"No test could be made: that takes two {pilots(result)} with trials in both conditions."
    found = [one for one in made if one.significant]
    tests = f"{len(made)} test{'s' * (len(made) != 1)}"
    if not found:
        return (
            f"No difference between conditions was found in {tests}. That does not show that there is none: "
            "the intervals say how large one could be."
        )
    named = "; ".join(map(_effect, found[:MOST_EFFECTS_NAMED])) + "; and more" * (
        len(found) > MOST_EFFECTS_NAMED
    )
    return f"The conditions differ in {len(found)} of {tests}, after Holm's correction: {named}."


def _effect(one: Comparison) -> str:
    mean = one.result.difference.mean or 0.0
    way = "higher" if mean > 0 else "lower"
    return f"{one.measure} is {number(abs(mean))} {way} in {one.second} than in {one.first}"


def model_verdict(result: StudyResult) -> str:
    analysis, who = result.study.settings.analysis, pilots(result)
    if not result.models:
        return "No model was fitted, so its match was not tested."
    if not analysis.margins:
        return "The model's match was not tested: the study states no margin in analysis.margins."
    if result.model_matches is None:
        return f"The model's match could not be tested: that takes two {who} with a held-out trial each."
    model = f"On held-out trials the fitted {analysis.model} model"
    if result.model_matches:
        within = " and ".join(f"±{margin:g} in {measure}" for measure, margin in analysis.margins.items())
        return f"{model} is equivalent to the {who} on average, within {within}, in every condition."
    if apart := [
        f"{one.measure} in {one.condition}" for one in result.equivalence if one.verdict == "different"
    ]:
        return f"{model} differs from the {who} by more than the margin: {', '.join(apart)}."
    open_cells = [
        f"{one.measure} in {one.condition}" for one in result.equivalence if one.verdict != "equivalent"
    ]
    return f"{model} is shown neither to match the {who} nor to miss the margin: {', '.join(open_cells)}."


def comparison_cells(result: StudyResult) -> Cells:
    interval = f"[{level(result)}]"
    header = ["measure", "contrast", "n", f"difference {interval}", f"dz {interval}", "p", "p, Holm"]
    return header, [
        [
            one.measure + " (by ranks)" * (one.result.test == "signed rank"),
            f"{one.second} − {one.first}",
            str(one.result.difference.n),
            mean_text(one.result.difference),
            with_interval(one.result.effect_size_dz, one.result.effect_size_interval),
            p_text(one.result.p),
            p_text(one.p_holm) + " *" * one.significant,
        ]
        for one in shown(result)
    ]


def equivalence_cells(result: StudyResult) -> Cells:
    header = [
        "measure",
        "condition",
        "verdict",
        "margin",
        f"model − flown [{level(result, 2)}]",
        "p",
        "within",
    ]
    return header, [
        [
            one.measure,
            one.condition,
            one.verdict + f" (the model diverged in {one.model_diverged})" * bool(one.model_diverged),
            f"±{one.margin:g}",
            mean_text(one.sample),
            p_text(one.p),
            f"{sum(abs(each) <= one.margin for each in one.differences.values())} of {one.sample.n}",
        ]
        for one in result.equivalence
    ]


def ranking_cells(result: StudyResult) -> Cells:
    interval = f"[{level(result)}]"
    header = [
        "model",
        "mean rank",
        "best for",
        f"held-out VAF {interval}",
        f"behind the first {interval}",
        "p, Holm",
    ]
    return header, [
        [
            one.model + f" (failed for {one.times_failed})" * bool(one.times_failed),
            f"{one.mean_rank:.2f}",
            str(one.times_best),
            mean_text(one.vaf),
            mean_text(one.behind_first),
            p_text(one.p_holm),
        ]
        for one in result.ranking
    ]
