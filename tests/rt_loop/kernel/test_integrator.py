"""The integrator by itself, on equations whose solutions are known."""

import numpy as np
import pytest

from rt_loop.kernel.block import Block, adaptive_gain, state
from rt_loop.kernel.integrator import RAD_PER_SUBSTEP
from support.kernel import fly_blocks


class Oscillator(Block):
    def __init__(self, rad_s, told_rad_s):
        self.rad_s, self.fastest_squared, self.x = float(rad_s), float(told_rad_s) ** 2, state([1.0, 0.0])

    def tick(self, given):
        return self.x

    def rates(self, time_s):
        return {"x": self.rad_s * np.array([-self.x[1], self.x[0]])}


class Driven(Block):
    """ẏ = y cos t, so y = e^(sin t). It is nonlinear in time, which a stage at the wrong time would show."""

    def __init__(self, bounds=None):
        self.y = adaptive_gain(1.0, bounds)

    def tick(self, given):
        return [self.y]

    def rates(self, time_s):
        return {"y": self.y * np.cos(time_s)}


def fly(blocks, rate_hz, seconds, **options):
    ticks = round(seconds * rate_hz)
    return np.arange(ticks) / rate_hz, fly_blocks(blocks, np.zeros((ticks, 1)), rate_hz, **options)


def test_the_error_falls_with_the_fourth_power_of_the_step():
    errors = []
    for rate_hz in (5, 10, 20, 40):
        times_s, rows = fly([Driven()], rate_hz, 6)
        errors.append(np.abs(rows[:, 0, 0] - np.exp(np.sin(times_s))).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4, 4], abs=0.15)


@pytest.mark.parametrize("rad_s", [1, 100, 2500])
def test_a_bounded_mode_gets_the_fewest_sub_steps_that_follow_it(rad_s):
    times_s, rows = fly([Oscillator(rad_s, rad_s)], 50, 0.2)
    assert set(rows[:, -1, 0]) == {np.ceil(rad_s / 50 / RAD_PER_SUBSTEP)}
    # RK4 is out by (ωh)⁴/120 of each radian that it flies.
    allowed = 1.1 * RAD_PER_SUBSTEP**4 / 120 * rad_s * 0.2
    assert np.abs(rows[:, 0, 0] - np.cos(rad_s * times_s)).max() < allowed


def test_a_mode_without_a_bound_is_measured_before_it_can_blow_up():
    times_s, rows = fly([Oscillator(400, 0)], 50, 0.2, least_rad_s=1.0)
    assert rows[:, -1, 0] == pytest.approx(400 / 50 / RAD_PER_SUBSTEP, abs=1.5)
    assert rows[:, 0, 0] == pytest.approx(np.cos(400 * times_s), abs=0.01)
    assert np.abs(fly([Oscillator(400, 0)], 50, 0.2)[1][:, 0]).max() > 1e6


def test_a_run_has_the_same_bits_beside_stiffer_and_diverged_neighbours():
    blocks = [Oscillator(rad_s, rad_s) for rad_s in (3, 90, 700, 1e6)]
    together = fly(blocks, 50, 1)[1]
    for lane, block in enumerate(blocks[:3]):
        np.testing.assert_array_equal(together[:, :, lane], fly([block], 50, 1)[1][:, :, 0])
    assert not together[:, -1, 3].any()
    assert len(fly(blocks[3:], 50, 1)[1]) == 0


def test_a_state_stays_within_its_bounds_and_leaves_them_when_its_rate_turns():
    times_s, rows = fly([Driven([0.5, 2.0])], 100, 3)
    after = times_s > np.pi / 2
    assert rows[:, 0, 0].max() == 2
    assert rows[after, 0, 0] == pytest.approx(2 * np.exp(np.sin(times_s[after]) - 1), abs=1e-4)
