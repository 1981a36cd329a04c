"""The short study's ending: a child process fits the models while the window stays alive."""

import re
from pathlib import Path

import pytest

from logs.study.dry_run import dry_run
from logs.study.ready import ready_study
from rt_loop import load_scenario
from rt_loop.errors import InputError
from support.studies import DATA, fly_next, sit, write_study
from ui.study import own_model_process
from ui.study.own_model import VerdictPage, find_own_model


@pytest.mark.slow
@pytest.mark.usefixtures("two_rivals")
def test_an_adapting_pilot_gets_a_verdict_a_model_that_flies_and_a_report(monkeypatch, capsys):
    text = ready_study("short").replace("rate_hz = 100", "rate_hz = 25")
    Path("study.toml").write_text(
        text.replace("[analysis]", '[analysis]\nfree = ["delay_s", "lqr_q", "gamma_2"]')
    )
    dry_run("study.toml", 1, data=DATA)
    found = own_model_process.find_model(Path("study.toml"), Path("report.html"))
    assert found["title"] == "You adapted to the failure"
    assert "better than its frozen twin" in found["paragraphs"][1]
    assert "--" not in "".join(found["paragraphs"])
    assert "Fitted 1 of 2 pilot models" in capsys.readouterr().out
    assert load_scenario("my-model.toml").pilot.gamma_2 == pytest.approx(100, rel=0.5)
    assert load_scenario("my-model.toml").pilot.remnant_rms_deg_s > 0
    assert re.search(r"delay \(s\) [\d.]+ \([\d.]+ to [\d.]+\)", found["paragraphs"][2])
    assert "<svg" in Path(found["report"]).read_text("utf-8")


@pytest.mark.slow
def test_too_few_sound_trials_get_the_reason_and_no_report(qtbot):
    with sit(write_study()) as sitting:
        fly_next(sitting)
    page = VerdictPage(Path("study.toml"))
    qtbot.addWidget(page)
    qtbot.waitUntil(lambda: page.title.text() == "No model could be found", timeout=120_000)
    assert any("needs two trials" in one.text() for one in page.findChildren(type(page.title)))
    assert (page.report, page.open.isEnabled()) == (None, False)


def test_the_model_cannot_fly_it():
    with pytest.raises(InputError, match="choose a joystick"):
        find_own_model("model", None, None, lambda: False)
