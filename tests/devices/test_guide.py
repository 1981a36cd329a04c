"""The guided calibration and the choice of a stick, on scripted snapshots."""

import random
from dataclasses import replace

import pytest

from devices.calibration import AxisCalibration, Calibration, save_calibration
from devices.guide import CalibrationGuide
from devices.stick import StickState, choose_stick
from rt_loop.errors import InputError

STICK = StickState(0, 0, "StickState", "abc", "abc", (0.0,) * 4, (False,) * 4, (0,) * 4, (False,) * 4)


class Hand:
    """Moves a stick whose axes read 0 until first moved, and feeds the guide at 50 Hz."""

    def __init__(self, *arguments, noise=0.0, **options):
        self.guide = CalibrationGuide(STICK, *arguments, **options)
        self.stick, self.others = STICK, []
        self.noise, self.random, self.time_s = noise, random.Random(1), 0.0
        self.positions = {}

    def hold(self, positions, seconds=1.2):
        self.positions |= positions
        for _ in range(round(seconds * 50)):
            noisy = {a: x + self.random.uniform(-self.noise, self.noise) for a, x in self.positions.items()}
            axes = tuple(noisy.get(axis, 0.0) for axis in range(4))
            self.stick = replace(self.stick, axes=axes, awake=tuple(axis in noisy for axis in range(4)))
            self.time_s += 0.02
            self.guide.feed([self.stick, *self.others], self.time_s)

    def sweep(self, axis, *positions):
        for position in positions:
            self.hold({axis: position}, 0.2)
        self.hold({})

    def calibrate(self, axis, positive=1.0, negative=-1.0, rest=0.0):
        self.sweep(axis, negative, positive, rest)
        self.hold({axis: positive})
        self.hold({axis: rest})

    def click(self, button):
        presses = tuple(count + (each == button) for each, count in enumerate(self.stick.presses))
        self.stick = replace(self.stick, presses=presses)
        self.hold({}, 0.1)


def test_a_noisy_reversed_off_centre_axis_and_a_second_input():
    hand = Hand(2, noise=0.02, dead_zone=0.05, curve=0.3)
    hand.hold({}, 5)
    assert hand.guide.progress == 0
    hand.calibrate(3, positive=-0.8, negative=0.9, rest=0.12)
    assert (hand.guide.progress, hand.guide.prompt[:7]) == (0.5, "Input 2")
    hand.calibrate(3, positive=-0.8, negative=0.9, rest=0.12)
    assert hand.guide.progress == 0.5, "an axis serves one input"
    hand.calibrate(0, 0.9, -0.9)
    pitch, second = hand.guide.result().inputs
    assert (pitch.axis, second.axis, pitch.dead_zone, second.curve) == (3, 0, 0.05, 0.3)
    assert pitch.rest == pytest.approx(0.12, abs=0.01)
    assert [pitch.shape(x) for x in (-0.82, 0.14, 0.92)] == [1, 0, -1]


def test_a_trigger_is_never_taken_for_the_stick():
    hand = Hand()
    hand.hold({2: -1.0}, 3)  # wakes with a jump from 0
    assert (hand.guide.step, hand.guide.hint) == ("sweep", "")
    hand.sweep(2, 1.0, -1.0)
    assert hand.guide.step == "sweep"
    assert "trigger" in hand.guide.hint
    hand.sweep(1, 0.7, -0.7, 0.0)
    hand.hold({3: -1.0})  # another wakes while the guide waits for the pull
    assert hand.guide.step == "hold"
    hand.hold({1: 0.7}, 5)
    assert hand.guide.step == "release"
    hand.hold({1: 0.0})
    assert hand.guide.result().inputs[0].axis == 1


def test_after_stirring_the_stick_the_pull_decides_the_axis():
    hand = Hand()
    for x, y in [(1, 0), (0, 0.8), (-1, 0), (0, -0.8)]:
        hand.hold({0: x, 1: y}, 0.2)
    hand.hold({0: 0, 1: 0})
    hand.hold({0: 0.3, 1: 0.8})
    hand.hold({0: 0, 1: 0})
    assert hand.guide.result().inputs[0].axis == 1


def test_sweeping_the_wrong_axis_first_is_no_dead_end():
    corrected = Hand()
    corrected.sweep(0, 1, -1, 0)
    corrected.calibrate(1)
    assert corrected.guide.result().inputs[0].axis == 1
    waiting = Hand()
    waiting.sweep(0, 1, -1, 0)
    waiting.hold({1: 1}, 16)
    assert waiting.guide.step == "sweep"
    assert "not held" in waiting.guide.hint


def test_a_half_hearted_sweep_is_asked_for_again():
    hand = Hand()
    hand.sweep(1, 0.3, -0.3, 0.0)
    hand.hold({1: 1.0})
    hand.hold({1: 0.0})
    assert hand.guide.step == "sweep"
    assert "farther one way" in hand.guide.hint


def test_replugging_restarts_the_input_and_an_identical_stick_is_ignored():
    hand = Hand()
    twin = replace(STICK, instance_id=1, selector="abc:2")
    hand.others = [twin]
    hand.sweep(1, 1, -1, 0)
    hand.guide.feed([replace(twin, selector="abc")], hand.time_s)
    assert "unplugged" in hand.guide.prompt
    hand.stick = replace(hand.stick, instance_id=2)
    hand.hold({})
    assert hand.guide.step == "sweep"
    hand.calibrate(1)
    assert hand.guide.done


def test_buttons_are_bound_and_the_rest_is_kept():
    inputs = [AxisCalibration(axis=1, curve=0.4), AxisCalibration(axis=3)]
    previous = Calibration(inputs=inputs, buttons={0: "stop", 1: "marker"})
    hand = Hand(bind=["stop", "pause"], previous=previous)
    hand.click(0)  # before it is asked for
    hand.calibrate(1)
    hand.click(2)
    hand.click(2)
    assert "already" in hand.guide.hint
    hand.click(3)
    result = hand.guide.result()
    assert result.buttons == {1: "marker", 2: "stop", 3: "pause"}
    assert (result.inputs[0].curve, result.inputs[1]) == (0.4, inputs[1])


def test_a_stick_is_chosen_by_index_guid_or_name():
    names = ["Extreme 3D", "T.16000M", "Pad", "Pad Pro"]
    sticks = [replace(STICK, index=i, name=n, guid=f"f{i}", selector=f"f{i}") for i, n in enumerate(names)]
    wanted = [None, "3", "F2", "16000", "pad", "extreme"]
    assert [choose_stick(sticks, device).index for device in wanted] == [0, 3, 2, 1, 2, 0]
    with pytest.raises(InputError, match=r"Several sticks match 'pa'.*2 \(Pad\), 3 \(Pad Pro\)"):
        choose_stick(sticks, "pa")
    with pytest.raises(InputError, match="No stick matches '3'"):
        choose_stick(sticks[:2], "3")
    save_calibration("f2", Calibration())
    assert choose_stick(sticks).index == 2
