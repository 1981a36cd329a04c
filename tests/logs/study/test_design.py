from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest

from logs.study.codes import parse_code
from logs.study.load import load_study
from logs.study.order import latin_square, schedule, trial_scenario
from logs.study.ratings import STANDARD, Question, with_totals
from logs.study.versions import differences
from rt_loop.errors import InputError
from support.studies import CONDITIONS, write_study


def trials(study, code):
    return [trial for trial in schedule(study, parse_code(code)) if not trial.practice]


@pytest.mark.parametrize("size", range(1, 9))
def test_the_square_balances_places_and_what_follows_what(size):
    rows = latin_square(size)
    places = Counter(cell for row in rows for cell in enumerate(row))
    neighbours = Counter(pair for row in rows for pair in pairwise(row))
    assert all(sorted(row) == list(range(size)) for row in rows)
    assert (len(places), len(set(places.values()))) == (size * size, 1)
    assert len(neighbours) == size * (size - 1)
    assert len(set(neighbours.values())) <= 1


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_twelve_consecutive_codes_give_each_condition_each_place_and_target_equally(size):
    study = write_study(conditions=[{"name": f"c{index}"} for index in range(size)], repetitions=3)
    flown = [trial for number in range(5, 17) for trial in trials(study, f"P{number:02d}")]
    for what in ("number", "task_seed"):
        counts = Counter((trial.condition, getattr(trial, what)) for trial in flown)
        assert (len(counts), set(counts.values())) == (3 * size * size, {12 // size})


def test_no_one_meets_a_target_twice():
    study = write_study(repetitions=4, practice={"runs": 3})
    plan = schedule(study, parse_code("P01"))
    assert len({trial_scenario(study, trial).task.seed for trial in plan}) == len(plan) == 11


def test_a_failure_comes_at_another_time_on_each_target_and_at_the_same_for_everyone():
    study = write_study(set={"failures": [{"time_s": 30}]}, failure_jitter_s=7, repetitions=6)
    ours, theirs = (
        [trial_scenario(study, trial).failures[0].time_s for trial in trials(study, code)]
        for code in ("P01", "P02")
    )
    assert ours == theirs
    assert 23 <= min(ours) < 28 < 32 < max(ours) <= 37


def test_matched_targets_are_the_same_set_in_each_condition_for_everyone():
    study = write_study(repetitions=3, targets="matched")
    sets = {
        frozenset(trial.task_seed for trial in trials(study, code) if trial.condition == name)
        for code in ("P01", "P02")
        for name in study.scenarios
    }
    assert [len(one) for one in sets] == [3]


def test_seeds_never_change_and_follow_the_studys_seed():
    first = trials(write_study(seed=1), "P01")[0]
    assert (first.condition, first.task_seed) == ("brisk", 3159333876)
    assert trials(write_study(seed=2), "P01")[0].task_seed != first.task_seed


@pytest.mark.parametrize(
    "code", ["", "../P1", "a/1", "a\\1", "C:1", ".1", "-1", "P 1", "P1\n", "COM1", "P١", "1" * 30, "Alice"]
)
def test_a_code_that_is_unsafe_or_has_no_number_is_refused(code):
    with pytest.raises(InputError, match="P01"):
        parse_code(code)


def test_codes_that_look_alike_have_one_identity():
    assert len({parse_code(code).identity for code in ("P01", "p1", "P-001", "p_1")}) == 1
    assert len({parse_code(code).identity for code in ("P1", "P10", "Q1", "1-12", "11-2")}) == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"repetition": 2}, "did you mean repetitions"),
        ({"repetitions": 0}, "repetitions must be"),
        ({"ratings": ["nasa"]}, "ratings.0 must be 'cooper-harper'"),
        ({"conditions": []}, "give 1 to"),
        ({"conditions": [{"name": "a"}, {"name": "A"}]}, "twice"),
        (
            {"conditions": [{"name": "a", "set": {"controller.gama_x": 1}}]},
            "condition a: .*controller.gamma_x",
        ),
        ({"conditions": [{"name": "a", "controller": {"gamma_x": 1}}]}, "goes in set"),
        ({"practice": {"runs": 1, "set": {"duration_s": -1}}}, "practice of brisk: duration_s"),
        ({"set": {"task": {"seed": 3}}}, "task.seed is chosen"),
        ({"set": {"rate_hz": 20000}}, "in real time"),
        ({"failure_jitter_s": 4, "set": {"failures": [{"time_s": 3}]}}, "failure_jitter_s .* below 3"),
        ({"demographics": [{"name": "age", "text": "Age?"}]}, "either two or more different choices"),
        ({"scenario": "sine"}, "did you mean sines"),
        ({"questions": [{"name": "a b", "text": "?", "low": "l", "high": "h"}]}, "names a column"),
        ({"analysis": {"measures": ["tlx_raw"]}}, "not measured"),
        ({"analysis": {"margins": {"rms_error_deg": 0}}}, "greater than 0"),
        ({"analysis": {"free": ["delay"]}}, "analysis.free delay .*delay_s"),
        ({"analysis": {"model": "adaptiv"}}, "did you mean adaptive"),
    ],
)
def test_a_bad_study_is_refused_with_the_key_named(keys, message):
    with pytest.raises(InputError, match=message):
        write_study(**keys)


def test_a_scenario_is_found_beside_the_study_and_a_change_in_it_is_named():
    Path("lab").mkdir()
    Path("plane.toml").write_text("duration_s = 99")
    Path("lab/plane.toml").write_text("duration_s = 7")
    Path("lab/s.toml").write_text('scenario = "plane.toml"\n[[conditions]]\nname = "a"')
    before = load_study("lab/s.toml")
    Path("lab/plane.toml").write_text("duration_s = 8")
    assert differences(before.definition, load_study("lab/s.toml").definition) == [
        "duration_s was 7.0 and is now 8.0 (condition a)"
    ]


def test_comments_layout_and_stated_defaults_are_no_change():
    Path("s.toml").write_text(
        'instructions = "Fly well."\nconditions = [{name = "a", set = {duration_s = 5}}]'
    )
    before = load_study("s.toml")
    Path("s.toml").write_text(
        '# new\nseed = 0\ninstructions = """\nFly\n well.\n"""\n'
        '[[conditions]]\nset.duration_s = 5.0\nname = "a"'
    )
    assert load_study("s.toml").version == before.version


def test_a_condition_overrides_what_the_study_sets_in_a_list():
    common = {"failures": [{"time_s": 10, "effectiveness": 0.5}]}
    study = write_study(
        set=common, conditions=[{"name": "late", "set": {"failures.0.time_s": 30}}, {"name": "b"}]
    )
    assert [one.failures[0].time_s for one in study.scenarios.values()] == [30, 10]


def test_a_doubtful_design_gets_warnings():
    conditions = [*CONDITIONS, {"name": "twin", "set": {"pilot.delay_s": 0.4}}]
    warnings = "\n".join(write_study(scenario="default", conditions=conditions).warnings())
    assert "anticipate" in warnings
    assert "brisk and twin are the same flight" in warnings
    assert "sluggish and twin" not in warnings


def test_the_cooper_harper_tree_has_the_published_branches():
    def leaves(question, path=""):
        for answer in question.answers:
            if isinstance(answer.outcome, Question):
                yield from leaves(answer.outcome, path + answer.text[0])
            else:
                yield answer.outcome, path

    found = dict(leaves(STANDARD["cooper-harper"].items["cooper_harper"]))
    assert [found[rating] for rating in range(1, 11)] == [*["YYY"] * 3, *["YYN"] * 3, *["YN"] * 3, ""]


def test_raw_tlx_is_the_mean_of_six_scales():
    answers = dict(zip(STANDARD["tlx"].items, [0, 10, 20, 30, 40, 80], strict=True))
    assert with_totals(answers)["tlx_raw"] == 30
