"""The adaptive pilot with a reaction delay τ, of Habboush and Yildiz (paper, section 4).

The integral over the delay has N nodes at η_j = −jτ/N, each of weight τ/N. The adaptive laws take one
Euler step in a tick, and e_Δ is stepped exactly.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.controllers.projection import project, projection_bounds, within
from rt_loop.design import Design, exponential, over_one_tick
from rt_loop.flight.columns import gain_names
from rt_loop.kernel.lanes import clip, where
from rt_loop.parts import Memory, Parts, Past
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each

GAMMA_PHI1_747 = [0.01, 0.001, 0.01, 0.01]
GAMMA_PHI1_OTHER = 0.01


def step(g: Memory, s: Memory, past: Past, r: Any, in_control: Any) -> tuple[Any, dict[str, Any]]:
    """y_h(t − τ), which is where the hand is now, and the signals to record."""
    x_p, L_r = s.x_p, g.L_r
    Phi_1, Phi_2, lambda_2, lambda_3 = s.Phi_1, s.Phi_2, s.lambda_2, s.lambda_3

    # The command is held over the tick, which would add half a tick to τ, so it is worked out for mid-tick.
    x_mid = x_p + 0.5 * (x_p - s.x_p_before)
    s.x_p_before = x_p

    # The command: predictor with its distributed term, adaptive gain, saturation.
    L_r_y_h = past.read("y_h", "nodes") @ L_r.T
    integral = g.node_weight_s * np.add.reduce([Phi_2[j] @ L_r_y_h[j] for j in range(len(Phi_2))])
    G = Phi_1 @ x_mid + g.theta_r @ r + integral
    v = g.L_r_inverse @ (lambda_2 * (L_r @ G))
    y_h = clip(v, -g.y_o, g.y_o)
    past.write(y_h=y_h, x_p=x_mid, L_r_G=L_r @ G, L_r_Delta_y=L_r @ (y_h - v))

    # The augmented error. While a person flies, e_Δ takes up all of e_2, so nothing is learnt.
    e_2 = x_p - s.x_m
    e_Delta = s.e_Delta if in_control is None else where(in_control, s.e_Delta, e_2)
    e_y = e_2 - e_Delta
    e_y_P_B = e_y @ g.P_2_B_p
    e_y_P_B_L = e_y_P_B @ L_r

    # The four adaptive laws, on signals from τ ago.
    L_r_Delta_y = past.read("L_r_Delta_y", "reaction")
    Y_2 = -past.read("L_r_G", "reaction") * e_y_P_B
    Y_3 = L_r_Delta_y * e_y_P_B
    Y_phi1 = np.outer(-e_y_P_B_L, past.read("x_p", "reaction"))
    Y_phi2 = np.array([np.outer(-e_y_P_B_L, L_r @ y) for y in past.read("y_h", "delayed_nodes")])
    s.lambda_2 = _adapt(lambda_2, g.gamma_2 * g.tick_s, Y_2, g.lambda_2_bounds)
    s.lambda_3 = _adapt(lambda_3, g.gamma_3 * g.tick_s, Y_3, g.lambda_3_bounds)
    s.Phi_1 = _adapt(Phi_1, g.gamma_phi1 * g.tick_s, Y_phi1, g.Phi_1_bounds)
    s.Phi_2 = _adapt(Phi_2, g.gamma_phi2 * g.tick_s, Y_phi2, g.Phi_2_bounds)

    # ė_Δ = A_m e_Δ + B_p diag(λ̂_3) L_r Δy(t − τ)
    s.e_Delta = g.A_m_tick @ e_Delta + g.B_p_tick @ (lambda_3 * L_r_Delta_y)

    return past.read("y_h", "reaction"), {
        "G": G * g.command_scale,
        "e_y": e_y * g.state_scale,
        "lambda_2": lambda_2,
        "lambda_3": lambda_3,
        "Phi_1": Phi_1,
        "Phi_2": Phi_2,
    }


def _adapt(theta: Any, gamma_dt: Any, Y: Any, bounds: Any) -> Any:
    return within(theta + gamma_dt * project(theta, Y, bounds), bounds)


def learning_rates(scenario: Scenario, design: Design) -> dict[str, Any]:
    pilot, plant = scenario.pilot, design.plant
    default = GAMMA_PHI1_747 if plant.is_747 else GAMMA_PHI1_OTHER
    gamma_phi1 = default if pilot.gamma_phi1 is None else pilot.gamma_phi1
    return {
        "gamma_2": pilot.gamma_2,
        "gamma_3": pilot.gamma_3,
        "gamma_phi1": each(gamma_phi1, plant.n, "pilot.gamma_phi1", "state"),
        "gamma_phi2": pilot.gamma_phi2,
    }


def parts(scenario: Scenario, design: Design) -> Parts:
    pilot, plant = scenario.pilot, design.plant
    n, m, N, tau = plant.n, plant.m, pilot.nodes, pilot.delay_s
    initial = {
        "lambda_2": np.ones(m),
        "lambda_3": np.ones(m),
        "Phi_1": -design.theta_x @ exponential(design.A_r * tau),
        "Phi_2": np.zeros((N, m, m)),
    }
    keys = {"lambda_2": "lambda_2", "lambda_3": "lambda_3", "Phi_1": "phi1", "Phi_2": "phi2"}
    bounds = {
        f"{gain}_bounds": projection_bounds(
            getattr(pilot, f"{key}_bounds"), pilot.projection_margin, initial[gain], f"pilot.{key}_bounds"
        )
        for gain, key in keys.items()
    }
    nodes_s = tau * np.arange(1, N + 1) / N
    L_r_inverse, B_p_tick = _constants(design, scenario.rate_hz)
    return Parts(
        gains={
            "theta_r": design.theta_r,
            "L_r_inverse": L_r_inverse,
            "P_2_B_p": design.P_2 @ plant.B_p,
            "B_p_tick": B_p_tick,
            "node_weight_s": tau / N,
            **learning_rates(scenario, design),
            **bounds,
        },
        state={"e_Delta": np.zeros(n), "x_p_before": np.zeros(n), **initial},
        remembered={"y_h": m, "x_p": n, "L_r_G": m, "L_r_Delta_y": m},
        # y_h(t) is what the nodes are about to give, so the newest that one can use is a tick old.
        lags_s={"nodes": np.maximum(nodes_s, 1 / scenario.rate_hz), "delayed_nodes": nodes_s + tau},
        columns={
            "G": [f"predicted_{command}" for command in plant.commands],
            "e_y": [f"augmented_error_{state}" for state in plant.states],
            **{gain: gain_names(gain, *value.shape) for gain, value in initial.items()},
        },
    )


@lru_cache(maxsize=256)
def _constants(design: Design, rate_hz: float) -> tuple[Any, FloatArray]:
    return np.linalg.inv(design.L_r), over_one_tick(design.A_m, design.plant.B_p, rate_hz)[1]
