"""The ready validation study and its short form, on pilots whose answer is known."""

import json
from pathlib import Path

import pytest

from logs.study.analysis.analysis import analyze_study
from logs.study.codes import parse_code
from logs.study.dry_run import dry_run
from logs.study.load import load_study
from logs.study.order import schedule, trial_scenario
from logs.study.ready import ready_study
from logs.study.status import study_status
from rt_loop.errors import InputError
from ui.reports.study import study_report


def written(name, old="", new=""):
    Path("study.toml").write_text(ready_study(name).replace(old, new), encoding="utf-8")
    return load_study("study.toml")


@pytest.mark.parametrize(("name", "most_minutes"), [("validation", 22), ("short", 8.5)])
def test_it_is_sound_and_leaves_time_for_the_rest(name, most_minutes):
    status = study_status(written(name), Path("nobody"))
    assert (status["warnings"], status["flying_s"] / 60 <= most_minutes) == ([], True)


@pytest.mark.parametrize(("name", "every", "groups"), [("validation", 4, 4), ("short", 3, 2)])
def test_one_trial_in_each_group_has_no_failure_and_its_place_cannot_be_foreseen(name, every, groups):
    study = written(name)
    trials = [one for one in schedule(study, parse_code("P01")) if not one.practice]
    spared = [divmod(one.number - 1, every) for one in trials if not trial_scenario(study, one).failures]
    assert [group for group, _ in spared] == list(range(groups))
    assert len({place for _, place in spared}) > 1


def test_a_study_in_which_no_trial_would_fail_is_refused():
    with pytest.raises(InputError, match="no trial with a failure"):
        written("validation", "no_failure_every = 4", "no_failure_every = 1")


@pytest.mark.slow
def test_a_condition_without_a_failure_is_a_control_for_its_like_alone():
    conditions = """name = "failure"
[[conditions]]
name = "calm"
set = { failures = [] }
[[conditions]]
name = "calm and magnified"
set = { failures = [], display.gain_px_per_deg = 60 }"""
    text = ready_study("validation").replace('name = "failure"', conditions)
    text = text.replace("repetitions = 16", "repetitions = 1").replace("no_failure_every = 4", "")
    Path("study.toml").write_text(text.replace("runs = 2", "runs = 0"), encoding="utf-8")
    study = load_study("study.toml")
    (group,) = analyze_study(study, dry_run(study, 1), fit=False).adaptation
    assert (group.each["SIM01"].flights, group.each["SIM01"].control_flights) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "shown", "words"),
    [("adaptive", True, "adapted to the failure"), ("frozen", False, "adapted little or not at all")],
)
def test_it_tells_the_adaptive_pilot_from_the_frozen_one(model, shown, words):
    study = written("short", "gamma_2 = 100", f'gamma_2 = 100\nmodel = "{model}"')
    result = analyze_study(study, dry_run(study, 1), fit=False)
    assert json.loads(json.dumps(result.to_dict()))["adaptation_shown"] is shown
    assert result.participant_table()[0]["adaptation_shown_failure"] is shown
    assert f"SIM01 {words}" in study_report(result).verdict.text
    found = result.adaptation[0].each["SIM01"]
    assert (found.flights, found.control_flights, result.flag_counts["no_failure"]) == (4, 2, 2)
    failing = [row.values["rms_error_deg"] for row in result.rows if row.flags == {"simulated"}]
    assert result.group("failure", "rms_error_deg").value == pytest.approx(sum(failing) / 4)
