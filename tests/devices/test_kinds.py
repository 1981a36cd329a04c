"""The recipe of docs/devices.md, followed in a copy of the package: one new file is all that it takes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import logs
from devices.kinds import find_kind
from rt_loop.errors import InputError
from support.cli import run, run_json
from ui.screen import missing_libraries

PROJECT = Path(__file__).parents[2]
IN_THE_WINDOWS = """
import sys
import numpy as np
import rt_loop
from ui.cockpit.application import application, run_until
from ui.cockpit.options import CockpitOptions
from ui.cockpit.windows import open_views
from ui.launcher.inputs import InputChoice
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest
from ui.study.session import choose_controls

application()
assert choose_controls("lever", "lever.bin", 1).device(1) == "lever.bin"
inputs = InputChoice()
inputs.choice.setCurrentText("Lever")
scenario = rt_loop.load_scenario("default")
flight = LiveFlight(FlightRequest(scenario, *inputs.input_and_device(), windowed=True))
(view,) = open_views(flight, CockpitOptions())
run_until(lambda: view.display.notice and view.display.notice.title == "Check the stick")
np.memmap("lever.bin", dtype=float)[0] = 0.0
run_until(lambda: view.display.notice.title == "Press Space to start")
print(*view.display.notice.lines)
flight.finish()
assert "pygame" not in sys.modules
"""


@pytest.fixture
def lever(monkeypatch):
    recipe = re.search(r"```python\n(.*?)```", (PROJECT / "docs/devices.md").read_text("utf-8"), re.DOTALL)
    shutil.copytree(PROJECT / "devices", "copy/devices")
    Path("copy/devices/kinds/lever.py").write_text(recipe[1], "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(Path("copy").resolve()), prepend=os.pathsep)
    np.array([0.25]).tofile("lever.bin")


def test_a_new_kind_flies_and_is_recorded_and_verified(lever):
    found = run_json("fly", "--input", "lever", "--headless", "--set", "duration_s=0.2", "--out", "flight")
    assert (found["input"], found["device"]) == ("lever", "the lab's lever")
    assert set(logs.read_recording("flight")["command_deg_s"]) == {2.5}
    assert logs.read_recording("flight").flown_by == "person"
    assert logs.verify("flight")["ok"]


@pytest.mark.slow
def test_the_command_line_knows_a_new_kind(lever):
    assert "keyboard|lever|mouse" in run("study", "run", "--help").stdout
    assert "by hand" in run("simulate", "--input", "lever", expect=2).stderr
    assert "start its driver" in run("fly", "--input=lever", "--device=none", "--headless", expect=2).stderr


@pytest.mark.slow
@pytest.mark.skipif(bool(missing_libraries()), reason="Qt cannot load here")
def test_the_launcher_the_cockpit_and_a_study_know_a_new_kind(lever):
    command = [sys.executable, "-X", "utf8", "-c", IN_THE_WINDOWS]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    assert done.returncode == 0, done.stderr
    assert "Pull the lever to raise the nose. You fly with the lab's lever." in done.stdout


def test_an_unknown_kind_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean mouse"):
        find_kind("mose")
