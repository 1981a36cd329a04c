"""Each formula against the paper's, typed in again and solved by other means."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from rt_loop import load_scenario, simulate
from rt_loop.assessment import guarantee
from rt_loop.assessment.guarantee import IdealBounds, Rates, SignalBounds
from rt_loop.flight.closed_loop import design

CRAD_PER_DEG = math.radians(100)
STATES = ["forward_speed_ft_s", "heave_speed_ft_s", "pitch_rate_deg_s", "pitch_deg"]
# The 747's design values and ideal gain, from the paper's printed matrices.
L_R = -2.610672
P_2_B_P = np.array([0.004951, -0.000510, -0.004789, -0.006372])
THETA_X = np.array([0.005107, -0.027998, 0.591395, 1.000137])
K_X_STAR = np.array([0.006121, -0.010518, -0.474145, -0.004397])


@pytest.fixture(scope="module")
def flight():
    return simulate("default", {"duration_s": 30, "failures.0": {"time_s": 15, "effectiveness": 0.6}})


def test_the_delays_and_the_bound_are_the_papers_formulas():
    p, q, mu, a1, a2, a3 = 0.7, 30.0, 4.0, 2.0, 3.0, 5.0
    g2, g3, g1_least, g1_most, gp2 = 0.9, 5.0, 0.2, 0.6, 1.3
    b2_dot, b2_tilde, b3, b3_dot, b3_tilde, f1_dot, f1_tilde, f2_dot, f2_tilde = ideal = (
        np.arange(2.0, 11) / 3
    )
    bounds, rates = SignalBounds(p, q, mu, a1, a2, a3), Rates(g2, g3, g1_least, g1_most, gp2)

    def slack(tau):
        return q - tau * ((mu + 2 * g2**2) * a3 + (1 + 2 * g1_most**2) * a1 + (1 + 2 * gp2**2) * tau * a2)

    tau_star = brentq(slack, 0, 10)
    assert guarantee.tau_star(bounds, rates) == pytest.approx(tau_star)
    tau_max = brentq(lambda tau: tau * (mu * a3 + a1 + tau * a2) - q, 0, 10)
    assert guarantee.tau_max(bounds, rates) == pytest.approx(tau_max)

    tau = 0.4
    z_1 = 2 * tau * (b2_dot**2 + f1_dot**2 + tau * f2_dot**2) + b2_tilde**2 * b3_dot / g2
    z_1 += 2 / g2 * b2_tilde * b3 * b2_dot + 2 / g3 * b3_tilde * b3_dot
    z_1 += 2 / g1_least * f1_dot * f1_tilde + 2 / gp2 * tau * f2_dot * f2_tilde
    measured = IdealBounds(*ideal, within_projection=True)
    assert guarantee.ultimate_bound(bounds, measured, rates, tau) == pytest.approx(z_1 / (p * slack(tau)))
    assert guarantee.ultimate_bound(bounds, measured, rates, 1.001 * tau_star) is None


def test_signal_bounds_are_in_the_plants_own_units(flight):
    x_p = np.array([flight[name] for name in STATES]).T * [1, 1, CRAD_PER_DEG, CRAD_PER_DEG]
    p = L_R**2 * P_2_B_P @ P_2_B_P
    expected = [
        p,
        0.001 / p,
        (1 * 10) ** 2,
        (x_p**2).sum(axis=1).max(),
        (L_R * 17.4533) ** 2,  # the stick saturates
        ((L_R * CRAD_PER_DEG * flight["predicted_command_deg_s"]) ** 2).max(),
    ]
    assert astuple(guarantee.signal_bounds(flight)) == pytest.approx(expected, rel=2e-4)
    assert guarantee.pilot_rates(flight) == Rates(1, 5, 0.001, 0.01, 0.1)


def test_ideal_bounds_leave_out_the_jump_at_a_failure(flight):
    """Without delay Φ is the identity, so the ideal gains have closed forms."""
    Lambda = flight["effectiveness"]
    K_x = np.array([flight[f"gain_K_x_1_{number}"] for number in range(1, 5)]).T
    H_T = -Lambda[:, None] * (K_x - K_X_STAR / Lambda[:, None])
    Lambda_2 = Lambda * flight["gain_lambda_1"]
    Phi_1 = -(THETA_X + H_T / L_R)
    Phi_2 = Phi_1 @ [0.01, -0.18, -1.16, 0] * Lambda_2

    def size(gain):
        return np.linalg.norm(gain.reshape(len(gain), -1), axis=1).max()

    def rate(gain):
        return 200 * size(np.diff(gain, axis=0)[np.diff(Lambda) == 0])

    expected = [rate(1 / Lambda_2), 10 + size(1 / Lambda_2), size(Lambda_2), rate(Lambda_2)]
    expected += [10 + size(Lambda_2), rate(Phi_1), 20 + size(Phi_1), rate(Phi_2), 10 + size(Phi_2), True]
    assert astuple(guarantee.ideal_bounds(flight, 0.0)) == pytest.approx(expected, rel=1e-4)
    assert 200 * size(np.diff(Lambda_2)) > 2 * rate(Lambda_2)


def test_ideal_gains_use_the_state_transition_matrix():
    designed, tau, rate_hz, t = design(load_scenario("two-input")), 0.2345, 1000, 0.1
    n, B_p = designed.plant.n, designed.plant.B_p
    size, frequency = np.random.default_rng(0).uniform(0.5, 3, (2, 2, n))

    def H_T(time_s):
        return size * np.sin(frequency * time_s)

    def Lambda_2(time_s):
        return np.array([1 + time_s, 2 - time_s])

    def transition(end_s, start_s):
        def slope(time_s, Phi):
            return ((designed.A_r + B_p @ H_T(time_s)) @ Phi.reshape(n, n)).ravel()

        return (
            solve_ivp(slope, (start_s, end_s), np.eye(n).ravel(), rtol=1e-9, atol=1e-12)
            .y[:, -1]
            .reshape(n, n)
        )

    times_s = np.arange(500) / rate_hz
    sampled = [np.array([signal(time_s) for time_s in times_s]) for signal in (H_T, Lambda_2)]
    gains = [(name, gain[100]) for name, gain in guarantee.ideal_gains(designed, *sampled, tau, rate_hz)]
    H_bar = -(designed.theta_x + np.linalg.solve(designed.L_r, H_T(t + tau)))
    np.testing.assert_allclose(dict(gains)["phi1"], H_bar @ transition(t + tau, t), atol=1e-4)
    Phi_2 = [gain for name, gain in gains if name == "phi2"]
    for eta, found in list(zip(np.linspace(0, -tau, len(Phi_2)), Phi_2, strict=True))[::47]:
        expected = H_bar @ transition(t + tau, t + eta + tau) @ B_p @ np.diag(Lambda_2(t + eta + tau))
        np.testing.assert_allclose(found, expected, atol=1e-4)
