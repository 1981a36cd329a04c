"""What the paper guarantees: τ* of Theorem 1, τ_max of Remark 3, and the ultimate bound z_1 / z_2.

The theorem takes bounds on the signals as given. Here they are the largest values at the ticks of one
simulated flight, in the plant's own units, so the results describe that flight and prove nothing of others.
Numbers in brackets are those of the paper's equations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rt_loop.flight.closed_loop import closed_loop, design
from rt_loop.flight.result import Flight
from rt_loop.pilots.adaptive import learning_rates
from rt_loop.pilots.design import Design
from rt_loop.signals import FloatArray

# Of the mismatch A_p − A_r, the share that no K_x* need remove. The paper's rounded 747 leaves 0.01%.
MATCHING_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Rates:
    """The pilot's learning rates. Where γ_φ1 is a diagonal, each formula takes its worse end."""

    gamma_2: float
    gamma_3: float
    gamma_phi1_least: float
    gamma_phi1_most: float
    gamma_phi2: float

    def scaled(self, scale: float) -> "Rates":
        """Remark 3's γ_out times `scale`. γ_3 is not among them."""
        phi = [scale * gamma for gamma in (self.gamma_phi1_least, self.gamma_phi1_most, self.gamma_phi2)]
        return Rates(scale * self.gamma_2, self.gamma_3, *phi)


@dataclass(frozen=True)
class SignalBounds:
    p: float  # max(‖P_2 B_p‖², ‖P_2 B_p L_r‖_F²)
    q: float  # λ_min(Q_2) / p
    mu: float  # max (Λ_ii λ̂_max)²
    alpha_1: float  # ‖x_p‖²
    alpha_2: float  # ‖L_r y_h‖²
    alpha_3: float  # ‖diag(L_r G)‖²


@dataclass(frozen=True)
class IdealBounds:
    """Remarks 1 and 2: bounds on the ideal gains, on their rates, and on the estimates' errors (tilde)."""

    beta_2_dot: float
    beta_2_tilde: float
    beta_3: float
    beta_3_dot: float
    beta_3_tilde: float
    phi_1_dot: float
    phi_1_tilde: float
    phi_2_dot: float
    phi_2_tilde: float
    within_projection: bool  # the proof needs each ideal gain to lie within its estimate's bounds


def tau_star(b: SignalBounds, rates: Rates) -> float:
    """Where τ {(μ + 2γ_2²) α_3 + (1 + 2γ_φ1²) α_1 + (1 + 2γ_φ2²) τ α_2} reaches q (49)."""
    linear, quadratic = _delay_terms(b, rates)
    return 2 * b.q / (linear + math.sqrt(linear**2 + 4 * quadratic * b.q))


def tau_max(b: SignalBounds, rates: Rates) -> float:
    """The limit of τ* without adaptation (54)."""
    return tau_star(b, rates.scaled(0))


def ultimate_bound(b: SignalBounds, i: IdealBounds, rates: Rates, tau: float) -> float | None:
    """z_1 / z_2 of (51) and (52), which bounds ‖e_y‖². It exists only for τ < τ* and rates above 0."""
    linear, quadratic = _delay_terms(b, rates)
    z_2 = b.p * (b.q - tau * (linear + quadratic * tau))
    if z_2 <= 0 or min(vars(rates).values()) <= 0:
        return None
    z_1 = (
        2 * tau * (i.beta_2_dot**2 + i.phi_1_dot**2 + tau * i.phi_2_dot**2)
        + (i.beta_2_tilde**2 * i.beta_3_dot + 2 * i.beta_2_tilde * i.beta_3 * i.beta_2_dot) / rates.gamma_2
        + 2 * i.beta_3_tilde * i.beta_3_dot / rates.gamma_3
        + 2 * i.phi_1_dot * i.phi_1_tilde / rates.gamma_phi1_least
        + 2 * tau * i.phi_2_dot * i.phi_2_tilde / rates.gamma_phi2
    )
    return z_1 / z_2 if math.isfinite(z_1 / z_2) else None


def _delay_terms(b: SignalBounds, rates: Rates) -> tuple[float, float]:
    linear = (b.mu + 2 * rates.gamma_2**2) * b.alpha_3 + (1 + 2 * rates.gamma_phi1_most**2) * b.alpha_1
    return linear, (1 + 2 * rates.gamma_phi2**2) * b.alpha_2


def not_covered(flight: Flight) -> list[str]:
    """Why the theorem says nothing of this flight. Empty if it does."""
    scenario, designed = flight.scenario, design(flight.scenario)
    pilot, controller, blocks = scenario.pilot, scenario.controller, closed_loop(scenario).blocks
    if pilot.model != "adaptive":
        return [f"it is about the adaptive pilot, not the {pilot.model} one"]
    if controller.model != "mrac":
        return [f"it is about the mrac controller, not the {controller.model} one"]
    mismatch = designed.plant.A_p - designed.A_r
    unmatched = np.linalg.norm(mismatch - designed.plant.B_p @ _Lambda_K_x_star(designed))
    aircraft = scenario.aircraft
    beyond_its_system = {
        "it assumes no neuromuscular lag": "limb" in blocks,
        "it assumes no remnant": np.any(pilot.remnant_rms_deg_s),
        "it assumes no disturbance": _signal(flight, "disturbance").any(),
        "it assumes no transport delay": scenario.stick.transport_delay_s,
        "it assumes no elevator limits": np.any(aircraft.elevator_limit_deg)
        or np.any(aircraft.elevator_rate_limit_deg_s),
        "it assumes no elevator lag": aircraft.elevator_bandwidth_rad_s,
        "it assumes no reference feedback, hedging or leakage": (
            controller.reference_feedback_rad_s or controller.hedging or controller.leakage_per_s
        ),
        "it assumes no change of dynamics": any(failure.changes_dynamics for failure in scenario.failures),
        "it assumes a plant that is given by matrices": aircraft.transfer_function,
        "this aircraft misses its matching condition": (
            unmatched > MATCHING_TOLERANCE * np.linalg.norm(mismatch)
        ),
        "the flight diverged, so its signals have no bounds": flight.ended == "diverged",
        "nothing moves in this flight, so its signals give no bounds": (
            flight.ended != "diverged" and not _signal(flight, "x_p").any()
        ),
    }
    return [reason for reason, applies in beyond_its_system.items() if applies]


def pilot_rates(flight: Flight) -> Rates:
    rates = learning_rates(flight.scenario.pilot, design(flight.scenario).plant)
    least, most = float(rates["gamma_phi1"].min()), float(rates["gamma_phi1"].max())
    return Rates(rates["gamma_2"], rates["gamma_3"], least, most, rates["gamma_phi2"])


def signal_bounds(flight: Flight) -> SignalBounds:
    designed = design(flight.scenario)
    plant, L_r, P_B = designed.plant, designed.L_r, designed.P_2 @ designed.plant.B_p
    p = float(max(np.linalg.norm(P_B, 2), np.linalg.norm(P_B @ L_r)) ** 2)
    return SignalBounds(
        p=p,
        q=float(np.linalg.eigvalsh(designed.Q_2).min()) / p,
        mu=float(_signal(flight, "effectiveness").max() * flight.scenario.controller.lambda_bounds[1]) ** 2,
        alpha_1=_largest(_signal(flight, "x_p") / plant.state_scale) ** 2,
        alpha_2=_largest(_signal(flight, "command") / plant.command_scale @ L_r.T) ** 2,
        alpha_3=float(np.abs(_signal(flight, "pilot.G") / plant.command_scale @ L_r.T).max()) ** 2,
    )


def largest_augmented_error(flight: Flight) -> float:
    """The largest ‖e_y‖ of the flight, in the plant's own units."""
    return _largest(_signal(flight, "pilot.e_y") / design(flight.scenario).plant.state_scale)


def ideal_bounds(flight: Flight, tau: float) -> IdealBounds | None:
    """For a pilot with the delay `tau` who meets this flight's inner loop. None if it is too short.

    The theorem's Λ is constant, and at a failure the ideal gains jump and have no rate. So each stretch
    between failures is measured by itself, and the largest bounds count.
    """
    designed, pilot, rate_hz = design(flight.scenario), flight.scenario.pilot, flight.scenario.rate_hz
    n, m = designed.plant.n, designed.plant.m
    Lambda = _signal(flight, "effectiveness")
    H_T = _Lambda_K_x_star(designed) - Lambda[:, :, None] * _signal(flight, "controller.K_x").reshape(
        -1, m, n
    )
    Lambda_2 = Lambda * _signal(flight, "controller.lambda_1")
    failures = np.flatnonzero(np.diff(Lambda, axis=0).any(axis=1)) + 1

    found: dict[str, list[list[float]]] = {"lambda_2": [], "lambda_3": [], "phi1": [], "phi2": []}
    for H_part, Lambda_2_part in zip(np.split(H_T, failures), np.split(Lambda_2, failures), strict=True):
        if len(H_part) >= math.ceil(tau * rate_hz) + 3:
            for name, gain in ideal_gains(designed, H_part, Lambda_2_part, tau, rate_hz):
                fastest = _largest(np.diff(gain, axis=0)) * rate_hz
                found[name].append([_largest(gain), fastest, float(gain.max()), -float(gain.min())])
    if not found["phi1"]:
        return None

    size, rate, error, within = {}, {}, {}, True
    for name, elements in [("lambda_2", m), ("lambda_3", m), ("phi1", m * n), ("phi2", m * m)]:
        size[name], rate[name], highest, minus_lowest = np.max(found[name], axis=0).tolist()
        low, high = getattr(pilot, f"{name}_bounds")
        error[name] = math.sqrt(elements) * max(abs(low), abs(high)) + size[name]
        within &= low <= -minus_lowest and highest <= high
    return IdealBounds(
        *(rate["lambda_2"], error["lambda_2"]),
        *(size["lambda_3"], rate["lambda_3"], error["lambda_3"]),
        *(rate["phi1"], error["phi1"], rate["phi2"], error["phi2"]),
        within,
    )


def ideal_gains(
    designed: Design, H_T: FloatArray, Lambda_2: FloatArray, tau: float, rate_hz: float
) -> Iterator[tuple[str, FloatArray]]:
    """λ_2*, λ_3*, Φ_2* at each η from 0 to −τ, and Φ_1* of (19), each with a value for every tick t.

    W = H̄(t) Φ(t + τ, t + s) obeys dW/ds = −W (A_r + B_p Hᵀ(t + s)), and is integrated from s = τ to 0.
    """
    B_p, steps = designed.plant.B_p, max(1, math.ceil(tau * rate_hz))
    h, count = tau / steps, len(H_T) - steps - 1

    def later(signal: FloatArray, s: float) -> FloatArray:
        fraction, whole = math.modf(max(s, 0) * rate_hz)
        first = int(whole)
        return (1 - fraction) * signal[first:][:count] + fraction * signal[first + 1 :][:count]

    def slope(W: FloatArray, s: float) -> FloatArray:
        return W @ designed.A_r + W @ B_p @ later(H_T, s)

    yield "lambda_2", 1 / Lambda_2
    yield "lambda_3", Lambda_2
    W = -(designed.theta_x + np.linalg.inv(designed.L_r) @ later(H_T, tau))
    for s in np.linspace(tau, h, steps):
        yield "phi2", W @ B_p * later(Lambda_2, s)[:, None]
        k_1 = slope(W, s)
        k_2 = slope(W + h / 2 * k_1, s - h / 2)
        k_3 = slope(W + h / 2 * k_2, s - h / 2)
        W = W + h / 6 * (k_1 + 2 * (k_2 + k_3) + slope(W + h * k_3, s - h))
    yield "phi2", W @ B_p * later(Lambda_2, 0)[:, None]
    yield "phi1", W


def _Lambda_K_x_star(designed: Design) -> FloatArray:
    """From the matching condition (6), A_p − B_p Λ K_x* = A_r. The product does not depend on Λ."""
    return np.linalg.pinv(designed.plant.B_p) @ (designed.plant.A_p - designed.A_r)


def _signal(flight: Flight, group: str) -> FloatArray:
    columns = closed_loop(flight.scenario).columns
    return np.column_stack([flight[columns.names[place]] for place in columns.groups[group]])


def _largest(signal: FloatArray) -> float:
    """The largest Euclidean or Frobenius norm over the ticks."""
    return float(np.linalg.norm(signal.reshape(len(signal), -1), axis=1).max())
