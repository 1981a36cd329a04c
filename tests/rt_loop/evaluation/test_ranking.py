"""The statistics, on made-up flights whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from rt_loop import InputError, load_scenario
from rt_loop.assessment.evaluation.contenders import load_controllers
from rt_loop.assessment.evaluation.flights import unknown
from rt_loop.assessment.evaluation.gathering import gather
from rt_loop.assessment.evaluation.judgement import Field, judge
from rt_loop.assessment.evaluation.ranking import (
    Win,
    agreed_by_all_models,
    clear_wins,
    parse_rule,
    reversals,
    standings,
)
from rt_loop.assessment.evaluation.statistics import Difference, mean_of
from rt_loop.scenario.registry import resolved_pilot

RULE = parse_rule("oscillating,rms_error_deg:0%")
PILOTS, FLIGHTS_EACH, MODELS = 60, 4, 3
CLUSTER_OF = np.arange(PILOTS * FLIGHTS_EACH) // FLIGHTS_EACH
GROUP_OF = CLUSTER_OF % MODELS


def flights(random, controllers):
    """Alike in distribution, and most of the scatter is the pilot's. The mean error is 3."""
    results = unknown((controllers, len(CLUSTER_OF)))

    def scatter():
        of_pilots = random.standard_normal((controllers, PILOTS))[:, CLUSTER_OF]
        return 0.8 * of_pilots + 0.6 * random.standard_normal(results.shape)

    results["lost"] = lost = scatter() > 1
    results["failed"] = lost | (scatter() > 2)
    results["oscillating"] = np.where(lost, np.nan, scatter() > 0.5)
    results["rms_error_deg"] = np.where(lost, np.nan, 2 + GROUP_OF + 0.3 * scatter())
    return results


@pytest.mark.parametrize("controllers", [2, 4])
@pytest.mark.slow
def test_controllers_that_are_alike_all_tie_in_about_95_percent_of_seeds(controllers):
    random = np.random.default_rng(0)
    samples = [flights(random, controllers) for _ in range(400)]
    assert 0.92 <= np.mean([not clear_wins(one, CLUSTER_OF, RULE) for one in samples]) <= 0.995
    taken_as_independent = np.arange(len(CLUSTER_OF))
    assert np.mean([not clear_wins(one, taken_as_independent, RULE) for one in samples]) < 0.9


def test_intervals_hold_the_truth_in_about_95_percent_of_seeds():
    samples = flights(np.random.default_rng(1), 500)
    for name, truth in {"lost": stats.norm.sf(1), "rms_error_deg": 3}.items():
        found = [mean_of(one[name], CLUSTER_OF, GROUP_OF, name == "lost") for one in samples]
        assert 0.92 <= np.mean([one.low <= truth <= one.high for one in found]) <= 0.985


def test_without_clusters_the_intervals_are_scipys():
    one, other = np.random.default_rng(2).normal(5, 1, (2, 30))
    each, same = np.arange(30), np.zeros(30, int)
    assert Difference(one, other, each).estimate(0.05).interval == pytest.approx(
        stats.ttest_rel(one, other).confidence_interval()
    )
    found = mean_of(one, each, same)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(one, 0).confidence_interval())
    found = mean_of(np.zeros(30), each, same, is_share=True)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(0, 30).proportion_ci())


def test_losing_the_aircraft_counts_first_and_the_rest_of_the_rule_can_be_set():
    results = np.repeat(flights(np.random.default_rng(3), 1), 3, axis=0)
    results["lost"][0, :80], results["failed"][0, :80], results["rms_error_deg"][0] = 1, 1, 0.1
    results["rms_error_deg"][1] *= 0.98
    results["delay_tolerance_s"] = [[0.5], [0.1], [0.2]]

    def ranks(rank_by):
        rule = parse_rule(rank_by)
        return list(standings(clear_wins(results, CLUSTER_OF, rule), [0, 1, 2], [True] * 3).items())

    assert ranks("rms_error_deg:1%") == [(1, 1), (2, 2), (0, 3)]
    assert ranks(None) == [(1, 1), (2, 1), (0, 3)]
    assert ranks("rms_error_deg:5%,delay_tolerance_s") == [(2, 1), (1, 2), (0, 3)]


def test_a_difference_that_is_sure_but_too_small_to_matter_is_a_tie():
    results = np.repeat(flights(np.random.default_rng(3), 1), 3, axis=0)
    results["ringing_fraction"] = np.array([[0.0], [0.03], [0.09]]) + 0.001 * np.random.default_rng(4).random(
        results.shape
    )
    assert [(win.winner, win.loser) for win in clear_wins(results, CLUSTER_OF, parse_rule(None))] == [
        (0, 2),
        (1, 2),
    ]


def model(more_error, more_failed=0.0):
    results = unknown((2, 3))
    results["rms_error_deg"], results["failed"] = [[1 + more_error], [1]], [[0.5 + more_failed], [0.5]]
    return results


LESS_ERROR = Win(0, 1, "rms_error_deg", -0.1, -0.12, -0.08, 100)


def test_a_win_stands_only_if_it_matters_with_every_model_of_a_person_and_its_interval_holds_them_all():
    def agreed(*people, rank_by=None):
        return agreed_by_all_models([LESS_ERROR], people, parse_rule(rank_by))

    assert agreed([model(-0.22), model(0.02)]) is None
    assert agreed([model(-0.18), model(-0.02)]) is None
    win = agreed([model(-0.18), model(-0.02)], rank_by="rms_error_deg:1%")
    assert (win.low, win.high) == pytest.approx((-0.18, -0.02))
    assert agreed([model(-0.1), model(0.02)], [model(-0.2)])
    assert agreed([model(-0.18), model(-0.07)])
    scattered = model(-0.07)
    scattered["rms_error_deg"][0] += [-0.05, 0, 0.05]
    assert agreed([model(-0.18), scattered]) is None


def test_a_measure_that_only_some_models_show_leaves_it_to_the_next_unless_one_reverses_it():
    def agreed(then, other_model):
        wins = [Win(0, 1, "failed", -0.2, -0.3, -0.1, 100), then]
        return agreed_by_all_models(wins, [[model(-0.1, -0.4), other_model]], parse_rule(None))

    assert agreed(LESS_ERROR, model(-0.1, -0.2)).measure == "failed"
    assert agreed(LESS_ERROR, model(-0.1, 0.0)).measure == "rms_error_deg"
    assert agreed(LESS_ERROR, model(-0.1, 0.2)) is None
    assert agreed(Win(1, 0, "rms_error_deg", -0.1, -0.12, -0.08, 100), model(0.5, 0.0)) is None


def test_only_a_clear_win_the_other_way_makes_the_ranking_depend_on_the_pilot():
    a_wins, b_wins = [{"winner": "a", "loser": "b"}], [{"winner": "b", "loser": "a"}]
    assert reversals({"one": a_wins, "two": []}, a_wins) == reversals({"one": a_wins, "two": []}, []) == []
    assert reversals({"one": [], "two": b_wins}, a_wins) == [{**b_wins[0], "pilots": ["two"]}]
    assert len(reversals({"one": a_wins, "two": b_wins}, [])) == 2


@pytest.mark.parametrize(
    ("rank_by", "said"),
    [
        ("rms_eror_deg", "rms_error_deg"),
        ("recovery_s,lost", "counts first"),
        ("recovery_s:2", "5%"),
        ("", "not a measure"),
    ],
)
def test_a_bad_rule_is_explained(rank_by, said):
    with pytest.raises(InputError, match=said):
        parse_rule(rank_by)


def judged(controllers, errors, set_aside=0.0):
    """With `set_aside` as the share of the last one's flights."""
    contenders = load_controllers(
        [
            load_scenario("airliner", {"name": f"c{row}", "controller": keys})
            for row, keys in enumerate(controllers)
        ],
        {},
    )[0]
    results = unknown((len(errors), 40))
    results["lost"] = results["failed"] = results["set_aside"] = 0.0
    results["relative_idle_error"], results["elevator_rate_rms_deg_s"] = 2.0, 1.0
    results["rms_error_deg"] = results["relative_error"] = np.outer(errors, np.linspace(0.9, 1.1, 40))
    results[-1, : round(40 * set_aside)] = unknown(1)
    results["set_aside"][-1, : round(40 * set_aside)] = 1.0
    population = gather(contenders, [], {}, {}, 40, 0)[0]
    return judge(Field(contenders, len(contenders), 0, parse_rule(None)), results, population)


@pytest.mark.parametrize("errors", [[1.0, 1.02], [1.02, 1.0]])
def test_of_two_classical_controllers_that_tie_the_better_comes_first(errors):
    found = judged([{"model": "classical"}, {"model": "classical", "bandwidth_rad_s": 1}], errors)
    assert (found.wins, found.recommended) == ([], np.argmin(errors))


def test_a_controller_that_cannot_be_judged_is_neither_beaten_nor_blamed():
    controllers = [{"model": "classical"}, {"model": "fixed"}]
    assert judged(controllers, [1.0, 1.8], set_aside=0.4).wins
    found = judged(controllers, [1.0, 1.8], set_aside=0.6)
    (reason,) = found.unfit_because[1]
    assert (found.wins, reason.startswith("cannot be judged")) == ([], True)


@pytest.mark.parametrize(("effort", "checks"), [(4, []), (12, [3])])
def test_a_trained_pilot_whose_effort_is_unlike_peoples_is_checked_by_one_with_the_usual(effort, checks):
    person = load_scenario("airliner", {"pilot": {"model": "trained", "effort": effort}})
    population = gather(load_controllers(["airliner"], {})[0], [person], {}, {}, 8, 0)[0]
    assert [resolved_pilot(group.pilot).effort for group in population.cross_checks] == checks
