"""The equations of `airliner` in scalar numba, for any n and m: the hedged MRAC, a real elevator, and the
adaptive pilot with the exact integral. They are plain loops, with nothing allocated in a tick.

It is given its target, keeps only the output and scores nothing. It takes one Runge-Kutta step in each tick,
and does not check whether that is enough. All of that is in its favour.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numba import njit

from peers.problem import pose
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray


def posed(scenario: Scenario) -> Callable[[], FloatArray]:
    """A function that flies it, and gives the tracked outputs in display units with a row for each tick."""
    constants = {name.split(".")[-1]: value for name, value in closed_loop(scenario).constants.items()}
    rates_rad_s = [float(constants[name]) for name in ("feedback_rad_s", "bandwidth_rad_s")]
    limits = [constants[name] for name in ("elevator_limit", "elevator_rate_limit")]
    return partial(_fly, *pose(scenario), *rates_rad_s, *limits)


@njit(inline="always")
def _project(theta, Y, bounds):
    above, below = theta - bounds[2], theta - bounds[3]
    f = above * below * bounds[4]
    return Y * (1 - f) if f > 0 and Y * (above + below) > 0 else Y


@njit(inline="always")
def _adapt(theta, gamma_dt, Y, bounds):
    return min(max(theta + gamma_dt * _project(theta, Y, bounds), bounds[0]), bounds[1])


# One function: numba counts references to each array that it passes on, which would double the time.
@njit(error_model="numpy")
def _fly(g, node_ticks, reference, effectiveness, feedback_rad_s, bandwidth_rad_s, travel, rate_limit):
    A_p, B_p, A_r, L_r, P_1_B_p, P_2_B_p = g.A_p, g.B_p, g.A_r, g.L_r, g.P_1_B_p, g.P_2_B_p
    (n, m), N, h = B_p.shape, len(g.Phi_2), g.tick_s
    delay = N * node_ticks
    ring = 1
    while ring <= 2 * delay + 1:
        ring *= 2
    mask = ring - 1
    past_L_y, past_L_G, past_L_Delta = np.zeros((ring, m)), np.zeros((ring, m)), np.zeros((ring, m))
    past_r, past_x = np.zeros((ring, m)), np.zeros((ring, n))

    past_area = np.zeros((ring, m))  # ∫ L_r y_h since take-off
    per_interval_s = 1 / g.node_weight_s
    # z holds x_p, x_r, K_x, δ, λ̂ and λ̂_Δ.
    at_K, at_delta = 2 * n, 2 * n + m * n
    at_lambda, at_hedge, size = at_delta + m, at_delta + 2 * m, at_delta + 3 * m
    z, stage, slope, total = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    z[at_lambda:] = 1.0
    x_before, x_m, e_Delta, next_x_m, next_e_Delta = np.zeros((5, n))
    G, v, y_h, e_P_B, u, hedged = np.zeros((6, m))
    Phi_1, Phi_2, lambda_2, lambda_3 = g.Phi_1.copy(), g.Phi_2.copy(), np.ones(m), np.ones(m)
    outputs = np.empty_like(reference)

    for tick in range(len(reference)):
        now, then = tick & mask, (tick - delay) & mask

        for j in range(n):
            past_x[now, j] = z[j] + 0.5 * (z[j] - x_before[j])
            x_before[j] = z[j]
        for i in range(m):
            past_r[now, i] = reference[tick, i]
            output = command = integral = 0.0
            for j in range(n):
                output += g.C_2[j, i] * z[j]
                command += Phi_1[i, j] * past_x[now, j]
            for j in range(m):
                command += g.theta_r[i, j] * reference[tick, j]
                for node in range(N):
                    edge = tick - node * node_ticks
                    part = past_area[edge & mask, j] - past_area[(edge - node_ticks) & mask, j]
                    integral += Phi_2[node, i, j] * part
            G[i] = command + integral
            outputs[tick, i] = output * g.output_scale[i]
        for i in range(m):
            a = 0.0
            for j in range(m):
                a += L_r[i, j] * G[j]
            past_L_G[now, i] = a
        for i in range(m):
            a = 0.0
            for j in range(m):
                a += g.L_r_inverse[i, j] * lambda_2[j] * past_L_G[now, j]
            v[i], y_h[i] = a, min(max(a, -g.y_o[i]), g.y_o[i])
        for i in range(m):
            a = b = c = 0.0
            for j in range(m):
                a += L_r[i, j] * y_h[j]
                b += L_r[i, j] * (y_h[j] - v[j])
            for j in range(n):
                c += (z[j] - x_m[j] - e_Delta[j]) * P_2_B_p[j, i]
            past_L_y[now, i], past_L_Delta[now, i], e_P_B[i] = a, b, c
            past_area[(tick + 1) & mask, i] = past_area[now, i] + h * a

        for i in range(n):
            a = b = 0.0
            for j in range(n):
                a += g.A_m_tick[i, j] * x_m[j]
                b += g.A_m_tick[i, j] * e_Delta[j]
            for j in range(m):
                a += g.B_m_tick[i, j] * past_r[then, j]
                b += g.B_p_tick[i, j] * lambda_3[j] * past_L_Delta[then, j]
            next_x_m[i], next_e_Delta[i] = a, b
        for i in range(n):
            x_m[i], e_Delta[i] = next_x_m[i], next_e_Delta[i]

        for i in range(m):
            a = 0.0
            for j in range(m):
                a -= e_P_B[j] * L_r[j, i]
            Y_2, Y_3 = -past_L_G[then, i] * e_P_B[i], past_L_Delta[then, i] * e_P_B[i]
            lambda_2[i] = _adapt(lambda_2[i], g.gamma_2 * h, Y_2, g.lambda_2_bounds)
            lambda_3[i] = _adapt(lambda_3[i], g.gamma_3 * h, Y_3, g.lambda_3_bounds)
            for j in range(n):
                Phi_1[i, j] = _adapt(Phi_1[i, j], g.gamma_phi1[j] * h, a * past_x[then, j], g.Phi_1_bounds)
            for j in range(m):
                for node in range(N):
                    edge = then - node * node_ticks
                    part = past_area[edge & mask, j] - past_area[(edge - node_ticks) & mask, j]
                    Y = a * part * per_interval_s
                    Phi_2[node, i, j] = _adapt(Phi_2[node, i, j], g.gamma_phi2 * h, Y, g.Phi_2_bounds)

        for i in range(size):
            stage[i], total[i] = z[i], 0.0
        for weight, ahead in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            for i in range(m):
                L_y = past_L_y[then, i]
                u_p, e_1_P_B = stage[at_lambda + i] * L_y, 0.0
                for j in range(n):
                    u_p -= stage[at_K + i * n + j] * stage[j]
                    e_1_P_B += (stage[j] - stage[n + j]) * P_1_B_p[j, i]
                delta = stage[at_delta + i]
                u[i], hedged[i] = effectiveness[tick, i] * delta, L_y + stage[at_hedge + i] * (delta - u_p)
                asked = bandwidth_rad_s * (min(max(u_p, -travel[i]), travel[i]) - delta)
                slope[at_delta + i] = min(max(asked, -rate_limit[i]), rate_limit[i])
                projected = _project(stage[at_hedge + i], (delta - u_p) * e_1_P_B, g.lambda_1_bounds)
                slope[at_hedge + i] = g.gamma_lambda * projected
                for j in range(n):
                    slope[at_K + i * n + j] = g.gamma_x * e_1_P_B * stage[j]
                projected = _project(stage[at_lambda + i], -L_y * e_1_P_B, g.lambda_1_bounds)
                slope[at_lambda + i] = g.gamma_lambda * projected
            for i in range(n):
                a = b = 0.0
                for j in range(n):
                    a += A_p[i, j] * stage[j]
                    b += A_r[i, j] * stage[n + j]
                for j in range(m):
                    a += B_p[i, j] * u[j]
                    b += B_p[i, j] * hedged[j]
                slope[i], slope[n + i] = a, b + feedback_rad_s * (stage[i] - stage[n + i])
            for i in range(size):
                total[i] += weight * slope[i]
                stage[i] = z[i] + ahead * h * slope[i]
        for i in range(size):
            z[i] += h / 6 * total[i]
        for i in range(at_lambda, size):
            z[i] = min(max(z[i], g.lambda_1_bounds[0]), g.lambda_1_bounds[1])
    return outputs
