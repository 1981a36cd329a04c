"""The real pygame path, in a child process, against SDL virtual sticks."""

import signal
import sys

import pytest

from devices.calibration import AxisCalibration, Calibration, save_calibration
from support.joystick_bench import joystick_child


@pytest.fixture
def child(sticks, monkeypatch):
    # What a user's environment may hold must not matter.
    monkeypatch.setenv("SDL_VIDEODRIVER", "no-such-driver")
    monkeypatch.setenv("SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", "0")
    with joystick_child() as child:
        yield child


def test_the_default_follows_at_the_next_poll_and_stops_exactly_at_the_limits(sticks, child):
    stick = sticks.plug()
    assert child.open((10.0, 4.0))["calibrated"] is False
    stick.move(1, 1)
    stick.move(0, -1)
    assert child.read() == {"raw": [32767 / 32768, -1], "command": [10, -4], "notices": []}
    stick.move(1, -1)
    stick.move(0, 1 / 64)
    assert child.read() == {"raw": [-1, 1 / 64], "command": [-10, 0], "notices": []}
    stick.move(1, 0.515)
    assert child.read()["command"][0] == pytest.approx(5, abs=1e-3)


@pytest.mark.slow
def test_a_saved_calibration_is_used_described_and_never_changed_in_flight(sticks, child):
    stick = sticks.plug()
    axis = AxisCalibration(axis=3, rest=0.25, positive_end=-0.75, negative_end=0.75, dead_zone=0)
    described = child.open_calibrated(inputs=[axis])
    assert described["calibrated"] is True
    assert Calibration(**described["calibration"]).inputs == (axis,)
    assert child.read()["command"] == [0], "an axis that has not woken is at rest"
    save_calibration(described["guid"], Calibration())
    for position, command in [(0.25, 0), (-1, 10), (-0.25, 5), (0, 2.5), (0.5, -5)]:
        stick.move(3, position)
        assert child.read()["command"] == [command]
    stick.unplug()
    stick.plug()
    assert child.read() == {"raw": [0.5], "command": [-5], "notices": ["Lost", "Back"]}


def test_unplugging_is_noticed_and_replugging_follows_the_guid_not_the_index(sticks, child):
    ours, other = sticks.plug("Ours"), sticks.plug("Other")
    child.open(device="ours")
    ours.move(1, 1)
    other.move(1, -1)
    other.unplug()
    assert child.read()["notices"] == []
    ours.unplug()
    assert child.read() == {"raw": [0], "command": [0], "notices": ["Lost"]}
    other.plug()
    assert child.read() == {"raw": [0], "command": [0], "notices": []}
    ours.plug()
    assert child.read() == {"raw": [32767 / 32768], "command": [10], "notices": ["Back"]}


@pytest.mark.slow
def test_an_identical_stick_never_takes_over(sticks, child):
    first, ours = sticks.plug(), sticks.plug()
    first.move(1, -1)
    ours.move(1, 1)
    child.open(device=child.open()["guid"] + ":2")
    sticks.plug().move(1, -1)
    first.click(1)
    assert child.read() == {"raw": [32767 / 32768], "command": [10], "notices": []}
    ours.unplug()
    assert child.read()["notices"] == ["Lost"]
    sticks.plug("Another make")
    assert child.read() == {"raw": [0], "command": [0], "notices": []}
    ours.plug()
    assert child.read() == {"raw": [32767 / 32768], "command": [10], "notices": ["Back"]}


@pytest.mark.slow
def test_buttons(sticks, child):
    stick = sticks.plug()
    child.open()
    for button in range(8):
        stick.click(button)
    assert child.read()["notices"] == ["marker"], "no default button changes the flight"

    stick.press(5)
    child.open_calibrated(buttons={5: "stop", 6: "handover"})
    assert child.read()["notices"] == [], "a switch that is already on was not pressed"
    stick.unplug()
    stick.plug()
    assert child.read()["notices"] + child.read()["notices"] == ["Lost", "Back"]
    stick.release(5)
    stick.click(6)
    stick.press(5)
    assert child.read()["notices"] == ["handover", "stop"]
    assert child.read()["notices"] == []


@pytest.mark.slow
def test_more_motion_than_the_event_queue_holds_does_not_hide_an_unplugging(sticks, child):
    stick = sticks.plug(axes=40)
    child.open()
    for sweep in range(1700):  # 68,000 changes between two polls; the queue holds 65,535
        stick.move_all(0.5 if sweep % 2 else -0.5)
    stick.unplug()
    assert child.read()["notices"] == ["Lost"]


@pytest.mark.slow
def test_the_stick_is_read_while_no_window_has_the_focus(sticks, child):
    stick = sticks.plug()
    child.open()
    child.ask("pygame.display.set_mode((8, 8), pygame.HIDDEN)")  # SDL checks the focus once it has a window
    assert child.ask("pygame.key.get_focused()") is False
    stick.move(1, 1)
    assert child.read()["command"] == [10]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to swallow")
def test_sigterm_is_not_swallowed(sticks, child):
    sticks.plug()
    child.open()
    child.process.terminate()
    assert child.process.wait(30) == -signal.SIGTERM


@pytest.mark.slow
def test_what_cannot_be_flown_is_refused_with_the_remedy(sticks, child):
    assert child.open().startswith("NoJoystickError: No joystick was found. Plug one in")
    sticks.plug("Pedal", axes=1)
    assert "too few axes" in child.open()
    assert "has 1 axes, but 2 are needed" in child.open((10.0, 10.0))
    sticks.plug("Pad").move(2, -1)
    assert "like a trigger" in child.open((10.0, 10.0, 10.0))
    assert child.open((10.0, 10.0))["name"] == "Pad"
    child.ask("__import__('concurrent.futures.thread')")
    in_thread = "concurrent.futures.ThreadPoolExecutor().submit(bench.open, [10.0], None).result()"
    assert "main thread" in child.ask(in_thread)
