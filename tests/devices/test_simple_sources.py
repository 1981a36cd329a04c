"""The keyboard, the mouse and the recorded stick."""

import json

import numpy as np
import pytest

from devices.kinds.keyboard import Keyboard
from devices.kinds.mouse import Mouse
from devices.recorded import RecordedStick
from rt_loop.errors import InputError

ONE = np.array([10.0])
TWO = np.array([10.0, 4.0])


def read(source, ticks, inputs=1):
    raw, command = np.full((2, len(ticks), inputs), np.nan)
    for row, tick in enumerate(ticks):
        assert not source.read(tick, raw[row], command[row])
    return raw, command


@pytest.mark.parametrize("rate_hz", [50, 200, 1000])
def test_a_key_ramps_to_the_limit_and_springs_back_in_the_same_time_at_any_rate(rate_hz):
    keys = np.array([1.0, -1.0])
    keyboard = Keyboard(TWO, keys, rate_hz)
    raw, pushed = read(keyboard, range(rate_hz), 2)
    assert (raw == [1, -1]).all()
    assert pushed[rate_hz // 5 - 1] == pytest.approx([5, -2])
    assert pushed[-1].tolist() == [10, -4]
    keys[:] = 0
    _, released = read(keyboard, range(rate_hz, rate_hz + rate_hz // 5), 2)
    assert released[rate_hz // 10 - 1] == pytest.approx(TWO * [1, -1] / 3)
    assert released[-1].tolist() == [0, 0]


def test_the_opposite_key_reverses_without_a_jump():
    keys = np.array([1.0])
    keyboard = Keyboard(ONE, keys, 200)
    read(keyboard, range(100))
    keys[0] = -1
    command = read(keyboard, range(100, 300))[1][:, 0]
    steps = np.diff([10, *command])
    assert -0.34 < steps.min() <= steps.max() <= 0
    assert command[-1] == -10


def test_a_repeated_tick_does_not_advance_the_ramp():
    _, command = read(Keyboard(ONE, np.ones(1), 200), [0, 1, 1, 1, 2])
    assert command[:, 0] == pytest.approx([0.125, 0.25, 0.25, 0.25, 0.375])


@pytest.mark.parametrize(("at", "expected"), [(0.25, [2.5, -1]), (3, [10, -4]), (np.nan, [0, 0])])
def test_the_mouse_follows_the_live_position_within_the_limits(at, expected):
    position = np.zeros(2)
    mouse = Mouse(TWO, position)
    position[:] = at, -at
    assert read(mouse, [0], 2)[1][0].tolist() == expected


def test_a_recorded_value_holds_and_saturates():
    raw, command = read(RecordedStick(ONE, [0.2, 0.35, 0.41, 0.42], [5, -30, 1, 2], 10), range(7))
    assert command[:, 0].tolist() == [0, 0, 5, 5, -10, 2, 2]
    assert raw[:, 0].tolist() == [0, 0, 0.5, 0.5, -3, 0.2, 0.2]


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [60, 200, 300, 1000])
@pytest.mark.parametrize("decimals", [6, 15])
def test_a_row_takes_effect_at_its_own_tick_for_an_hour(rate_hz, decimals):
    ticks = np.arange(1, 3600 * rate_hz, 97)
    stick = RecordedStick(np.array([1e9]), np.round(ticks / rate_hz, decimals), ticks, rate_hz)
    command = stick.block(0, ticks[-1] + 1)[1][:, 0]
    assert np.array_equal(np.flatnonzero(np.diff(command)) + 1, ticks)


def test_block_equals_read_bit_for_bit():
    random = np.random.default_rng(1)
    stick = RecordedStick(TWO, np.sort(random.uniform(0.2, 2, 90)), random.normal(0, 8, (90, 2)), 200)
    for block, single in zip(stick.block(17, 500), read(stick, range(17, 517), 2), strict=True):
        assert block.tobytes() == single.tobytes()


@pytest.mark.parametrize(
    ("times_s", "commands", "words"),
    [
        ([], [], "no rows"),
        ([0, 1], [1], "one row of commands for each time"),
        ([0], [[1, 2]], "2 command column"),
        ([0, 1], [1, np.nan], "Row 2"),
        ([0, 2, 1], [1, 1, 1], "backward at row 3"),
    ],
)
def test_a_bad_table_is_refused(times_s, commands, words):
    with pytest.raises(InputError, match=words):
        RecordedStick(ONE, times_s, commands, 200)


def test_each_source_describes_itself_in_json():
    sources = Keyboard(ONE, np.zeros(1), 200), Mouse(ONE, np.zeros(1)), RecordedStick(ONE, [0], [1], 200)
    kinds = [json.loads(json.dumps(source.describe()))["kind"] for source in sources]
    assert kinds == ["keyboard", "mouse", "recorded"]
