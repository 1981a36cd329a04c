"""L1 adaptive control (Hovakimyan and Cao): a state predictor, fast adaptation, and a filter on the control.

u_c = −L_x x_p + u. With x̃ = x̂ − x_p and s = x̃ᵀ P_1 B_p:

    dx̂/dt = A_r x̂ + B_p (ω̂ ∘ u + θ̂ x_p + σ̂) − ℓ x̃        with hedging, u is what the elevator delivered of it
    dω̂/dt = Γ Proj(ω̂, −u ∘ s),  dθ̂/dt = Γ Proj(θ̂, −s x_pᵀ),  dσ̂/dt = Γ Proj(σ̂, −s)
    du/dt = −k (ω̂ ∘ u + θ̂ x_p + σ̂ − L_r y_h)               so the filter is C(s) = ωk / (s + ωk)

With a dead zone, s is taken only of the part of each state's x̃ that lies beyond it.
All that it imports is in `rt_loop.blocks`. With another `name` and `@register`, a copy is a plug-in.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rt_loop.controllers.base import Applied, Controller, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.projection import dead_zone_of, past_dead_zone, project, projection_bounds
from rt_loop.kernel.block import adaptive_gain, sparse, state

Positive = Annotated[float, Field(gt=0, le=1e9)]


class L1(Controller):
    name = "l1"
    follows_reference_model = True

    class Keys(Controller.Keys):
        adaptation_gain: Positive = 30.0
        filter_rad_s: Positive = 30.0
        theta_limit: Annotated[float, Field(ge=0, le=1e9)] = 10.0
        sigma_limit: Positive = 100.0
        # These mean what they mean to mrac.
        q1: Any = 0.001
        lambda_bounds: list[float] = [0.1, 10.0]
        projection_margin: float = 0.05
        reference_feedback_rad_s: float = 0.0
        hedging: bool = False
        dead_zone: Annotated[float, Field(ge=0)] | list[Annotated[float, Field(ge=0)]] = 0.0

    def __init__(self, keys: Keys, nominal: Nominal) -> None:
        n, m, B_p = nominal.plant.n, nominal.plant.m, nominal.plant.B_p
        self.P_1_B_p = nominal.lyapunov(keys.q1) @ B_p
        self.A_r, self.B_p, self.L_x, self.L_r = (
            sparse(nominal.A_r),
            sparse(B_p),
            sparse(nominal.L_x),
            nominal.L_r,
        )
        self.Gamma, self.k, self.feedback_rad_s = (
            keys.adaptation_gain,
            keys.filter_rad_s,
            keys.reference_feedback_rad_s,
        )
        self.hedges, self.learns_theta = keys.hedging, keys.theta_limit > 0
        self.has_dead_zone = bool(np.any(keys.dead_zone))
        if self.has_dead_zone:
            self.adaptation_dead_zone = dead_zone_of(keys.dead_zone, nominal.plant)

        def within(limit: float, key: str) -> Any:
            return projection_bounds(
                [-limit, limit], keys.projection_margin, np.zeros(1), f"controller.{key}"
            )

        self.omega_bounds = projection_bounds(
            keys.lambda_bounds, keys.projection_margin, np.ones(m), "controller.lambda_bounds"
        )
        self.sigma_bounds = within(keys.sigma_limit, "sigma_limit")
        self.omega = adaptive_gain(np.ones(m), self.omega_bounds)
        self.sigma = adaptive_gain(np.zeros(m), self.sigma_bounds, fast=True)
        if self.learns_theta:
            self.theta_bounds = within(keys.theta_limit, "theta_limit")
            self.theta = adaptive_gain(np.zeros((m, n)), self.theta_bounds)
        self.x_hat, self.u = state(np.zeros(n)), state(np.zeros(m))

    def control(self, seen: Measured) -> Any:
        return self.u - self.L_x @ seen.x_p

    def rates(self, seen: Applied) -> dict[str, Any]:
        x_p, x_tilde = seen.x_p, self.x_hat - seen.x_p
        s = (
            past_dead_zone(x_tilde, self.adaptation_dead_zone) if self.has_dead_zone else x_tilde
        ) @ self.P_1_B_p
        acting = self.u + seen.elevator - seen.u_c if self.hedges else self.u
        unknown = self.theta @ x_p + self.sigma if self.learns_theta else self.sigma
        rates = {
            "x_hat": self.A_r @ self.x_hat
            + self.B_p @ (self.omega * acting + unknown)
            - self.feedback_rad_s * x_tilde,
            "u": -self.k * (self.omega * self.u + unknown - self.L_r @ seen.command),
            "omega": self.Gamma * project(self.omega, -acting * s, self.omega_bounds),
            "sigma": self.Gamma * project(self.sigma, -s, self.sigma_bounds),
        }
        if self.learns_theta:
            rates["theta"] = self.Gamma * project(self.theta, -np.outer(s, x_p), self.theta_bounds)
        return rates
