"""The constants that the paper derives from the matrices: reference models, feed-forward gains, P_1, P_2."""

import json
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov
from threadpoolctl import ThreadpoolController

from rt_loop.aircraft.plant import Plant, build_plant
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.scenario.schema import Scenario
from rt_loop.settings import matrix, weight


@dataclass(frozen=True, eq=False)
class Design:
    """Named as in the paper, in the plant's own units."""

    plant: Plant
    A_r: FloatArray
    L_r: FloatArray
    B_r: FloatArray
    P_1: FloatArray
    theta_x: FloatArray
    theta_r: FloatArray
    A_m: FloatArray
    B_m: FloatArray
    Q_2: FloatArray
    P_2: FloatArray


def design(scenario: Scenario) -> Design:
    controller, pilot = scenario.controller, scenario.pilot
    keys = [controller.L_x, controller.L_r, controller.q1, pilot.lqr_q, pilot.lqr_r, pilot.q2]
    return _design(build_plant(scenario.aircraft), json.dumps(keys))


def exponential(A: FloatArray) -> FloatArray:
    """e^A. SciPy's wakes all BLAS threads even for a 4×4 matrix, which takes 6 ms on a busy computer."""
    with _blas().limit(limits=1):
        return expm(A)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def over_one_tick(A: FloatArray, B: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The exact step of ẋ = A x + B u while u is held: x⁺ = A_tick x + B_tick u."""
    n, m = B.shape
    both = np.zeros((n + m, n + m))
    both[:n, :n], both[:n, n:] = A, B
    exact = exponential(both / rate_hz)
    return exact[:n, :n], exact[:n, n:]


@lru_cache(maxsize=256)  # a sweep asks for the same design thousands of times
def _design(plant: Plant, keys_json: str) -> Design:
    L_x, given_L_r, q1, lqr_q, lqr_r, q2 = json.loads(keys_json)
    n, m, B_p = plant.n, plant.m, plant.B_p

    A_r = plant.A_n - B_p @ matrix(L_x or np.zeros((m, n)), (m, n), "controller.L_x", "inputs × states")
    _require_stable(
        A_r,
        "the reference model A_r = A_n − B_p L_x",
        "give a stable aircraft.A_n, or a controller.L_x that makes it stable",
    )
    L_r = _command_gain(plant, A_r, given_L_r)
    B_r = B_p @ L_r

    # A single number weighs the tracked outputs alone, as the paper's diag(0, 0, 0, 3) does.
    Q_lqr = lqr_q * plant.C_2 @ plant.C_2.T if np.ndim(lqr_q) == 0 else lqr_q
    Q_lqr = weight(Q_lqr, n, "pilot.lqr_q", definite=False)
    R_lqr = weight(lqr_r, m, "pilot.lqr_r")
    remedy = "bring pilot.lqr_q and pilot.lqr_r nearer to each other"
    try:
        theta_x = np.linalg.solve(R_lqr, B_r.T @ solve_continuous_are(A_r, B_r, Q_lqr, R_lqr))
    except ValueError:
        raise InputError(f"the crossover-reference model has no LQR solution; {remedy}") from None
    A_m = A_r - B_r @ theta_x
    _require_stable(A_m, "the crossover-reference model A_m", remedy)
    theta_r = _inverse_static_gain(
        A_m, B_r, plant.C_2, "aircraft.C_2: no steady command can hold these outputs; choose others"
    )

    Q_2 = weight(q2, n, "pilot.q2")
    P_1 = solve_continuous_lyapunov(A_r.T, -weight(q1, n, "controller.q1"))
    P_2 = solve_continuous_lyapunov(A_m.T, -Q_2)
    return Design(plant, A_r, L_r, B_r, P_1, theta_x, theta_r, A_m, B_r @ theta_r, Q_2, P_2)


def _command_gain(plant: Plant, A_r: FloatArray, given: list[float] | None) -> FloatArray:
    if given is not None:
        L_r = matrix(given, (plant.m, plant.m), "controller.L_r", "inputs × inputs")
        if np.linalg.matrix_rank(L_r) < plant.m:
            raise InputError("controller.L_r is singular; give an invertible matrix")
        return L_r
    # Pitch rate has a zero at the origin, so the 747's L_r comes from its short-period states alone.
    kept = plant.short_period
    return _inverse_static_gain(
        A_r[np.ix_(kept, kept)],
        plant.B_p[kept],
        plant.C_1[kept],
        "aircraft.C_1: no steady input can hold these outputs, so L_r does not exist; "
        "name the fast states in aircraft.short_period_states, or give controller.L_r",
    )


def _inverse_static_gain(A: FloatArray, B: FloatArray, C: FloatArray, problem: str) -> FloatArray:
    """−(Cᵀ A⁻¹ B)⁻¹, the form of both L_r and θ_r."""
    try:
        steady_states = np.linalg.solve(A, B)
    except np.linalg.LinAlgError:
        raise InputError(problem) from None
    gain = C.T @ steady_states
    # Rounding leaves a gain that should be zero at about 1e-16 of its factors.
    if np.linalg.norm(gain, -2) <= 1e-11 * np.linalg.norm(C, 2) * np.linalg.norm(steady_states, 2):
        raise InputError(problem)
    return -np.linalg.inv(gain)


def _require_stable(A: FloatArray, what: str, remedy: str) -> None:
    eigenvalues = np.linalg.eigvals(A)
    worst = eigenvalues[eigenvalues.real.argmax()]
    if worst.real >= -1e-10 * max(1.0, np.abs(eigenvalues).max()):
        raise InputError(f"{what} is not stable: it has the eigenvalue {worst:.4g}; {remedy}")
