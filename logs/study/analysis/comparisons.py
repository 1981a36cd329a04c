"""Condition against condition, and model against participant."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

from logs.study.analysis.statistics import PairedTest, Sample, equivalence_test, holm, paired_test
from logs.study.analysis.trials import Row, participant_means
from logs.study.load import Study
from logs.study.ratings import is_ordinal

# Two means of ratings that are equal can differ by this much after division.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Contrast:
    """`second` minus `first`, within each participant."""

    measure: str
    first: str
    second: str
    result: PairedTest
    p_holm: float | None
    significant: bool

    def to_dict(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "result"}
        names = ("test", "t", "p", "p_t", "p_signed_rank", "effect_size_dz", "effect_size_interval")
        tested = {name: getattr(self.result, name) for name in (*names, "note", "rises")}
        return own | self.result.difference.to_dict("difference") | tested


@dataclass(frozen=True)
class Equivalence:
    """Each participant's model minus the participant, on the trials that it was not fitted to."""

    measure: str
    condition: str
    margin: float
    differences: dict[str, float]  # by participant
    sample: Sample
    p: float | None
    model_diverged: int  # trials that the participant flew and their model lost
    verdict: str  # "equivalent", "different", "inconclusive" or "not tested"


def compare_conditions(study: Study, rows: list[Row]) -> list[Contrast]:
    """Every pair of conditions on every chosen score or rating, as one family of tests."""
    analysis = study.settings.analysis
    cells = [(measure, *pair) for measure in analysis.measures for pair in combinations(study.scenarios, 2)]
    results = []
    for measure, first, second in cells:
        before, after = (participant_means(rows, name, measure) for name in (first, second))
        differences = list(paired_differences(before, after).values())
        results.append(paired_test(differences, analysis.alpha, ordinal=is_ordinal(measure)))
    adjusted = holm([result.p for result in results])
    return [
        Contrast(*cell, result, p, p is not None and p < analysis.alpha)
        for cell, result, p in zip(cells, results, adjusted, strict=True)
    ]


def paired_differences(before: dict[str, float], after: dict[str, float]) -> dict[str, float]:
    differences = {code: after[code] - before[code] for code in before if code in after}
    return {
        code: one if abs(one) > ROUNDING * abs(before[code]) else 0.0 for code, one in differences.items()
    }


def compare_model(study: Study, rows: list[Row]) -> list[Equivalence]:
    analysis = study.settings.analysis
    return [
        _equivalence(rows, measure, condition, margin, analysis.alpha)
        for measure, margin in analysis.margins.items()
        for condition in study.scenarios
    ]


def _equivalence(rows: list[Row], measure: str, condition: str, margin: float, alpha: float) -> Equivalence:
    held_out = [row for row in rows if row.model_role == "held out" and row.condition == condition]
    columns = (measure, f"model_{measure}")
    both = [row for row in held_out if all(row.values.get(column) is not None for column in columns)]
    differences = paired_differences(*(participant_means(both, condition, column) for column in columns))
    sample, p = equivalence_test(list(differences.values()), margin, alpha)
    diverged = sum(row.values.get("model_rms_error_deg") is None for row in held_out)
    if p is None:
        verdict = "not tested"
    elif sample.low > margin or sample.high < -margin:
        verdict = "different"
    else:  # leaving out the trials on which the model failed worst must not earn it a match
        verdict = "equivalent" if p < alpha and not diverged else "inconclusive"
    return Equivalence(measure, condition, margin, differences, sample, p, diverged, verdict)
