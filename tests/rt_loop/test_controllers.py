"""The robust controllers against plain NumPy and the textbook, sharing no code with the product."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rt_loop import load_scenario, simulate
from rt_loop.aircraft.named import B747_KEYS, DEG_PER_CRAD
from rt_loop.assessment.frozen import frozen_loop
from rt_loop.assessment.realism import realism_warnings

A_N, A_P, B = np.array(B747_KEYS.A_n), np.array(B747_KEYS.A_p), np.array(B747_KEYS.B_p)
P_B = control.lyap(A_N.T, 0.001 * np.eye(4)) @ B
L_R = 1 / np.linalg.solve(-A_N[1:3, 1:3], B[1:3])[1]
TRAVEL, RATE = 17 / DEG_PER_CRAD, 37 / DEG_PER_CRAD
# A second at each, with half the effectiveness from 2 s.
STICK_DEG_S = [3.0, -6.0, 1.0, 0.0, 2.0]


def flown(overrides):
    overrides = {
        "duration_s": 5,
        "rate_hz": 1000,
        "failures.0": {"time_s": 2, "effectiveness": 0.5},
        **overrides,
    }
    return simulate("airliner", overrides, stick=np.repeat(STICK_DEG_S, 1000))


def solved(law, start):
    """The pitch and the controller's states at each tick. `law` gives u_c and those states' derivatives."""

    def derivative(_, state, y, effectiveness):
        x, delta, own = state[:4], state[4], state[5:]
        u_c, own_dot = law(x, delta, L_R * y, own)
        delta_dot = np.clip(37 * (np.clip(u_c, -TRAVEL, TRAVEL) - delta), -RATE, RATE)
        return np.hstack([A_P @ x + B * effectiveness * delta, delta_dot, *own_dot])

    state, rows = np.append(np.zeros(5), start), []
    for second, stick in enumerate(STICK_DEG_S):
        held = (stick / DEG_PER_CRAD, 1.0 if second < 2 else 0.5)
        path = solve_ivp(
            derivative, (0, 1), state, "DOP853", np.arange(1001) / 1000, args=held, rtol=1e-8, atol=1e-9
        )
        rows, state = [*rows, path.y[:, :-1]], path.y[:, -1]
    return np.hstack(rows)[3] * DEG_PER_CRAD, np.hstack(rows)[5:]


@pytest.mark.slow
def test_l1_follows_its_transcription():
    def law(x, delta, L_r_y, own):
        x_hat, u, omega, sigma, theta = own[:4], *own[4:7], own[7:]
        s = (x_hat - x) @ P_B
        x_hat_dot = A_N @ x_hat + B * (omega * delta + theta @ x + sigma) - 10 * (x_hat - x)
        u_dot = -30 * (omega * u + theta @ x + sigma - L_r_y)
        return u, [x_hat_dot, u_dot, -30 * delta * s, -30 * s, -30 * s * x]

    flight = flown({"controller.model": "l1"})
    pitch_deg, own = solved(law, [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0])
    assert flight.scores()["elevator_limited_fraction"] > 0.1
    assert own[5].min() > 0.15, "the transcription has no projection"
    assert np.ptp(own[5]) > 0.3
    np.testing.assert_allclose(flight["pitch_deg"], pitch_deg, atol=1e-3)
    gains = ["gain_omega_1", "gain_sigma_1", *(f"gain_theta_1_{state}" for state in (1, 2, 3, 4))]
    np.testing.assert_allclose([flight[name] for name in gains], own[5:], atol=1e-3)


def test_mrac_with_feedback_hedging_and_leakage_follows_its_transcription():
    start_K = np.array([0.0, 0.0, -0.3, 0.0])

    def law(x, delta, L_r_y, own):
        x_r, K, lambda_1, lambda_Delta = own[:4], own[4:8], *own[8:]
        u_c, s = lambda_1 * L_r_y - K @ x, (x - x_r) @ P_B
        x_r_dot = A_N @ x_r + B * (L_r_y + lambda_Delta * (delta - u_c)) + 10 * (x - x_r)
        return u_c, [x_r_dot, x * s - 2 * (K - start_K), -0.1 * L_r_y * s, 0.1 * (delta - u_c) * s]

    flight = flown({"controller": {"leakage_per_s": 2, "initial_K_x": start_K, "gamma_lambda": 0.1}})
    pitch_deg, own = solved(law, [0, 0, 0, 0, *start_K, 1, 1])
    assert own[8:].min() > 0.15, "the transcription has no projection"
    np.testing.assert_allclose(flight["pitch_deg"], pitch_deg, atol=1e-3)
    np.testing.assert_allclose(flight["gain_lambda_Delta_1"], own[9], atol=1e-3)
    # The recorded reference model is the unmodified one, which is the nominal aircraft's own answer.
    nominal = flown(
        {"aircraft.model": "b747-nominal", "controller.model": "fixed", "failures.0.effectiveness": 1}
        | {f"aircraft.elevator_{key}": 0 for key in ("bandwidth_rad_s", "limit_deg", "rate_limit_deg_s")}
    )
    np.testing.assert_allclose(flight["reference_model_pitch_deg"], nominal["pitch_deg"], atol=1e-6)


@pytest.mark.parametrize(("gain", "margin_s"), [(10, 1.411), (100, 1.551), (1000, 1.569)])
def test_l1s_delay_margin_does_not_vanish_with_fast_adaptation(gain, margin_s):
    keys = {"model": "l1", "adaptation_gain": gain, "filter_rad_s": 1, "theta_limit": 0, "q1": 2}
    flight = simulate({"duration_s": 0.1, "aircraft": {"transfer_function": "1/1,1"}, "controller": keys})
    opened = frozen_loop(flight, 0).opened
    _, margins_deg, _, _, crossovers, _ = control.stability_margins(
        control.ss(*vars(opened).values()), returnall=True
    )
    assert min(np.radians(margins_deg % 360) / crossovers) == pytest.approx(margin_s, abs=1e-3)


def test_the_papers_controller_loses_a_real_elevator_and_the_hedged_one_does_not():
    real = {key: value for key, value in load_scenario("airliner").aircraft if key.startswith("elevator")}
    paper = simulate("default", {"aircraft": real})
    assert paper.ended == "diverged" or paper.scores()["peak_pitch_deg"] > 30
    hedged = simulate("airliner")
    assert hedged.scores()["peak_pitch_deg"] < 3
    assert realism_warnings(hedged) == []


def test_an_impossible_elevator_or_hand_is_said_to_be_so():
    default = simulate("default", {"rate_hz": 1000})
    assert default.scores()["elevator_rate_rms_deg_s"] == pytest.approx(608, abs=1)
    assert ["no real 747" in warning for warning in realism_warnings(default)] == [True]
    nodes, exact = (simulate("paper-slow", {"pilot.integral": rule}) for rule in ("nodes", "exact"))
    assert "faster than a hand can" in realism_warnings(nodes)[-1]
    assert "hand" not in " ".join(realism_warnings(exact))
    assert exact.scores()["saturated_fraction"] == pytest.approx(0.08, abs=0.005)
