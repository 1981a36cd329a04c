import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.cli import COMMAND, run


def examine(*arguments, **environment):
    done = subprocess.run(
        [*COMMAND, "doctor", "--json", *arguments], capture_output=True, env=os.environ | environment
    )
    result = json.loads(done.stdout)
    assert done.returncode == (0 if result["ok"] else 1)
    return result, {check["name"]: check for check in result["checks"]}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a screen")
def test_doctor_reports_the_screen_the_stick_and_a_loop_that_cannot_keep_time(sticks):
    sticks.plug("Test yoke")
    # Every sleep of the loop lasts 20 ms too long.
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        Path(os.environ["PYTHONPATH"].split(os.pathsep)[0], "sitecustomize.py").read_text("utf-8")
        + "\nimport time; _sleep = time.sleep; time.sleep = lambda seconds: _sleep(seconds + 0.02)\n",
        "utf-8",
    )
    no_screen = {"QT_QPA_PLATFORM": "", "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    path = f"{Path('site').resolve()}{os.pathsep}{os.environ['PYTHONPATH']}"
    result, checks = examine("--seconds", "1", PYTHONPATH=path, **no_screen)
    assert [check["status"] for check in checks.values()] == ["note", "ok", checks["disk"]["status"], "fail"]
    assert checks["joystick"]["detail"] == "Test yoke"
    assert "too poor to trust" in checks["timing"]["detail"]
    assert result["lateness_p99_us"] > 15_000
    assert not list(Path().glob("pilotloop-doctor-*"))


def test_doctor_refuses_a_rate_that_cannot_be_flown():
    assert "limit of 5000" in run("doctor", "--rate", "9000", expect=2).stderr
