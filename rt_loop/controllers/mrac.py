"""The inner loop: the aircraft under its model reference adaptive controller (paper, section 3).

`g` holds the gains and `s` the state, in the plant's own units. `lambda_1` is the paper's λ̂.
`s.L_r_y` is L_r y_h(t − τ), the command after its feed-forward gain, which is held over a tick.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.controllers.projection import project, projection_bounds, within
from rt_loop.design import Design
from rt_loop.kernel.lanes import clip, where
from rt_loop.parts import Memory, Parts
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import each, matrix

# RK4 is stable up to 2.8 rad of the fastest mode in a step; at 0.3 it loses 5e-6 of the amplitude in each.
RAD_PER_SUBSTEP = 0.3
STABLE_RAD_PER_SUBSTEP = 2.0
# This bounds a tick's cost, to about 1% of real time on the 747, whatever the loop rate.
SHORTEST_SUBSTEP_S = 1e-5
# RK4 loses its order at the projection's corners, so near them a sub-step is at most 0.5 ms.
MARGIN_RAD_S = RAD_PER_SUBSTEP / 0.0005
# A state this large, in the plant's own units, has diverged.
LARGEST_STATE = 1e6
NO_LIMIT = 1e100


def control(g: Memory, s: Memory, x_p: Any, K_x: Any, lambda_1: Any, since_s: Any, limited: bool) -> Any:
    """The control law u_p, as the elevator delivers it `since_s` into a sub-step."""
    u_p = lambda_1 * s.L_r_y - K_x @ x_p
    if limited:
        reach = g.elevator_rate_limit * since_s
        u_p = clip(clip(u_p, s.elevator - reach, s.elevator + reach), -g.elevator_limit, g.elevator_limit)
    return u_p


def derivatives(g: Memory, s: Memory, state: list[Any], since_s: Any, limited: bool) -> list[Any]:
    """The plant, the reference model and the two adaptive laws."""
    x_p, x_r, K_x, lambda_1 = state
    u_p = control(g, s, x_p, K_x, lambda_1, since_s, limited)
    e_1_P_B = (x_p - x_r) @ g.P_1_B_p

    x_p_dot = g.A_p @ x_p + g.B_p @ (s.Lambda * u_p)
    x_r_dot = g.A_r @ x_r + g.B_p @ s.L_r_y
    K_x_dot = np.outer(g.gamma_x * e_1_P_B, x_p)
    lambda_1_dot = g.gamma_lambda * project(lambda_1, -s.L_r_y * e_1_P_B, g.lambda_1_bounds)
    return [x_p_dot, x_r_dot, K_x_dot, lambda_1_dot]


def runge_kutta(g: Memory, s: Memory, h: Any, limited: bool) -> None:
    """Move the state on by one classical Runge-Kutta step of `h` seconds."""
    start = [s.x_p, s.x_r, s.K_x, s.lambda_1]

    def moved(slopes: list[Any], by_s: Any) -> list[Any]:
        x_p, x_r, K_x, lambda_1 = (value + by_s * slope for value, slope in zip(start, slopes, strict=True))
        return [x_p, x_r, K_x, within(lambda_1, g.lambda_1_bounds)]

    k_1 = derivatives(g, s, start, 0.0, limited)
    k_2 = derivatives(g, s, moved(k_1, 0.5 * h), 0.5 * h, limited)
    k_3 = derivatives(g, s, moved(k_2, 0.5 * h), 0.5 * h, limited)
    k_4 = derivatives(g, s, moved(k_3, h), h, limited)
    total = [a + 2.0 * (b + c) + d for a, b, c, d in zip(k_1, k_2, k_3, k_4, strict=True)]
    s.x_p, s.x_r, s.K_x, s.lambda_1 = moved(total, h * (1 / 6))
    if limited:
        s.elevator = control(g, s, s.x_p, s.K_x, s.lambda_1, h, limited)


def count_substeps(g: Memory, s: Memory) -> Any:
    """How many sub-steps this tick needs, from a bound on the fastest mode; 0 if the flight has diverged."""
    x_p, L_r_y, K_x = s.x_p, s.L_r_y, s.K_x.ravel()
    e_1_P_B = (x_p - s.x_r) @ g.P_1_B_p
    sizes = np.array([x_p @ x_p, L_r_y @ L_r_y, e_1_P_B @ e_1_P_B, K_x @ K_x])
    squared_rad_s = g.stiffness_at_rest + g.stiffness @ sizes
    sound = (squared_rad_s < g.stiffest) & (sizes[0] < LARGEST_STATE**2)  # false for a NaN

    # The projection is stiffer still where λ̂ can reach its margin in this tick, but it cannot run away.
    _, _, inner_low, inner_high, _ = g.lambda_1_bounds
    for lambda_1, speed in zip(s.lambda_1, abs(g.gamma_lambda * L_r_y * e_1_P_B), strict=True):
        reach, rad_s = 2.0 * speed * g.tick_s, speed * g.projection_slope + MARGIN_RAD_S
        near = (lambda_1 - reach < inner_low) | (lambda_1 + reach > inner_high)
        squared_rad_s = squared_rad_s + where(near, rad_s * rad_s, 0.0)

    count = (squared_rad_s.sqrt() * g.tick_s * (1 / RAD_PER_SUBSTEP)).ceil()
    return where(sound, clip(count, 1.0, g.most_substeps), 0.0)


def has_elevator_limits(scenario: Scenario) -> bool:
    limits = scenario.aircraft.elevator_limit_deg, scenario.aircraft.elevator_rate_limit_deg_s
    return any(any(limit) if isinstance(limit, list) else limit for limit in limits)


def parts(scenario: Scenario, design: Design) -> Parts:
    plant, settings, tick_s = design.plant, scenario.controller, 1 / scenario.rate_hz
    n, m, gamma_x = plant.n, plant.m, settings.gamma_x
    K_x = matrix(
        settings.initial_K_x or np.zeros((m, n)), (m, n), "controller.initial_K_x", "inputs × states"
    )
    lambda_1 = each(settings.initial_lambda, m, "controller.initial_lambda")
    bounds = projection_bounds(
        settings.lambda_bounds, settings.projection_margin, lambda_1, "controller.lambda_bounds"
    )

    # The adaptation rings at ω² = ‖B_pᵀ P_1 B_p‖ (γ_x |x_p|² + γ_λ |L_r y|²): 1.4 √γ_x |x_p| on the 747.
    # The rest bounds the plant under feedback, the term γ_x |B_p| |x_p| |e_1ᵀ P_1 B_p|, and x_p's growth.
    A_norm, B_norm, ringing = _norms(design)
    per_state = gamma_x * (ringing + B_norm / 8)
    per_command = settings.gamma_lambda * ringing + per_state * (B_norm * tick_s) ** 2
    declared = Parts(
        gains={
            "A_p": plant.A_p,
            "B_p": plant.B_p,
            "A_r": design.A_r,
            "L_r": design.L_r,
            "P_1_B_p": design.P_1 @ plant.B_p,
            "gamma_x": gamma_x,
            "gamma_lambda": settings.gamma_lambda,
            "lambda_1_bounds": bounds,
            "stiffness_at_rest": 2 * A_norm**2,
            "stiffness": [per_state, per_command, 2 * gamma_x * B_norm, 2 * B_norm**2],
            "stiffest": (STABLE_RAD_PER_SUBSTEP / SHORTEST_SUBSTEP_S) ** 2,
            "projection_slope": (bounds[1] - bounds[0]) * bounds[4],
            "most_substeps": math.ceil(tick_s / SHORTEST_SUBSTEP_S),
        },
        state={
            "x_p": np.zeros(n),
            "x_r": np.zeros(n),
            "K_x": K_x,
            "lambda_1": lambda_1,
            "L_r_y": np.zeros(m),
            "Lambda": np.ones(m),
            "substep_s": tick_s,
        },
    )
    if has_elevator_limits(scenario):
        for gain, key in [("elevator_limit", "deg"), ("elevator_rate_limit", "deg_s")]:
            limit = each(getattr(scenario.aircraft, f"{gain}_{key}"), m, f"aircraft.{gain}_{key}")
            declared.gains[gain] = np.where(limit > 0, limit / plant.input_scale, NO_LIMIT)
        declared.state["elevator"] = np.zeros(m)
    return declared


@lru_cache(maxsize=256)
def _norms(design: Design) -> tuple[float, float, float]:
    B_p = design.plant.B_p
    A_p, A_r, B, ringing = (
        float(np.linalg.norm(M, 2)) for M in (design.plant.A_p, design.A_r, B_p, B_p.T @ design.P_1 @ B_p)
    )
    return max(A_p, A_r), B, ringing
