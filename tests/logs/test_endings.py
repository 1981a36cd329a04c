import json
from pathlib import Path

import numpy as np
import pytest

import logs
import rt_loop
from rt_loop.blocks import SampledController, register
from support.flights import DIVERGING
from support.in_process import run
from support.studies import DATA, fly_next, sit, write_study
from ui.reports.study import study_report
from ui.reports.terminal import terminal_text

STEP = {"duration_s": 6, "rate_hz": 50, "task": {"kind": "steps", "times_s": [0], "values_deg": [-5]}}
# Unstable with a stick too weak to hold it, but so slowly that the flight reaches its end.
RUNAWAY = STEP | {"aircraft": {"transfer_function": "1/1,-1"}, "stick": {"limit_deg_s": 1}}
FIXED = {"controller": {"model": "fixed"}, "pilot": {"model": "frozen"}}
LOW = {"aircraft": {"model": "jsbsim", "altitude_ft": 100, "mach": 0.4}, "duration_s": 15}


class Failing(SampledController):
    name = "failing"

    def __init__(self, keys, nominal):
        pass

    def control(self, seen):
        return np.nan if seen.time_s >= 1 and abs(seen.command) > 0.5 else seen.response - seen.command


@pytest.mark.parametrize(
    ("ending", "table"),
    [
        pytest.param("finished", STEP | FIXED, marks=pytest.mark.slow),
        pytest.param("diverged", STEP | FIXED | DIVERGING, marks=pytest.mark.slow),
        ("ran_away", RUNAWAY | FIXED),
        pytest.param("ground_contact", STEP | FIXED | LOW, marks=pytest.mark.slow),
        pytest.param(
            "controller_failed", STEP | FIXED | {"controller": {"model": "failing"}}, marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.usefixtures("own_registry")
def test_a_flight_is_lost_or_not_alike_everywhere(ending, table):
    if ending == "ground_contact":
        pytest.importorskip("jsbsim")
    register(Failing)
    flight = rt_loop.simulate(table)
    Path("case.toml").write_text(flight.scenario.to_toml(), encoding="utf-8")
    summary = logs.info(logs.save(flight))
    ((_, outcome),) = rt_loop.sweep(table, {"pilot.seed": [0]}, jobs=1).outcomes()
    (entry,) = rt_loop.evaluate(["case.toml"], {"pilot.model": "frozen"}, runs=2, jobs=1)["ranking"]
    study = write_study(scenario="case.toml", set={}, conditions=[{"name": "only"}], repetitions=1)
    (row,) = logs.analyze_study(study, logs.dry_run(study, 1), fit=False).rows
    assert flight.ending.kind == summary["ending"] == ending
    verdicts = {
        "flight": flight.was_lost,
        "info": any("flight" in text or "recording" in text for text in summary["warnings"][:1]),
        "sweep": outcome in ("runaway", "diverged"),
        "criteria": any("lost aircraft" in text for text in rt_loop.criteria(table)["warnings"]),
        "evaluate": entry["lost"]["mean"] == 1,
        "study's flag": "lost" in row.flags,
        "study's mean": row.values.get("rms_error_deg") is None,
    }
    assert verdicts == dict.fromkeys(verdicts, ending != "finished")


def test_info_compare_and_fit_say_that_a_flight_ran_away_and_keep_its_scores():
    recording = logs.save(rt_loop.simulate(RUNAWAY | FIXED))
    assert "Ran away, so it counts as lost." in run("info", recording.path).stdout
    result = logs.compare(recording)
    assert ["ran away" in text for text in result.warnings] == [True, True]  # the flight, and the model
    assert result.flights[0].whole.rms_error_deg == pytest.approx(recording.scores()["rms_error_deg"])
    assert "ran away" in logs.fit(recording, "delay_s", model="frozen", rivals=False).warnings[0]


def runaway_study(**keys):
    Path("case.toml").write_text(rt_loop.load_scenario(RUNAWAY | FIXED).to_toml(), encoding="utf-8")
    return write_study(scenario="case.toml", **keys)


def test_a_study_and_its_power_average_in_no_trial_that_ran_away():
    tame = {"name": "tame", "set": {"aircraft.transfer_function": "1/1,0"}}
    study = runaway_study(set={}, conditions=[{"name": "wild"}, tame], repetitions=1)
    result, power = (
        logs.analyze_study(study, logs.dry_run(study, 2), fit=False),
        logs.study_power(study, pilots=4),
    )
    assert [result.group(name, "rms_error_deg").n for name in study.scenarios] == [0, 2]
    assert (result.flag_counts["lost"], result.flag_counts["diverged"], power.diverged_flights) == (2, 0, 4)
    assert [test["power"] for test in json.loads(json.dumps(power.to_dict(), allow_nan=False))["tests"]] == [
        None
    ] * 2
    report = study_report(result, power)
    assert "trials flagged lost" in report.warnings[0]
    assert "lost 4 simulated flights" in terminal_text(report)


def test_the_journal_has_the_same_word_for_a_trial_that_ran_away_as_earlier_releases():
    study = runaway_study(set={"duration_s": 9, "rate_hz": 1000}, conditions=[{"name": "wild"}])
    with sit(study) as sitting:
        attempts = fly_next(sitting, should_stop=lambda: True), fly_next(sitting)
    assert [attempt.ended for attempt in attempts] == ["stopped", "finished"]
    flags = [row.flags for row in logs.analyze_study(study, DATA, fit=False).rows[:2]]
    assert flags == [{"lost", "early_end", "superseded"}, {"lost"}]


@pytest.mark.usefixtures("two_rivals")
def test_a_model_that_runs_away_on_a_trial_is_in_no_mean():
    study = runaway_study(
        set={"stick.limit_deg_s": 50, "duration_s": 16},
        conditions=[{"name": "held"}],
        analysis={"model": "frozen", "free": ["delay_s=0.95:1"]},
    )
    result = logs.analyze_study(study, logs.dry_run(study, 1))
    (model,), (traces,) = result.models, result.traces()
    assert [row.has_flight for row in result.rows] == [True, True]
    assert (model.held_out.ran_away, model.rival_vafs["frozen"], traces.models) == (True, None, None)
    assert (result.twins.left_out, result.rows[1].values.get("model_rms_error_deg")) == (["SIM01"], None)
    assert "ran away" in "".join(model.warnings)
