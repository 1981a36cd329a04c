"""The names and numbers of a study's report, in words."""

from dataclasses import astuple

from logs.study.analysis.analysis import StudyResult
from logs.study.analysis.statistics import Interval, Sample
from logs.study.load import Study
from logs.study.measures import AFTER_FAILURE
from rt_loop.scenario.units import Units, display_units, labelled
from rt_loop.words import counted
from ui.reports.numbers import digits_apart, number, with_interval
from ui.reports.summary import score_labels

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
    """With the plant's own unit: a column's name ends in _deg whatever the plant."""
    units = study_units(study)
    rate = f"{units.command}²" if units.command.endswith("/s") else units.command and f"{units.command}/s"
    labels = score_labels(units) | _RATINGS
    labels |= {
        "duty_cycle": "Stick moving (share of time)",
        "aggressiveness_deg_s2": labelled("RMS stick rate", rate),
        "pio_fraction": "In PIO (share of time)",
        "reaction_time_s": "Reaction time (s)",
    }
    labels |= {column: f"{labels[name]} after the failure" for column, name in AFTER_FAILURE.items()}
    return labels.get(measure) or measure.replace("tlx_", "Workload, ").replace("rating_", "Rating of ")


def cell(value: float | None, interval: Interval | None = None) -> str:
    return NONE if value is None else with_interval(value, *(interval or (None, None)))


def mean_text(sample: Sample | None) -> str:
    return cell(sample.mean, sample.interval) if sample else NONE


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
