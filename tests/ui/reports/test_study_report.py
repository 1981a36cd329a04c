from dataclasses import replace

import pytest

from logs.study.analysis.analysis import analyze_study
from logs.study.analysis.comparisons import compare_conditions
from logs.study.analysis.models import Standing
from logs.study.analysis.statistics import Sample
from logs.study.analysis.trials import Row
from support.studies import fly_next, sit, write_study
from ui.reports.study import study_report
from ui.reports.study_figures import measures_figure
from ui.reports.study_text import measure_label, p_text
from ui.reports.terminal import terminal_text


def with_values(measure, pairs, **keys):
    """A result in which each pair is one participant's value in the two conditions."""
    study = write_study(analysis={"measures": [measure]}, **keys)
    with sit(study) as sitting:
        fly_next(sitting)
    rows = [
        Row(f"P{number}", 1 + number % 2, 1, 1, name, 1, 0, included=True, values={measure: value})
        for number, pair in enumerate(pairs)
        for name, value in zip(study.scenarios, pair, strict=True)
    ]
    return replace(analyze_study(study, fit=False), rows=rows, comparisons=compare_conditions(study, rows))


@pytest.mark.parametrize(
    ("pairs", "shown"), [([(5, 6.6), (5, 4.6)], "0.60"), ([(5, 5.71), (5, 3.71)], "-0.29")]
)
def test_a_wide_interval_does_not_round_the_difference_away(pairs, shown):
    assert f" {shown}" in terminal_text(study_report(with_values("rms_error_deg", pairs))).replace("−", "-")


def test_a_p_value_is_not_rounded_onto_alpha():
    assert [p_text(p, 0.05) for p in (0.0496, 0.31, 0.0002)] == ["0.0496", "0.31", "< 0.001"]


def test_a_rating_is_drawn_on_its_own_scale():
    result = with_values("cooper_harper", [(2, 9), (7, 3)], ratings=["cooper-harper"])
    (panel,) = measures_figure(result, ["cooper_harper"]).axes
    assert panel.get_ylim() == pytest.approx((1, 10), abs=0.5)


def test_a_plant_in_radians_is_not_shown_in_degrees():
    names = {
        "states": ["q_rad_s", "theta_rad", "p_rad_s", "roll_rad"],
        "commands": ["q_cmd_rad_s", "p_cmd_rad_s"],
    }
    study = write_study(
        scenario="two-input", set={"aircraft": names | {"short_period_states": ["q_rad_s", "p_rad_s"]}}
    )
    labels = [measure_label(study, name) for name in ("after_failure_rms_error_deg", "aggressiveness_deg_s2")]
    assert labels == ["RMS error (rad) after the failure", "RMS stick rate (rad/s²)"]


def test_a_difference_in_unbalanced_orders_is_given_with_that_warning():
    pairs = [(1, 2.0), (1, 2.1), (1, 1.9), (1, 2.05)]
    result = with_values("rms_error_deg", pairs)
    assert "balanced" not in study_report(result).verdict.text
    verdict = study_report(replace(result, rows=result.rows[:6])).verdict
    assert ("is 1.01 higher in sluggish" in verdict.text, "not balanced" in verdict.text) == (True, True)


@pytest.mark.parametrize(
    ("p", "words"), [(0.3, "do not show it to be clearly better than b"), (0.01, "predicts the stick best")]
)
def test_the_first_model_is_called_best_only_if_a_test_shows_it(p, words):
    first = Standing("a", Sample(0.7, n=5), 1.2, 4, 0, None, None)
    ranking = [first, Standing("b", Sample(0.69, n=5), 1.8, 1, 0, Sample(0.03, n=5), p)]
    assert words in terminal_text(
        study_report(replace(with_values("rms_error_deg", [(1, 2)]), ranking=ranking))
    )
