"""The names and numbers of a study's report, in words."""

from dataclasses import astuple

from logs.analysis.metrics import AFTER_FAILURE
from logs.study.analysis.analysis import StudyResult
from logs.study.analysis.statistics import Sample
from logs.study.load import Study
from rt_loop.estimate import Estimate
from rt_loop.scenario.units import Units, display_units
from rt_loop.scoring.scores import SCORES
from rt_loop.words import counted
from ui.reports.numbers import digits_apart, estimate_text, number

NONE = "–"
_RATINGS = {
    "cooper_harper": "Cooper-Harper rating",
    "pio_rating": "PIO rating",
    "tlx_raw": "Workload (raw TLX)",
}


def study_units(study: Study) -> Units:
    """A unit in which the conditions differ is left blank."""
    each = zip(*(astuple(display_units(scenario)) for scenario in study.scenarios.values()), strict=True)
    name, *units = (texts[0] if len(set(texts)) == 1 else "" for texts in each)
    return Units(name or "output", *units)


def measure_label(study: Study, measure: str) -> str:
    """Of a score or a rating, in the plant's own unit: a column's name ends in _deg whatever the plant."""
    if score := SCORES.get(AFTER_FAILURE.get(measure, measure)):
        return score.heading(study_units(study)) + " after the failure" * (measure in AFTER_FAILURE)
    return _RATINGS.get(measure) or measure.replace("tlx_", "Workload, ").replace("rating_", "Rating of ")


def cell(value: Estimate | float | None) -> str:
    return estimate_text(value, missing=NONE) if isinstance(value, Estimate) else number(value, missing=NONE)


def spread_text(sample: Sample) -> str:
    return cell(sample.mean) + f" ± {number(sample.sd, digits=2)}" * (sample.n > 1) + f" ({sample.n})"


def p_text(p: float | None, alpha: float) -> str:
    """Never rounded onto alpha, which would hide on which side of it p lies."""
    if p is None:
        return NONE
    return "< 0.001" if p < 0.001 <= alpha else number(p, digits=digits_apart(p, alpha, least=2))


def level(result: StudyResult, tails: int = 1) -> str:
    return f"{100 * (1 - tails * result.alpha):g}%"


def pilots(result: StudyResult, count: int | None = None) -> str:
    """Never "participants" for a dry run."""
    noun = "simulated pilot" if result.simulated else "participant"
    return f"{noun}s" if count is None else counted(count, noun)
