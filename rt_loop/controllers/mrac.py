"""The model reference adaptive controller of the paper's section 3, and three ways to make it robust.

u_c = −K̂_x x_p + diag(λ̂) L_r y_h. With e = x_p − x_r and s = eᵀ P_1 B_p:

    ẋ_r = A_r x_r + B_p L_r y_h + ℓ e + B_p diag(λ̂_Δ)(δ − u_c)     ℓ: reference feedback; λ̂_Δ: hedging
    dK̂_xᵀ/dt = γ_x x_p s − σ (K̂_x − K̂_x(0))ᵀ                       σ: leakage
    dλ̂/dt = γ_λ Proj(λ̂, −L_r y_h ∘ s),  dλ̂_Δ/dt = γ_λ Proj(λ̂_Δ, (δ − u_c) ∘ s)
"""

import json
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import StrictBool

from rt_loop.controllers.base import Applied, Controller, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.projection import project, projection_bounds
from rt_loop.kernel.block import adaptive_gain, sparse, state
from rt_loop.kernel.integrator import RAD_PER_SUBSTEP
from rt_loop.kernel.lanes import where
from rt_loop.settings import POSITIVE, Bounds, Each, Margin, NotNegative, Rows, Weight, each, matrix
from rt_loop.signals import FloatArray

# RK4 loses its order at the projection's corners, so near them a sub-step is at most 0.5 ms.
MARGIN_RAD_S = RAD_PER_SUBSTEP / 0.0005
# Behind a lag the aircraft does not feel how a gain chatters within its margin, and the bounds still hold it.
LAGGED_MARGIN_RAD_S = 2 * MARGIN_RAD_S


class Mrac(Controller):
    name = "mrac"
    follows_reference_model = True

    class Keys(Controller.Keys):
        gamma_x: NotNegative = 1.0
        gamma_lambda: NotNegative = 1.0
        q1: Weight = 0.001
        initial_K_x: Rows | None = None
        initial_lambda: Each = 1.0
        lambda_bounds: Annotated[Bounds, POSITIVE] = [0.1, 10.0]
        projection_margin: Margin = 0.05
        reference_feedback_rad_s: NotNegative = 0.0
        leakage_per_s: NotNegative = 0.0
        hedging: StrictBool = False

    def __init__(self, keys: Keys, nominal: Nominal) -> None:
        plant, tick_s = nominal.plant, 1 / nominal.rate_hz
        P_1_B_p, ringing = _weighed(nominal, keys.q1 if isinstance(keys.q1, float) else json.dumps(keys.q1))
        n, m = plant.n, plant.m
        K_x = matrix(
            keys.initial_K_x or np.zeros((m, n)), (m, n), "controller.initial_K_x", "inputs × states"
        )
        lambda_1 = each(keys.initial_lambda, m, "controller.initial_lambda")
        bounds = projection_bounds(
            keys.lambda_bounds, keys.projection_margin, lambda_1, "controller.lambda_bounds"
        )

        self.A_r, self.B_p, self.L_r, self.P_1_B_p = (
            sparse(nominal.A_r),
            sparse(plant.B_p),
            nominal.L_r,
            P_1_B_p,
        )
        self.gamma_x, self.gamma_lambda, self.lambda_1_bounds = keys.gamma_x, keys.gamma_lambda, bounds
        self.x_r, self.L_r_y = state(np.zeros(n)), state(np.zeros(m))
        self.K_x, self.lambda_1 = adaptive_gain(K_x), adaptive_gain(lambda_1, bounds, name="lambda")

        self.has_feedback, self.leaks = keys.reference_feedback_rad_s > 0, keys.leakage_per_s > 0
        self.hedges = keys.hedging
        if self.has_feedback:
            self.feedback_rad_s = keys.reference_feedback_rad_s
        if self.leaks:
            self.leakage_per_s, self.initial_K_x = keys.leakage_per_s, K_x
        if self.hedges:
            projection_bounds(
                keys.lambda_bounds, keys.projection_margin, np.ones(1), "controller.lambda_bounds"
            )
            self.lambda_Delta = adaptive_gain(np.ones(m), bounds)

        # The adaptation rings at ω² = ‖B_pᵀ P_1 B_p‖ (γ_x |x_p|² + γ_λ |L_r y|²): 1.4 √γ_x |x_p| on the 747.
        # The rest bounds the plant under feedback, the term γ_x |B_p| |x_p| |s|, and x_p's growth.
        B_norm = nominal.B_norm
        per_state = keys.gamma_x * (ringing + B_norm / 8)
        per_command = keys.gamma_lambda * ringing + per_state * (B_norm * tick_s) ** 2
        self.stiffness = np.array([per_state, per_command, 2 * keys.gamma_x * B_norm, 2 * B_norm**2])
        self.stiffness_at_rest = (
            2 * nominal.fastest_rad_s**2 + (keys.reference_feedback_rad_s + keys.leakage_per_s) ** 2
        )
        self.is_behind_a_lag = nominal.elevator_rad_s > 0
        if self.is_behind_a_lag:
            self.lagged_feedback = (nominal.elevator_rad_s * B_norm) ** 2
        self.tick_s, self.projection_slope = tick_s, (bounds[1] - bounds[0]) * bounds[4]

    def sample(self, seen: Measured) -> None:
        self.L_r_y = self.L_r @ seen.command

    def control(self, seen: Measured) -> Any:
        return self.lambda_1 * self.L_r_y - self.K_x @ seen.x_p

    def rates(self, seen: Applied) -> dict[str, Any]:
        x_p, x_r, L_r_y, bounds = seen.x_p, self.x_r, self.L_r_y, self.lambda_1_bounds
        e = x_p - x_r
        s = e @ self.P_1_B_p
        rates = {
            "K_x": np.outer(self.gamma_x * s, x_p),
            "lambda_1": self.gamma_lambda * project(self.lambda_1, -L_r_y * s, bounds),
        }
        if self.leaks:
            rates["K_x"] -= self.leakage_per_s * (self.K_x - self.initial_K_x)
        if self.hedges:
            shortfall = seen.elevator - seen.u_c
            rates["lambda_Delta"] = self.gamma_lambda * project(self.lambda_Delta, shortfall * s, bounds)
            L_r_y = L_r_y + self.lambda_Delta * shortfall
        rates["x_r"] = self.A_r @ x_r + self.B_p @ L_r_y
        if self.has_feedback:
            rates["x_r"] += self.feedback_rad_s * e
        return rates

    def fastest_squared(self, seen: Applied) -> Any:
        x_p, L_r_y, K_x, s = seen.x_p, self.L_r_y, self.K_x.ravel(), self._s(seen)
        driving = L_r_y @ L_r_y
        if self.hedges:
            shortfall = seen.elevator - seen.u_c
            driving = driving + shortfall @ shortfall
        sizes = [x_p @ x_p, driving, s @ s, K_x @ K_x]
        if not self.is_behind_a_lag:
            return self.stiffness_at_rest + self.stiffness @ np.array(sizes)
        # Feedback through a lag rings at ω² = ω_a |B_p| |K̂_x|, far slower than a wound-up gain by itself.
        feedback = np.sqrt(self.lagged_feedback * sizes[3])
        return self.stiffness_at_rest + self.stiffness[:3] @ np.array(sizes[:3]) + feedback

    def corners_squared(self, seen: Applied) -> Any:
        """The projection is stiffer still where a gain can reach its margin in this tick."""
        gains, driving, s = self.lambda_1, self.L_r_y, self._s(seen)
        if self.hedges:
            gains, s = np.append(gains, self.lambda_Delta), np.append(s, s)
            driving = np.append(driving, seen.elevator - seen.u_c)
        _, _, inner_low, inner_high, _ = self.lambda_1_bounds
        speed = abs(self.gamma_lambda * driving * s)
        reach, rad_s = 2.0 * speed * self.tick_s, speed * self.projection_slope + MARGIN_RAD_S
        if self.is_behind_a_lag:
            rad_s = np.minimum(rad_s, LAGGED_MARGIN_RAD_S)
        return where((gains - reach < inner_low) | (gains + reach > inner_high), rad_s * rad_s, 0.0).sum()

    def reference_state(self) -> Any:
        return None if self.has_feedback or self.hedges else self.x_r

    def _s(self, seen: Measured) -> Any:
        return (seen.x_p - self.x_r) @ self.P_1_B_p


@lru_cache(maxsize=256)
def _weighed(nominal: Nominal, q1: float | str) -> tuple[FloatArray, float]:
    """P_1 B_p and ‖B_pᵀ P_1 B_p‖. A list in `q1` comes as JSON."""
    P_1, B_p = nominal.lyapunov(json.loads(q1) if isinstance(q1, str) else q1), nominal.plant.B_p
    return P_1 @ B_p, float(np.linalg.norm(B_p.T @ P_1 @ B_p, 2))
