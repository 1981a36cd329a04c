"""Both kinds of margins, against python-control and against each other."""

import math

import control
import numpy as np
import pytest

from rt_loop.linear import margins as exact
from rt_loop.linear.margins import sampled_margins
from rt_loop.linear.transfer_function import TransferFunction, parse_transfer_function


def of_lists(numerator, denominator):
    return TransferFunction(np.array(numerator, float), np.array(denominator, float))


def margins(loop):
    delay = control.pade(loop.delay_s, 8)
    closed = control.feedback(control.tf(loop.numerator, loop.denominator) * control.tf(*delay))
    return exact.margins(loop, closed.poles())


def random_loops(count):
    draw = np.random.default_rng(0)
    for _ in range(count):
        n = draw.integers(1, 7)
        A = 3 * draw.normal(size=(n, n)) - draw.uniform(0, 6) * np.eye(n)
        yield A, draw.normal(size=n), 5 * draw.normal(size=n)


@pytest.mark.slow
def test_margins_are_python_controls():
    for A, b, c in random_loops(100):
        found, system = margins(TransferFunction.of_state_space(A, b, c)), control.ss(A, b[:, None], c, 0)
        gain, phase_deg, _, _, crossover, _ = control.stability_margins(system)
        assert (found.gain_margin or math.inf) == pytest.approx(gain, rel=1e-5)
        assert (found.phase_margin_deg or math.inf) == pytest.approx(phase_deg, abs=1e-4)
        assert (found.crossover_rad_s or math.nan) == pytest.approx(crossover, rel=1e-5, nan_ok=True)
        assert found.is_stable == (control.feedback(system).poles().real.max() < 0)


@pytest.mark.slow
def test_the_delay_margin_is_where_python_controls_loop_turns_unstable():
    tried = 0
    for A, b, c in random_loops(100):
        if margin_s := margins(TransferFunction.of_state_space(A, b, c)).delay_margin_s:
            for share in (0.98, 1.02):
                delay = control.ss(control.tf(*control.pade(share * margin_s, 8)))
                poles = control.feedback(control.ss(A, b[:, None], c, 0) * delay).poles()
                delayed = margins(TransferFunction.of_state_space(A, b, c).delayed(share * margin_s))
                assert (poles.real.max() < 0) == (share < 1) == delayed.is_stable
                assert delayed.delay_margin_s == pytest.approx(max(1 - share, 0) * margin_s)
            tried += 1
    assert tried > 10


def test_a_slow_drift_is_overlooked_but_no_oscillation_that_grows_as_slowly():
    assert margins(of_lists([2, -0.002], [1, 0, 0])).delay_margin_s == pytest.approx(math.pi / 4, abs=0.001)
    assert not margins(of_lists([1], [1, -0.002, 8])).is_stable


def test_the_delay_margins_of_hovakimyan_and_caos_scalar_loops():
    for rate, mrac_s, l1_s in [(10, 0.102, 1.411), (100, 0.010, 1.551), (1000, 0.001, 1.569)]:
        loops = (
            of_lists([rate], [1, 1, 0]),
            of_lists([rate], [1, 2, 1 + rate, 0]),
        )
        assert [margins(loop).delay_margin_s for loop in loops] == pytest.approx([mrac_s, l1_s], abs=6e-4)


def test_margins_from_points_are_the_exact_ones_for_stable_and_unstable_loops():
    loops = [parse_transfer_function(f"{gain}/(s(0.1s+1))").delayed(0.2) for gain in (1, 3, 9)]
    grid = np.geomspace(0.1, 40, 400)
    found = sampled_margins(grid, np.array([loop.response(grid) for loop in loops]))
    for name in ("crossover_rad_s", "phase_margin_deg"):
        known = [getattr(margins(loop), name) for loop in loops]
        assert getattr(found, name) == pytest.approx(known, rel=1e-3)
    assert found.phase_margin_deg[2] < 0  # its phase is past −180 deg at crossover, so it has no ω180
    gains = [margins(loop).gain_margin for loop in loops[:2]]
    assert found.gain_margin == pytest.approx([*gains, np.nan], rel=1e-3, nan_ok=True)


def test_from_points_a_resonance_beyond_180_deg_is_no_crossover_and_a_small_gain_has_none():
    loop = parse_transfer_function("800/(s(s^2+0.8s+400))").delayed(0.25)
    grid = np.geomspace(0.1, 40, 2000)
    found = sampled_margins(grid, np.outer([1, 0.01], loop.response(grid)))
    assert np.isfinite(found.crossing_rad_s).sum(axis=1).tolist() == [3, 0]
    assert found.crossover_rad_s == pytest.approx([2.02, np.nan], abs=0.01, nan_ok=True)
