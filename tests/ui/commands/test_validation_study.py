"""The ready validation study and its short form, on pilots whose answer is known."""

import json
from pathlib import Path

import pytest

from logs.study.analysis.analysis import analyze_study
from logs.study.dry_run import dry_run
from logs.study.load import load_study
from logs.study.ready import ready_study
from logs.study.status import study_status
from ui.reports.study import study_report


def written(name, old="", new=""):
    Path("study.toml").write_text(ready_study(name).replace(old, new), encoding="utf-8")
    return load_study("study.toml")


@pytest.mark.parametrize(("name", "most_minutes"), [("validation", 18), ("short", 6)])
def test_it_is_sound_and_leaves_time_for_the_rest(name, most_minutes):
    status = study_status(written(name), Path("nobody"))
    assert (status["warnings"], status["flying_s"] / 60 <= most_minutes) == ([], True)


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
