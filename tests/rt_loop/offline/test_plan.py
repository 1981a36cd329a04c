import numpy as np
import pytest
from scipy import stats

from rt_loop import InputError, load_scenario
from rt_loop.offline.sweeps.plan import SweepPlan, parse_vary

BASE = load_scenario()


def column(plan, key):
    return [plan.values(run)[key] for run in range(plan.count)]


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("pilot.delay_s", "0.1:0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("pilot.delay_s", "1:0:3", [1.0, 0.5, 0.0]),
        ("pilot.delay_s", ".2:.4:1", [0.2]),
        ("pilot.delay_s", ".2, 0.35", [0.2, 0.35]),
        ("pilot.delay_s", np.array([0.2, 0.35]), [0.2, 0.35]),
        ("controller.gamma_x", "log:0.01:10:4", [0.01, 0.1, 1.0, 10.0]),
        ("pilot.seed", "0:6:4", [0, 2, 4, 6]),
        ("pilot.seed", range(2), [0, 1]),
        ("pilot.model", "adaptive,delay-free", ["adaptive", "delay-free"]),
        ("pilot.phi1_bounds", "[-5, 5], [-9, 9]", [[-5, 5], [-9, 9]]),
        ("failures.0.time_s", "10:30:3", [10, 20, 30]),
    ],
)
def test_grid_values_are_exactly_those_that_one_would_type(key, given, expected):
    plan = SweepPlan(BASE, {key: given})
    plan.check()
    assert repr(column(plan, key)) == repr(expected)


def test_the_last_key_changes_fastest_and_draws_repeat_the_grid():
    vary = {"pilot.seed": "1,2", "pilot.delay_s": "uniform:0:1", "pilot.nodes": "3,4,5"}
    plan = SweepPlan(BASE, vary, runs=2)
    assert column(plan, "pilot.seed") == [1, 1, 1, 2, 2, 2] * 2
    assert column(plan, "pilot.nodes") == [3, 4, 5] * 4
    assert len(set(column(plan, "pilot.delay_s"))) == 12


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("uniform:0.2:0.5", stats.uniform(0.2, 0.3)),
        ("loguniform:0.01:3", stats.loguniform(0.01, 3)),
        ("normal:0.3:0.05", stats.norm(0.3, 0.05)),
    ],
)
def test_draws_follow_their_distribution_independently(given, expected):
    plan = SweepPlan(BASE, {"pilot.delay_s": given, "pilot.gamma_2": given}, runs=3000)
    assert stats.kstest(column(plan, "pilot.delay_s"), expected.cdf).pvalue > 0.01
    assert stats.spearmanr(column(plan, "pilot.delay_s"), column(plan, "pilot.gamma_2")).pvalue > 0.01


def test_discrete_draws_reach_both_ends():
    plan = SweepPlan(BASE, {"pilot.seed": "integer:3:5", "pilot.model": "choice:frozen,precision"}, runs=100)
    assert set(column(plan, "pilot.seed")) == {3, 4, 5}
    assert set(column(plan, "pilot.model")) == {"frozen", "precision"}


def test_a_draw_depends_on_seed_and_run_number_alone():
    delay = {"pilot.delay_s": "uniform:0:1"}
    draws = column(SweepPlan(BASE, delay, runs=5, seed=7), "pilot.delay_s")
    wider = SweepPlan(BASE, {"pilot.gamma_2": "normal:1:0.1", **delay, "pilot.seed": "1,2"}, runs=50, seed=7)
    assert column(wider, "pilot.delay_s")[:5] == draws
    assert not set(draws) & set(column(SweepPlan(BASE, delay, runs=5, seed=8), "pilot.delay_s"))


@pytest.mark.parametrize(
    ("assignments", "runs", "said"),
    [
        ([], None, "nothing is varied"),
        (["pilot.delay_s"], None, "KEY=START:STOP:COUNT"),
        (["pilot.dealy_s=0:1:3"], None, "did you mean pilot.delay_s"),
        (["pilot.delay_s=0:1:3", "controller.gama_x=1,2"], None, "cannot vary controller.gama_x"),
        (["pilot.delay_s=0:1"], None, "START:STOP:COUNT"),
        (["pilot.delay_s=0:1:0.1"], None, "not a step"),
        (["pilot.delay_s=0:1:0"], None, "COUNT"),
        (["pilot.delay_s=0:nan:3"], None, "numbers within"),
        (["pilot.delay_s=0.3:0.3:3"], None, "START equals STOP"),
        (["pilot.delay_s=0:9:3"], None, "less than or equal to 5"),
        (["pilot.delay_s=0.1,nan"], None, "finite"),
        (["pilot.delay_s="], None, "missing"),
        (["pilot.delay_s=0.1,,0.2"], None, "missing"),
        (["pilot.delay_s=uniform(0,1)"], 3, "uniform:LOW:HIGH"),
        (["pilot.delay_s=log:0:1:3"], None, "above 0"),
        (["pilot.delay_s=unifrom:0:1"], 3, "did you mean uniform"),
        (["pilot.delay_s=uniform:1:0"], 3, "LOW must be below"),
        (["pilot.delay_s=normal:0.3:0"], 3, "SD"),
        (["pilot.delay_s=uniform:0:1"], None, "--runs"),
        (["pilot.delay_s=uniform:0:1"], 0, "--runs"),
        (["pilot.delay_s=0:1:3"], 5, "no key is drawn"),
        (["pilot.seed=0:10:4"], None, "integer"),
        (["pilot.seed=uniform:0:10"], 3, "integer"),
        (["pilot.model=adaptive,crosover"], None, "did you mean crossover"),
        (["name==cmd()"], None, "START:STOP:COUNT"),
        (["name=@sum"], None, "neither a number nor a name"),
        (["failures.3.time_s=1,2"], None, "list of 0"),
        (["failures.0.time_s=1,2", "failures[0].time_s=3,4"], None, "twice"),
        (["pilot.seed=1,2", "pilot.seed=3,4"], None, "twice"),
        (["controller.initial_lambda=20,30"], None, "lambda_bounds"),
        (["pilot.delay_s=0:1:10000", "pilot.gamma_2=0:1:10000"], None, "limit of 10,000,000"),
    ],
)
def test_bad_plans_are_refused_with_the_cause(assignments, runs, said):
    with pytest.raises(InputError, match=said):
        SweepPlan(BASE, parse_vary(assignments), runs).check()


def test_a_key_may_need_another_varied_key():
    sample = SweepPlan(BASE, {"task.kind": "square,random-steps", "task.seed": "1,2"}).check()
    assert {scenario.task.kind for scenario in sample} == {"random-steps"}
