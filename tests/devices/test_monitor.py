"""The monitor's process and the two commands that use it, against SDL virtual sticks."""

import json
import subprocess
import sys
import threading
import time

import psutil
import pytest

from devices.calibration import Calibration, load_calibration, save_calibration
from devices.monitor import StickMonitor, list_sticks
from rt_loop.errors import PilotloopError
from support.cli import COMMAND, run, run_json


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def test_the_monitor_follows_plugging_moving_and_clicking(sticks):
    with StickMonitor() as monitor:
        assert monitor.wait() == ()
        first, second = sticks.plug("Knüppel"), sticks.plug("Pad", axes=6)
        until(lambda: [each.name for each in monitor.sticks] == ["Knüppel", "Pad"])
        calibration = monitor.sticks[1].calibration(1)
        second.move(1, 1)
        until(lambda: monitor.sticks[1].position(calibration) == [1])
        second.click(2)
        second.move(1, 0)
        second.press(3)
        until(lambda: monitor.sticks[1].buttons[3])
        first.unplug()
        until(lambda: len(monitor.sticks) == 1)
        (pad,) = monitor.sticks
        assert (pad.index, pad.presses[:4], pad.awake[:2]) == (0, (0, 0, 1, 1), (False, True))
    until(lambda: monitor.sticks == ())
    assert monitor.error is None


@pytest.mark.slow
def test_identical_sticks_get_the_selectors_that_a_new_process_gives_them(sticks):
    first, second = sticks.plug(), sticks.plug()
    second.move(0, 0.5)
    with StickMonitor() as monitor:
        guid = monitor.wait()[0].guid
        first.unplug()
        until(lambda: len(monitor.sticks) == 1)
        first.plug()
        until(lambda: len(monitor.sticks) == 2)
        for found in (monitor.sticks, list_sticks()):
            assert [(each.selector, each.axes[0]) for each in found] == [(guid, 0), (f"{guid}:2", 0.5)]


@pytest.mark.slow
def test_a_dead_monitor_says_so(sticks):
    sticks.plug()
    with StickMonitor() as monitor:
        assert len(monitor.wait()) == 1
        monitor._process.kill()
        until(lambda: not monitor.sticks)
        with pytest.raises(PilotloopError, match="reads the joysticks ended"):
            monitor.wait()


@pytest.mark.slow
def test_the_parent_stays_free_of_pygame_and_the_child_ends_when_it_is_killed(sticks):
    code = (
        "import sys, devices.guide, devices.monitor, devices.recorded;"
        "from devices.kinds import joystick, keyboard, mouse;"
        "devices.monitor.StickMonitor().wait(); print('pygame' in sys.modules, flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        assert parent.stdout.readline().strip() == b"False"
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(has_ended)


@pytest.mark.slow
def test_devices_lists_sticks_or_says_why_there_may_be_none(sticks):
    message = run("devices").stdout
    assert "No joystick was found" in message
    assert ("accelerometer" in message) == (sys.platform == "linux")
    sticks.plug("[bold]Pad", axes=3).move(2, -1)
    (pad,) = run_json("devices")["devices"]
    assert (pad["name"], pad["readings"], pad["calibrated_inputs"]) == ("[bold]Pad", [0, 0, -1], 0)
    save_calibration(pad["guid"], Calibration()).write_bytes(b"{")
    listed = run("devices")
    assert "[bold]Pad" in listed.stdout
    assert "not valid JSON" in listed.stderr


@pytest.mark.slow
def test_calibrate_guides_in_the_terminal_and_replaces_a_damaged_file(sticks):
    sticks.plug("Other")
    stick = sticks.plug("Yoke")
    guid = list_sticks()[1].guid
    save_calibration(guid, Calibration()).write_bytes(b"{")
    options = ["--device", "yoke", "--curve", "0.5", "--bind", "pause", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "calibrate", *options], **pipes) as process:
        try:
            answer_prompts(process.stderr, stick)
            printed = json.loads(process.stdout.read())
            assert process.wait(60) == 0
        finally:
            process.kill()
    saved = load_calibration(guid)
    assert saved == Calibration(**printed["calibration"])
    assert (saved.inputs[0].axis, saved.inputs[0].curve, saved.buttons[6]) == (3, 0.5, "pause")
    assert [saved.inputs[0].shape(x) for x in (-0.75, 0.125, 0.875)] == [1, 0, -1]


def answer_prompts(lines, stick):
    said = []
    threading.Thread(target=lambda: [said.append(line) for line in lines], daemon=True).start()

    def was_said(words):
        return any(words in line for line in said)

    def sweep():  # repeated, since a loaded machine may miss an end
        for position, seconds in [(-0.75, 0.15), (0.875, 0.15), (0.125, 1.1)]:
            stick.move(3, position)
            time.sleep(seconds)
            if was_said("Pull"):
                return True
        return False

    until(lambda: was_said("Move the stick"))
    until(sweep)
    stick.move(3, -0.75)
    until(lambda: was_said("Let go"))
    stick.move(3, 0.125)
    until(lambda: was_said("Press the button"))
    stick.click(6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--dead-zone", "5"], "give 0.03"),
        (["--bind", "eject"], "handover"),
        (["--inputs", "9"], "has 4 axes"),
    ],
)
def test_calibrate_refuses_bad_options(sticks, options, words):
    sticks.plug()
    assert words in run("calibrate", *options, expect=2).stderr
