"""Hess's structural model and the optimal control model, against published values and their own theory."""

import control
import numpy as np
import pytest
from scipy.linalg import expm

from rt_loop import InputError, simulate
from rt_loop.flight.closed_loop import design
from rt_loop.linear.state_space import LinearSystem
from rt_loop.pilots import optimal, structural

LONG_SINES = {"rate_hz": 1000, "duration_s": 200, "stick.limit_deg_s": 1000}


def describing_function(flight):
    cycles = np.array(flight.scenario.task.cycles)
    stick, error = (np.fft.rfft(flight[name][-81_920:])[cycles] for name in ("command_deg_s", "error_deg"))
    return 2j * np.pi * cycles / 81.92, stick / error


def test_hesss_example_has_its_crossover_margin_and_damping():
    hand = structural.inner_loop(9.49, 20, 0)
    loop = 3.36 * control.tf(hand.numerator, hand.denominator) * control.tf(5, [1, 10])
    omega = np.geomspace(0.5, 10, 3000)
    response = control.frd(loop(1j * omega) * np.exp(-0.2j * omega), omega)
    _, margins, _, _, crossovers, _ = control.stability_margins(response, returnall=True)
    assert (crossovers[0], margins[0]) == pytest.approx((2.019, 94.7), rel=1e-3)
    assert structural.least_damping(hand) == pytest.approx(0.151, abs=5e-4)
    assert structural.feedback_gain(0.15, 20, 0) == pytest.approx(9.49, rel=0.01)


def test_the_structural_pilot_flies_hesss_example():
    pilot = {"model": "structural", "delay_s": 0.2, "lag_s": 100, "crossover_rad_s": 2.019}
    flight = simulate("sines", {"aircraft.transfer_function": "5/1,10", "pilot": pilot, **LONG_SINES})
    s, measured = describing_function(flight)
    muscle = 100 / (s**2 + 14.14 * s + 100) * 65**2 / (s**2 + 1.414 * 65 * s + 65**2)
    published = 3.36 * np.exp(-0.2 * s) * muscle / (1 + muscle * 9.49 * s / (s + 20))
    np.testing.assert_allclose(measured, published, rtol=0.015)


def test_kleinmans_case_has_its_variances():
    system = LinearSystem(*map(np.array, ([[-2.0, 0], [1, 0]], [[0.0], [1]], [[0.0, 1]], [[0.0]])))
    solved = optimal.solve(optimal.TrackingProblem(system, np.diag([8.8, 0])), 0.15, 0.08, 0.01, 0.003)
    variances = [*np.diag(solved.C @ solved.covariance @ solved.C.T), solved.covariance[-1, -1]]
    assert variances == pytest.approx([0.1165, 3.072, 3.860], rel=1e-3)  # computed independently
    assert variances == pytest.approx([0.12, 3.06, 3.83], rel=0.03)  # Kleinman's own


@pytest.mark.parametrize("plant", ["1/s", "4/s^2", "2/(s-1)"])
def test_the_optimal_pilot_flies_the_transfer_function_of_its_design(plant):
    pilot = {"model": "optimal", "delay_s": 0.2}
    flight = simulate("sines", {"aircraft.transfer_function": plant, "pilot": pilot, **LONG_SINES})
    task = optimal._tracking_task(design(flight.scenario).flown, 0, 2.0)
    one, (points, measured) = optimal.solve(task, 0.2, 0.1, 0.01, 0.003), describing_function(flight)
    for s, value in zip(points, measured, strict=True):
        pencil, ahead = s * np.eye(len(one.A)) - one.A, expm(0.2 * one.A) * np.exp(-0.2 * s)
        filtered = one.L @ ahead @ np.linalg.inv(pencil + one.K @ one.C)
        on_the_way = one.L @ np.linalg.solve(pencil, np.eye(len(one.A)) - ahead) @ one.B
        intent = -(filtered @ one.K @ [1, s]) / (1 + filtered @ one.B + on_the_way)
        assert value == pytest.approx(intent.item() / (0.1 * s + 1), rel=0.05)


def test_a_plant_that_the_optimal_pilot_cannot_hold_is_refused():
    with pytest.raises(InputError, match=r"cannot hold this plant.*pilot\.delay_s"):
        simulate("sines", {"aircraft.transfer_function": "1/(s-8)", "pilot.model": "optimal"})
