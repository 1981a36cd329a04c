"""The two promises: programs written against a release keep working, and what it stored keeps opening."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released.make_fixtures import CALLS, answer, interface

import logs
import rt_loop
from devices.calibration import load_calibration
from support.in_process import run

RELEASES = [Path(__file__).with_name(commit) for commit in ("b4e0c32", "6ac9ea4")]
# Their pilots, contenders and rule were wrong, so their lists are in another order.
REORDERED = ("evaluate", "tune")
# For a call, the keys that must still be there but may have other numbers, each with the reason.
MAY_DIFFER = {
    # The phugoid set the margins and Neal and Smith's peak, and hid the short period from CAP.
    "criteria": "/(controller_margins|neal_smith_(peak|lead|droop)|cap|short_period|n_alpha|equivalent)",
    "fit": "^/intervals/",  # the search for an interval's end turns on the flight's last bits
}


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


RECORDINGS = [folder for release in RELEASES for folder in sorted((release / "recordings").iterdir())]

# The examples of b4e0c32's docs/architecture.md.
PILOT = """
from rt_loop.kernel.lanes import clip
from rt_loop.parts import Parts

def parts(scenario, design):
    return Parts(gains={"K_p": 0.5}, remembered={"y_h": design.plant.m})

def step(g, s, past, r, in_control):
    past.write(y_h=clip(g.K_p * (r - s.x_p @ g.C_2), -g.y_o, g.y_o))
    return past.read("y_h", "reaction"), {}
"""
PROGRAM = """
import numpy as np
import proportional
import rt_loop
from rt_loop.pilots import PILOTS, PilotModel
from rt_loop.settings import Number
from rt_loop.tasks import TASKS, Task

class Sine(Task):
    kind: str = "sine"
    frequency_rad_s: Number = 1.0

    def target(self, axes, duration_s):
        return lambda times_s: np.outer(np.sin(self.frequency_rad_s * times_s), np.ones(axes))

PILOTS["proportional"] = PilotModel(proportional, keys=("delay_s",))
TASKS["sine"] = Sine
flight = rt_loop.simulate({"task": {"kind": "sine"}}, {"pilot.model": "proportional"})
print(flight.scores()["rms_error_deg"])
"""


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(interface()))


def test_every_flag_is_still_there(release, today):
    for command, flags in stored(release, "interface")["flags"].items():
        assert set(flags) <= set(today["flags"][command]), command


def without_new_keys(now, released):
    """A list of tables, as `failures` is, may have gained keys in each."""
    if isinstance(released, list) and isinstance(now, list) and len(now) == len(released):
        return list(map(without_new_keys, now, released))
    return {key: now.get(key) for key in released} if isinstance(released, dict) and now else now


@pytest.mark.parametrize("group", ["scenarios", "tasks", "blocks"])
def test_every_key_keeps_its_default(release, today, group):
    for name, keys in stored(release, "interface").get(group, {}).items():
        kept = {key: value for key, value in keys.items() if key != "description"}
        assert {key: without_new_keys(today[group][name].get(key), kept[key]) for key in kept} == kept, name


def test_every_export_takes_the_same_arguments(release, today):
    for name, released in stored(release, "interface")["exports"].items():
        now = today["exports"][name]
        assert [one for one in released if one not in now] == [], name
        positional = [one for one in released if one[1:2] == ["POSITIONAL_OR_KEYWORD"]]
        assert now[: len(positional)] == positional, name
        added = [one for one in now if isinstance(one, list) and one not in released]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_a_program_with_its_own_pilot_and_task_gives_the_same_flight():
    Path("proportional.py").write_text(PILOT)
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(0.5113928363798214, rel=1e-9)


@pytest.mark.parametrize("folder", RECORDINGS, ids=lambda folder: f"{folder.parts[-3]}-{folder.name}")
def test_a_recording_opens_with_its_scores_and_verifies(folder, own_registry):
    release = folder.parents[1]
    summary, scores = logs.info(folder), stored(release, "scores").get(folder.name, {})
    assert summary["complete"]
    assert {key: summary[key] for key in scores} == pytest.approx(scores, rel=1e-12)
    if "plug-in" in folder.name:
        rt_loop.load_plugin(release / "plugin.py")
    verified = logs.verify(folder)
    assert (verified["ok"], verified["first_difference"]) == (True, None)


@pytest.mark.slow
@pytest.mark.parametrize("call", REORDERED)
def test_a_corrected_ranking_has_every_key_that_it_had(call):
    def fields(found):
        paths = (re.sub(r"/\d+", "/N", path) for path in found)
        return {path for path in paths if not re.search("/(overrides|spread|wins|tied_with|criteria)/", path)}

    assert fields(stored(RELEASES[-1], "answers")[call]) <= fields(answer(call))


@pytest.mark.slow
@pytest.mark.parametrize("call", [call for call in CALLS if call not in REORDERED])
def test_a_call_gives_every_key_that_it_gave_with_the_same_number(call):
    released, now = stored(RELEASES[-1], "answers")[call], answer(call)
    near = {key: pytest.approx(one, 1e-3, 1e-6) for key, one in released.items() if isinstance(one, float)}
    free = {key: now[key] for key in released if key in now and re.search(MAY_DIFFER.get(call, "^$"), key)}
    assert {key: now.get(key, "gone") for key in released} == released | near | free


def test_a_sweep_opens_and_its_rows_can_be_flown_again(release):
    sweep = rt_loop.read_sweep(release / "sweep.csv")
    rows = list(sweep.rows())
    assert [row["pilot.delay_s"] for row in rows] == [0.2, 0.4, 0.6, 0.8]
    assert sweep.summary()["complete"]
    again = rt_loop.simulate(sweep.scenario(0)).scores()
    assert again["rms_error_deg"] == pytest.approx(rows[0]["rms_error_deg"], rel=1e-6)


def test_a_finished_sweep_is_left_as_it_is_by_the_same_command(release):
    for name in ("sweep.csv", "sweep.csv.sweep.json"):
        shutil.copy(release / name, name)
    run(
        "sweep",
        "default",
        "--vary",
        "pilot.delay_s=0.2:0.8:4",
        "--set",
        "duration_s=20",
        "--out",
        "sweep.csv",
    )
    assert Path("sweep.csv").read_bytes() == (release / "sweep.csv").read_bytes()


def test_a_study_is_not_taken_as_changed_and_goes_on(release):
    shutil.copy(release / "study.toml", "study.toml")
    shutil.copytree(release / "study-dry-run", "study-dry-run")
    logs.dry_run("study.toml", 3)
    first = Path("study-dry-run/SIM01/progress.jsonl")
    assert first.read_bytes() == (release / first).read_bytes()
    assert "SIM03" in run("study", "check", "study.toml", "--data", "study-dry-run").stdout
    run("study", "analyze", "study.toml", "--dry-run", "--no-fit")


def test_a_calibration_opens(release, monkeypatch):
    monkeypatch.setenv("PILOTLOOP_CONFIG_DIR", str(release / "config"))
    calibration = load_calibration("03000000")
    assert [calibration.inputs[0].shape(reading) for reading in (-0.8, 0.02, 0.9)] == [-1, 0, 1]
    assert calibration.buttons == {2: "pause"}
