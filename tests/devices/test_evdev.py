"""SDL's real Linux back end, against mock event devices."""

import shutil

import pytest

from devices.calibration import AxisCalibration, Calibration, save_calibration
from support.flights import wait_until
from support.joystick_bench import joystick_child
from support.mock_event_devices import RZ, Y

pytestmark = pytest.mark.skipif(
    not shutil.which("umockdev-wrapper"), reason="mock event devices need Linux's umockdev, which is missing"
)


@pytest.fixture
def child():
    with joystick_child("umockdev-wrapper") as child:
        yield child


def plug(child, *keys, reported=True):
    for key in keys:
        assert child.ask(f"bench.ports.plug({key!r}, reported={reported})") is None


def move(child, key, axis, position, expected):
    child.ask(f"bench.ports.move({key!r}, {axis}, {position})")
    wait_until(lambda: child.read()["command"] == pytest.approx(expected, abs=0.02))


@pytest.mark.slow
def test_pedals_and_keyboards_are_passed_over_and_any_name_is_read(child):
    plug(child, "keyboard", "pedals")
    assert child.open().startswith("NoJoystickError: No joystick was found, only ")
    plug(child, "nameless pedals", "pad")
    assert "360" in child.open()["name"]
    move(child, "pad", Y, 1, [10])
    plug(child, "latin-1")
    assert child.open(device="knüppel")["name"] == "Knüppel"
    move(child, "latin-1", Y, -1, [-10])


@pytest.mark.slow
def test_an_axis_that_has_not_reported_is_at_rest_also_after_a_replug(child):
    plug(child, "stick", reported=False)
    child.open()
    for _ in range(2):
        assert child.read() == {"raw": [-1], "command": [0], "notices": []}
        move(child, "stick", Y, 0.515, [5])
        move(child, "stick", Y, -1, [-10])
        child.ask("bench.ports.unplug('stick')")
        wait_until(lambda: child.read()["notices"] == ["Lost"])
        plug(child, "stick", reported=False)
        wait_until(lambda: child.read()["notices"] == ["Back"])


@pytest.mark.slow
def test_a_stick_and_pedals_give_an_input_each(child):
    plug(child, "pedals", "stick")
    assert "pilotloop calibrate" in child.open((10.0, 4.0), "extreme,pedals")
    assert "has 1 input" in child.open((10.0,), "extreme,pedals")
    save_calibration(child.open(device="pedals")["guid"], Calibration(inputs=[AxisCalibration(axis=2)]))
    assert "Extreme" in child.open()["name"], "calibrated pedals still come after a stick"
    described = child.open((10.0, 4.0), "extreme, pedals")
    assert (described["inputs"], described["others"][0]["inputs"]) == ([0], [1])
    move(child, "pedals", RZ, -1, [0, -4])
    move(child, "stick", Y, 1, [10, -4])

    for key in ("pedals", "stick"):
        child.ask(f"bench.ports.unplug({key!r})")
        wait_until(lambda: child.read()["notices"] == ["Lost"])
    plug(child, "stick")
    heard = []
    wait_until(lambda: heard.extend((now := child.read())["notices"]) or now["raw"][0])
    assert heard == [], "the flight must wait for the pedals too"
    plug(child, "pedals")
    wait_until(lambda: child.read()["notices"] == ["Back"])
