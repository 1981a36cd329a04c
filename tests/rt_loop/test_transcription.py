"""A coupled two-input plant against the paper in plain NumPy, sharing no code with the product."""

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, inv

from rt_loop import simulate

A_N = np.array([[-1.0, 0.6, 0.1], [-0.4, -1.5, 0.5], [0.2, -0.3, -0.8]])
B_P = np.array([[1.0, 0.4], [-0.3, 1.2], [0.5, -0.2]])
A_P = A_N + B_P @ [[0.5, -0.2, 0.1], [0.3, 0.6, -0.4]]
C_1 = np.array([[1.0, 0.0], [0.2, 1.0], [0.0, 0.3]])
C_2 = np.array([[0.5, 0.0], [0.0, 1.0], [1.0, 0.2]])
L_X = np.array([[0.2, 0.0, 0.1], [-0.1, 0.3, 0.0]])
RATE_HZ, DURATION_S, TAU_S, NODES = 100, 8, 0.237, 3
LIMIT = np.array([3.0, 2.0])
GAMMA_X, GAMMA_LAMBDA, GAMMA_2, GAMMA_3, GAMMA_PHI1, GAMMA_PHI2 = (
    2.0,
    3.0,
    1.5,
    4.0,
    np.array([1, 2, 3.0]),
    2.5,
)
LAMBDA_BOUNDS, PHI2_BOUNDS, WIDE = (0.8, 1.25), (-0.12, 0.12), (-10, 10)


def proj(theta, Y, bounds, margin=0.05):
    lo, hi = bounds
    f = (theta - lo - margin) * (theta - hi + margin) / ((hi - lo - margin) * margin)
    return np.where((f > 0) & (Y * (2 * theta - lo - hi) > 0), Y * (1 - f), Y)


def transcription():
    dt, ticks = 1 / RATE_HZ, RATE_HZ * DURATION_S
    A_r = A_N - B_P @ L_X
    L_r = -inv(C_1.T @ inv(A_r) @ B_P)
    B_r = B_P @ L_r
    theta_x = control.lqr(A_r, B_r, 3 * C_2 @ C_2.T, 3 * np.eye(2))[0]
    A_m = A_r - B_r @ theta_x
    theta_r = -inv(C_2.T @ inv(A_m) @ B_r)
    P_1, P_2 = control.lyap(A_r.T, 0.5 * np.eye(3)), control.lyap(A_m.T, 0.4 * np.eye(3))
    hold = inv(A_m) @ (expm(A_m * dt) - np.eye(3))

    inner = np.concatenate([np.zeros(12), np.ones(2)])
    x_m, e_Delta, x_before = np.zeros((3, 3))
    lambda_2, lambda_3 = np.ones((2, 2))
    Phi_1, Phi_2 = -theta_x @ expm(A_r * TAU_S), np.zeros((NODES, 2, 2))
    etas = -TAU_S * np.arange(1, NODES + 1) / NODES
    times = np.arange(-1, ticks) * dt
    past = {
        name: np.zeros((ticks + 1, 3 if name == "x" else 2)) for name in ("r", "x", "y_h", "G", "Delta_y")
    }

    def at(name, t):
        return np.array([np.interp(t, times, column) for column in past[name].T])

    def inner_dot(_, state, y, Lambda):
        x_p, x_r, K_x, lambda_1 = state[:3], state[3:6], state[6:12].reshape(2, 3), state[12:]
        e_1 = x_p - x_r
        u_p = -K_x @ x_p + np.diag(lambda_1) @ L_r @ y
        K_x_T_dot = GAMMA_X * np.outer(x_p, e_1) @ P_1 @ B_P
        lambda_dot = GAMMA_LAMBDA * proj(lambda_1, -np.diag(L_r @ y) @ B_P.T @ P_1 @ e_1, LAMBDA_BOUNDS)
        return np.concatenate(
            [A_P @ x_p + B_P @ Lambda @ u_p, A_r @ x_r + B_r @ y, K_x_T_dot.T.ravel(), lambda_dot]
        )

    rows = []
    for k in range(ticks):
        t, x_p = k * dt, inner[:3]
        r = np.array([3.0, -2.0]) * (1 if k < 4 * RATE_HZ else -1)
        x_mid, x_before = 1.5 * x_p - 0.5 * x_before, x_p
        integral = sum(Phi_2[j] @ L_r @ at("y_h", t + etas[j]) for j in range(NODES)) * TAU_S / NODES
        G = Phi_1 @ x_mid + theta_r @ r + integral
        v = inv(L_r) @ np.diag(lambda_2) @ L_r @ G
        y_h = np.clip(v, -LIMIT, LIMIT)
        for name, value in {"r": r, "x": x_mid, "y_h": y_h, "G": G, "Delta_y": y_h - v}.items():
            past[name][k + 1] = value
        y = at("y_h", t - TAU_S)
        rows.append(np.concatenate([x_p, y, inner[6:], lambda_2, lambda_3, Phi_1.ravel(), Phi_2.ravel()]))

        e_y, Delta_y = x_p - x_m - e_Delta, at("Delta_y", t - TAU_S)
        e_Delta = expm(A_m * dt) @ e_Delta + hold @ B_P @ np.diag(lambda_3) @ L_r @ Delta_y
        x_m = expm(A_m * dt) @ x_m + hold @ B_r @ theta_r @ at("r", t - TAU_S)
        Y_2 = -np.diag(L_r @ at("G", t - TAU_S)) @ B_P.T @ P_2 @ e_y
        Y_3 = np.diag(L_r @ Delta_y) @ B_P.T @ P_2 @ e_y
        Y_phi1 = -np.outer(at("x", t - TAU_S), e_y) @ P_2 @ B_P @ L_r
        lambda_2 = np.clip(lambda_2 + dt * GAMMA_2 * proj(lambda_2, Y_2, LAMBDA_BOUNDS), *LAMBDA_BOUNDS)
        lambda_3 = np.clip(lambda_3 + dt * GAMMA_3 * proj(lambda_3, Y_3, LAMBDA_BOUNDS), *LAMBDA_BOUNDS)
        Phi_1 = Phi_1 + dt * (np.diag(GAMMA_PHI1) @ proj(Phi_1.T, Y_phi1, WIDE)).T
        for j, eta in enumerate(etas):
            Y_phi2 = -np.outer(L_r @ at("y_h", t + eta - TAU_S), e_y) @ P_2 @ B_P @ L_r
            Phi_2[j] = np.clip(
                Phi_2[j] + dt * GAMMA_PHI2 * proj(Phi_2[j].T, Y_phi2, PHI2_BOUNDS).T, *PHI2_BOUNDS
            )
        Lambda = np.diag([1, 1] if k < 3 * RATE_HZ else [0.5, 0.8])
        inner = solve_ivp(inner_dot, (0, dt), inner, "DOP853", args=(y, Lambda), rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
    return np.array(rows)


@pytest.mark.slow
def test_a_coupled_two_input_plant_follows_the_transcription():
    flight = simulate(
        {
            "duration_s": DURATION_S,
            "rate_hz": RATE_HZ,
            "aircraft": {"A_n": A_N, "A_p": A_P, "B_p": B_P, "C_1": C_1, "C_2": C_2},
            "stick": {"limit_deg_s": LIMIT},
            "controller": {"L_x": L_X, "q1": 0.5, "gamma_x": GAMMA_X, "gamma_lambda": GAMMA_LAMBDA},
            "pilot": {"delay_s": TAU_S, "nodes": NODES, "q2": 0.4, "gamma_2": GAMMA_2, "gamma_3": GAMMA_3},
            "task": {"times_s": [0, 4], "values_deg": [[3, -2], [-3, 2]]},
            "failures": [{"time_s": 3, "effectiveness": [0.5, 0.8]}],
        },
        {
            "pilot.gamma_phi1": GAMMA_PHI1,
            "pilot.gamma_phi2": GAMMA_PHI2,
            "pilot.phi2_bounds": PHI2_BOUNDS,
            **dict.fromkeys(
                ["controller.lambda_bounds", "pilot.lambda_2_bounds", "pilot.lambda_3_bounds"], LAMBDA_BOUNDS
            ),
        },
    )
    names = ["state_1", "state_2", "state_3", "command_1", "command_2"]
    names += [name for name in flight.signals if name.startswith("gain_")]
    ours, theirs = np.column_stack([flight[name] for name in names]), transcription()

    # Every law, the saturation and the projection must have had something to do.
    assert np.ptp(theirs, axis=0).min() > 0.01
    assert flight.scores()["saturated_fraction"] > 0.1
    assert flight["gain_lambda_1"].max() > LAMBDA_BOUNDS[1] - 0.05
    np.testing.assert_allclose(ours, theirs, atol=1e-4, rtol=0)
