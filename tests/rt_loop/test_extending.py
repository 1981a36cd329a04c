"""A task of a user's own, and a named aircraft: each is added in one place, and then works everywhere."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import logs
from rt_loop import InputError, criteria, evaluate, load_plugin, load_scenario, simulate, sweep
from rt_loop.aircraft.keys import PlantKeys
from rt_loop.aircraft.named import NAMED, NamedAircraft
from rt_loop.aircraft.plant import RealElevator
from rt_loop.assessment.realism import elevator_warning
from support import cli

pytestmark = pytest.mark.usefixtures("own_registry")

CHIRP = """import numpy as np
from rt_loop.blocks import Task, register

@register
class Chirp(Task):
    kind: str = "chirp"
    size_deg: float = 2.0

    def target(self, axes, duration_s):
        return lambda times_s: np.outer(self.size_deg * np.sin(0.05 * times_s**2), np.ones(axes))
"""
KEYS = {"task.kind": "chirp", "duration_s": 12}


def load_chirp(*change):
    Path("chirp.py").write_text(CHIRP.replace(*change) if change else CHIRP)
    return load_plugin("chirp.py")


def test_a_task_flies_alone_and_in_a_sweep_and_its_recording_keeps_its_source():
    assert load_chirp() == ["chirp"]
    flight = simulate("airliner", KEYS | {"task.size_deg": 1})
    assert flight["reference_deg"] == pytest.approx(np.sin(0.05 * flight["time_s"] ** 2))
    rows = list(sweep("airliner", {"task.size_deg": [1, 2]}, KEYS).rows())
    assert rows[0]["rms_error_deg"] == flight.scores()["rms_error_deg"] != rows[1]["rms_error_deg"]
    recording = logs.save(flight, "flight")
    assert recording.header.plugins["task"]["files"] == [{"name": "chirp.py", "source": CHIRP}]
    assert logs.verify(recording)["ok"]
    load_chirp("0.05", "0.06")
    verified = logs.verify("flight")
    assert not verified["ok"]
    assert "the task chirp is not from the same source" in " ".join(verified["warnings"])


def test_a_sweep_is_not_served_again_after_its_task_was_edited():
    load_chirp()
    arguments = "airliner", {"pilot.delay_s": [0.2, 0.3]}, KEYS
    assert sweep(*arguments, out="table.csv").warnings == sweep(*arguments, out="table.csv").warnings == []
    load_chirp("0.05", "0.06")
    assert "another version" in sweep(*arguments, out="table.csv").warnings[0]


@pytest.mark.slow
def test_a_task_flies_live_and_on_workers_and_its_recording_opens_without_it():
    Path("chirp.py").write_text(CHIRP)
    own = ["airliner", "--plugin", "chirp.py", "--set", "task.kind=chirp"]
    cli.run("fly", *own, "--headless", "--set", "duration_s=2", "--out", "live")
    cli.run("verify", "live", "--plugin", "chirp.py")
    assert "--plugin FILE.py" in cli.run("verify", "live", expect=2).stderr
    assert cli.run_json("info", "live")["ended"] == "finished"
    cli.run("export", "live", "live.csv")
    assert "--plugin FILE.py" in cli.run("compare", "live", expect=2).stderr
    cli.run("compare", "live", "--plugin", "chirp.py")
    swept = cli.run_json("sweep", *own, "--vary", "task.size_deg=0.5:1:1500", "--jobs", "2", "--out", "t.csv")
    assert (swept["no_better_than_hands_off"], swept["warnings"]) == (1500, [])  # the chirp is too quick


@pytest.mark.slow
def test_the_command_for_an_evaluated_flight_loads_the_task():
    load_chirp()
    best = evaluate("airliner", KEYS | {"pilot.model": "adaptive"}, runs=2)["ranking"][0]
    assert "chirp.py" in best["typical"]["command"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('kind: str = "chirp"', "pass"), 'such as kind: str = "my-task"'),
        (('"chirp"', '"sines"'), "sines is a built-in task"),
        ((" = 2.0", ""), "Chirp gives size_deg no default"),
        (("def target", "def targett"), "did you mean target"),
        (("def target", "def aim"), "needs a method target"),
        (("lambda times_s: np.outer", "[times_s := 1.0] and np.outer"), "must be a function of the times"),
        (("np.outer", "np.multiply"), r"a column for each axis \(1\), and has the shape \(2000,\)"),
        (("np.sin(", "np.log("), "not a finite number at 0 s"),
        (("0.05 *", "np.random.rand() *"), "two different values for the same time"),
        (("self.size_deg *", "self.size *"), "chirp.py, line 10: AttributeError"),
    ],
)
def test_a_mistake_in_a_task_is_named_before_anything_flies(change, words):
    with pytest.raises(InputError, match=words):
        load_chirp(*change) and load_scenario("default", KEYS)


def test_a_named_aircraft_brings_its_own_facts_and_none_of_the_747s():
    keys = PlantKeys(
        A_p=[[-2.0, 1.0, 0.0], [-7.0, -3.0, 0.0], [0.0, 1.0, -0.01]],
        B_p=[-0.15, -12.0, 0.0],
        C_1=[0.0, 1.0, 0.0],
        C_2=[0.0, 0.0, 1.0],
        states=["angle_of_attack_deg", "pitch_rate_deg_s", "pitch_deg"],
        inputs=["elevator_deg"],
        commands=["command_deg_s"],
        short_period_states=["angle_of_attack_deg", "pitch_rate_deg_s"],
    )
    trainer = {"aircraft.model": "trainer", "controller.model": "fixed", "duration_s": 12}
    with mock.patch.dict(NAMED, trainer=NamedAircraft(keys, 176.0, RealElevator("trainer", 1.0, 60.0))):
        flight, judged = simulate("default", trainer), criteria("default", trainer)
        assert "as no real trainer's can" in elevator_warning(flight)
    assert abs(flight["error_deg"][1900]) < 0.2
    assert judged["n_alpha_g_rad"] == pytest.approx(176 * (2 - 7 * 0.15 / 12) / 32.174)
