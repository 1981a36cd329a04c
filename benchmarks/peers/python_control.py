"""python-control: a discrete-time `nlsys` run by `input_output_response`, one Runge-Kutta step a tick.

It has no delay for nonlinear systems. The past is kept in arrays beside the system, which is quicker than
thousands of extra states.
"""

import control
import numpy as np

from peers.problem import Gains, Problem
from rt_loop.signals import FloatArray


def fly(problem: Problem) -> FloatArray:
    """The tracked outputs in display units, a row for each tick."""
    g, node_ticks, reference, effectiveness = problem
    (n, m), N, h, ticks = g.B_p.shape, len(g.Phi_2), g.tick_s, len(reference)
    inner = np.concatenate([np.zeros(2 * n + m * n), np.ones(m)])
    initial = [inner, *np.zeros((3, n)), *np.ones((2, m)), g.Phi_1.ravel(), g.Phi_2.ravel()]
    ends = np.cumsum([len(part) for part in initial])
    places = [slice(end - len(part), end) for part, end in zip(initial, ends, strict=True)]
    delay, nodes = N * node_ticks, node_ticks * np.arange(1, N + 1)
    past_L_y, past_L_G, past_L_Delta, past_r = np.zeros((4, 2 * delay + ticks, m))
    past_x = np.zeros((2 * delay + ticks, n))

    def update(time_s, state, inputs, _parameters):
        now = round(time_s / h) + 2 * delay
        then, r, Lambda = now - delay, inputs[:m], inputs[m:]
        z, x_before, x_m, e_Delta, lambda_2, lambda_3, Phi_1, Phi_2 = (state[place] for place in places)
        x_p, Phi_1, Phi_2 = z[:n], Phi_1.reshape(m, n), Phi_2.reshape(N, m, m)

        past_r[now], past_x[now] = r, x_p + 0.5 * (x_p - x_before)
        integral = g.node_weight_s * np.einsum("kij,kj->i", Phi_2, past_L_y[now - nodes])
        past_L_G[now] = g.L_r @ (Phi_1 @ past_x[now] + g.theta_r @ r + integral)
        v = g.L_r_inverse @ (lambda_2 * past_L_G[now])
        y_h = np.minimum(np.maximum(v, -g.y_o), g.y_o)
        past_L_y[now], past_L_Delta[now] = g.L_r @ y_h, g.L_r @ (y_h - v)

        e_P_B = (x_p - x_m - e_Delta) @ g.P_2_B_p
        column = -(e_P_B @ g.L_r)[:, None]
        Y_phi2 = column * past_L_y[then - nodes, None]
        after = [
            _runge_kutta(g, z, past_L_y[then], Lambda),
            x_p,
            g.A_m_tick @ x_m + g.B_m_tick @ past_r[then],
            g.A_m_tick @ e_Delta + g.B_p_tick @ (lambda_3 * past_L_Delta[then]),
            _adapt(lambda_2, g.gamma_2 * h, -past_L_G[then] * e_P_B, g.lambda_2_bounds),
            _adapt(lambda_3, g.gamma_3 * h, past_L_Delta[then] * e_P_B, g.lambda_3_bounds),
            _adapt(Phi_1, g.gamma_phi1 * h, column * past_x[then], g.Phi_1_bounds),
            _adapt(Phi_2, g.gamma_phi2 * h, Y_phi2, g.Phi_2_bounds),
        ]
        return np.concatenate(after, axis=None)

    def output(_time_s, state, _inputs, _parameters):
        return state[:n] @ g.C_2 * g.output_scale

    system = control.nlsys(update, output, states=int(ends[-1]), inputs=2 * m, outputs=m, dt=h)
    inputs = np.hstack([reference, effectiveness]).T
    response = control.input_output_response(
        system, np.arange(ticks) * h, inputs, np.concatenate(initial), squeeze=False
    )
    return response.outputs.T


def _runge_kutta(g: Gains, z: FloatArray, L_y: FloatArray, Lambda: FloatArray) -> FloatArray:
    (n, m), h = g.B_p.shape, g.tick_s

    def derivatives(z: FloatArray) -> FloatArray:
        x_p, x_r, K_x, lambda_1 = z[:n], z[n : 2 * n], z[2 * n : -m].reshape(m, n), z[-m:]
        e_1_P_B = (x_p - x_r) @ g.P_1_B_p
        slopes = [
            g.A_p @ x_p + g.B_p @ (Lambda * (lambda_1 * L_y - K_x @ x_p)),
            g.A_r @ x_r + g.B_p @ L_y,
            g.gamma_x * e_1_P_B[:, None] * x_p,
            g.gamma_lambda * _project(lambda_1, -L_y * e_1_P_B, g.lambda_1_bounds),
        ]
        return np.concatenate(slopes, axis=None)

    k_1 = derivatives(z)
    k_2 = derivatives(z + 0.5 * h * k_1)
    k_3 = derivatives(z + 0.5 * h * k_2)
    after = z + h / 6 * (k_1 + 2 * (k_2 + k_3) + derivatives(z + h * k_3))
    after[-m:] = np.minimum(np.maximum(after[-m:], g.lambda_1_bounds[0]), g.lambda_1_bounds[1])
    return after


def _project(theta: FloatArray, Y: FloatArray, bounds: FloatArray) -> FloatArray:
    above, below = theta - bounds[2], theta - bounds[3]
    f = above * below * bounds[4]
    if f.max() <= 0:
        return Y
    return np.where((f > 0) & (Y * (above + below) > 0), Y * (1 - f), Y)


def _adapt(theta: FloatArray, gamma_dt: FloatArray | float, Y: FloatArray, bounds: FloatArray) -> FloatArray:
    return np.minimum(np.maximum(theta + gamma_dt * _project(theta, Y, bounds), bounds[0]), bounds[1])
