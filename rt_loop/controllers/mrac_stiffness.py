"""How fast the MRAC's loop can move, from which the integrator takes its sub-steps. No law is here."""

from typing import Any

import numpy as np

from rt_loop.controllers.base import Applied, Controller
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.projection import past_dead_zone
from rt_loop.kernel.integrator import RAD_PER_SUBSTEP
from rt_loop.kernel.lanes import where
from rt_loop.signals import FloatArray, Signal

# RK4 loses its order at the projection's corners, so near them a sub-step is at most 0.5 ms.
MARGIN_RAD_S = RAD_PER_SUBSTEP / 0.0005
# Behind a lag the aircraft does not feel how a gain chatters within its margin, and the bounds still hold it.
LAGGED_MARGIN_RAD_S = 2 * MARGIN_RAD_S


class MracStiffness(Controller):
    x_r: Signal
    L_r_y: Signal
    K_x: Signal
    lambda_1: Signal
    lambda_Delta: Signal
    P_1_B_p: Signal
    gamma_lambda: Signal
    lambda_1_bounds: Signal
    adaptation_dead_zone: Signal
    hedges: bool
    has_dead_zone: bool

    def _declare_stiffness(self, keys: Any, nominal: Nominal, P_1: FloatArray) -> None:
        B_p, tick_s, bounds = nominal.plant.B_p, 1 / nominal.rate_hz, self.lambda_1_bounds
        ringing = float(np.linalg.norm(B_p.T @ P_1 @ B_p, 2))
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

    def fastest_squared(self, seen: Applied) -> Signal:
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

    def corners_squared(self, seen: Applied) -> Signal:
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

    def _s(self, seen: Applied) -> Signal:
        e = seen.x_p - self.x_r
        return (past_dead_zone(e, self.adaptation_dead_zone) if self.has_dead_zone else e) @ self.P_1_B_p
