import signal
import subprocess
from pathlib import Path

import pytest

import logs
from rt_loop import InputError, PilotloopError, evaluate, load_scenario, simulate, tune
from rt_loop.assessment.tuning.free_keys import free_keys
from support.cli import COMMAND, run, run_json
from ui.reports.page import page_html
from ui.reports.tuning import tuning_report

SHORT = {"duration_s": 30, "failures.0.time_s": 15, "pilot.model": "adaptive"}
GAMMA = {"controller.gamma_x": "0.01:100"}
PLUGIN = """
from rt_loop.blocks import Controller, register

@register
class Damper(Controller):
    name = "damper"

    class Keys(Controller.Keys):
        k_q: float = -0.5

    def __init__(self, keys, nominal):
        self.k_q, self.L_r = keys.k_q, nominal.L_r

    def control(self, seen):
        return self.L_r @ seen.command - self.k_q * (seen.command - seen.response)
"""


@pytest.mark.slow
def test_three_keys_tuned_to_a_fitted_pilot_beat_the_untuned_ones_and_the_result_flies():
    keys = {"failures.0.time_s": 5, "failures.0.effectiveness": 0.3, "pilot.model": "frozen"}
    keys |= {"pilot.delay_s": 0.24, "controller.gamma_x": 0, "controller.gamma_lambda": 0}
    flown = simulate("airliner", SHORT | keys)
    fitted = logs.fit(flown, model="frozen", overrides={"pilot.integral": "exact"}, rivals=False)
    Path("ada.toml").write_text(fitted.to_toml())
    free = GAMMA | {"controller.gamma_lambda": (0.01, 100), "controller.reference_feedback_rad_s": "1:50"}
    options = {"pilots": "ada.toml", "rank_by": "rms_error_deg:0%", "jobs": 1}
    result = tune("ada.toml", free, runs=16, generations=3, out="made/for-ada.toml", **options)
    assert result["against"]["untuned"] == "better"
    # Only the fitted model, which cannot raise its gain, needs the adaptation. One that re-tunes disagrees.
    assert ("tuned", "fixed") in [(win["winner"], win["loser"]) for win in result["check"]["disputed"]]

    written = load_scenario("made/for-ada.toml")
    assert (written.name, written.pilot.delay_s) == ("for-ada", pytest.approx(0.24, abs=0.005))
    assert written.controller.gamma_x == result["parameters"]["controller.gamma_x"]
    again = evaluate(["ada.toml", "made/for-ada.toml"], runs=80, seed=7, **options)
    assert [(one["name"], one["rank"]) for one in again["ranking"]] == [("for-ada", 1), ("ada", 2)]
    assert "Tuning helped: on 80 unseen draws" in page_html(tuning_report(result))


@pytest.mark.slow
def test_a_result_that_is_worse_is_called_so():
    too_weak, unadapting = (
        {"controller.initial_lambda": "0.2:0.3"},
        {"controller.gamma_lambda": 0, "controller.gamma_x": 0},
    )
    result = tune(
        "airliner", too_weak, SHORT | unadapting | {"pilot.delay_s": 0.2}, runs=4, generations=1, out="t.toml"
    )
    assert (result["improved"], result["against"]["untuned"]) == (False, "worse")
    assert tuning_report(result).verdict.text.startswith("Tuning did harm:")
    assert "flew worse than the untuned" in load_scenario("t.toml").description


@pytest.mark.slow
def test_the_command_tunes_a_plugins_key_and_its_examples_fly():
    Path("damper.py").write_text(PLUGIN)
    sets = [f"--set={key}={value}" for key, value in (SHORT | {"controller.model": "damper"}).items()]
    options = ["--plugin=damper.py", "--free=controller.k_q=-1:3", "--runs=4", "--generations=2", "--jobs=2"]
    result = run_json("tune", "airliner", *sets, *options, "--out=t.toml")
    assert result["improved"]
    assert result["parameters"]["controller.k_q"] > 0
    assert f"--plugin {Path('damper.py').resolve()}" in result["check"]["ranking"][0]["worst"]["command"]


@pytest.mark.slow
def test_ctrl_c_ends_the_command_cleanly():
    sets = [f"--set={key}={value}" for key, value in SHORT.items()]
    options = ["--free=controller.gamma_x=0.1:10", "--generations=1000", "--out=out/t.toml", "--jobs=1"]
    with subprocess.Popen(
        [*COMMAND, "tune", "airliner", *sets, *options], stderr=subprocess.PIPE, text=True
    ) as child:
        assert child.stderr.readline().startswith("Flying")
        child.send_signal(signal.SIGINT)
        assert child.stderr.read().startswith("error: interrupted")
    assert child.returncode == 1
    assert not list(Path().glob("out/*"))


@pytest.mark.slow
def test_outputs_are_checked_before_anything_flies():
    Path("file").touch()
    for arguments in [
        ["evaluate", "--report=file/page.html"],
        ["tune", "airliner", "--free=controller.gamma_x=1:2", "--out=file/t.toml"],
    ]:
        assert run(*arguments, expect=2).stderr.startswith("error: cannot write")


def test_a_range_is_searched_evenly_or_in_its_logarithm():
    def halfway(ends):
        return free_keys(load_scenario("airliner"), {"controller.gamma_x": ends})[0].value(0.5)

    assert [halfway(ends) for ends in [(0.01, 100), (0, 100), (1000, 1000.01)]] == [
        1,
        50,
        1000.005,
    ]


@pytest.mark.parametrize(
    ("free", "options", "said"),
    [
        ({}, {}, "no key is free"),
        ({"pilot.delay_s": "0.1:1"}, {}, "only keys of the controller"),
        ({"controller.gama_x": "1:2"}, {}, "gamma_x"),
        ({"controller.gamma_x": "2:1"}, {}, "LOW below HIGH"),
        ({"controller.gamma_x": "2"}, {}, "LOW:HIGH"),
        ({"controller.gamma_x": "-1:1"}, {}, "cannot tune"),
        ({"controller.hedging": "0:1"}, {}, "cannot tune"),
        ({"controller.filter_rad_s": "1:9"}, {}, "mrac controller does not use"),
        (GAMMA, {"rank_by": "delay_tolerance_s"}, "transport_delay_s"),
        (GAMMA, {"out": "t.csv"}, ".toml"),
        (GAMMA, {"out": "there.toml"}, "--overwrite"),
        (GAMMA, {"generations": 0}, "--generations"),
    ],
)
def test_bad_input_is_explained(free, options, said):
    Path("there.toml").touch()
    with pytest.raises(InputError, match=said):
        tune("airliner", free, **options)


@pytest.mark.slow
def test_an_interrupted_search_gives_its_best_so_far():
    def stop_after_a_generation(done, _total):
        if done > (8 + 1) * 2:
            raise PilotloopError("interrupted")

    with pytest.raises(PilotloopError, match=r"No scenario was written.*--set controller.gamma_x=\d"):
        tune("airliner", GAMMA, SHORT, runs=2, out="t.toml", jobs=1, progress=stop_after_a_generation)
    assert not list(Path().iterdir())
