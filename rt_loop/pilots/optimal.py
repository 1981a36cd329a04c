"""The optimal control model of Kleinman, Baron and Levison, on each axis.

The pilot sees the error and its rate, late and through noise. A Kalman filter and a predictor estimate the
present state, and a regulator minimises the error's variance. Its weight on the stick's rate is tuned to give
the motor lag. Each noise is a fixed share of its signal's variance, so the design is iterated until it holds.
The noises only shape the gains: as for every model, noise is flown through `pilot.remnant_rms_deg_s`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from rt_loop.errors import InputError
from rt_loop.kernel.block import delay_line, state
from rt_loop.linear.state_space import LinearSystem, exponential, over_one_tick
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.design import Design
from rt_loop.settings import Number
from rt_loop.signals import FloatArray, Signal

# The predictor weighs the commands on their way by their mean over this many parts of the delay.
INTERVALS = 10
# The target is taken for noise through two lags: at the task's bandwidth, and this many times slower.
SLOWER_LAG = 20.0
# The pilot's own states stay finite even while a person flies and nothing answers them.
LARGEST_INTENT_OVER_LIMIT = 100.0
MOST_ITERATIONS, TOLERANCE = 200, 1e-10

Ratio = Annotated[Number, Field(ge=1e-5, le=1)]


@dataclass(frozen=True)
class OptimalDesign:
    """χ is the task's state and the stick u: χ̇ = A χ + B u_c, with u_c = −L χ̂. C χ is what is seen."""

    A: FloatArray
    B: FloatArray
    C: FloatArray
    L: FloatArray
    K: FloatArray  # the Kalman gain
    covariance: FloatArray


class Optimal(Pilot):
    name = "optimal"
    main_keys = ("delay_s", "motor_lag_s", "observation_noise_ratio", "task_bandwidth_rad_s")
    ranges = {
        "motor_lag_s": (0.04, 1.0),
        "observation_noise_ratio": (1e-3, 0.2),
        "motor_noise_ratio": (1e-4, 0.1),
        "task_bandwidth_rad_s": (0.1, 20.0),
    }

    class Keys(Pilot.Keys):
        motor_lag_s: Annotated[Number, Field(ge=0.01, le=5)] = 0.1
        observation_noise_ratio: Ratio = 0.01
        motor_noise_ratio: Ratio = 0.003
        task_bandwidth_rad_s: Annotated[Number, Field(ge=0.01, le=100)] = 2.0

    def __init__(self, keys: Keys, design: Design) -> None:
        m, tau = design.plant.m, keys.delay_s
        noises = keys.observation_noise_ratio, keys.motor_noise_ratio
        tasks = [_tracking_task(design.flown, axis, keys.task_bandwidth_rad_s) for axis in range(m)]
        solved = [solve(task, tau, keys.motor_lag_s, *noises) for task in tasks]
        self.A_tick, self.B_tick, self.ahead, self.on_the_way = map(
            np.array, zip(*(_for_a_tick(one, tau, design.rate_hz) for one in solved), strict=True)
        )
        self.rate_hz, self.largest_intent = design.rate_hz, LARGEST_INTENT_OVER_LIMIT * design.y_o
        self.hand_share = -np.expm1(-1 / (design.rate_hz * keys.motor_lag_s))
        self.estimate = state(np.zeros(self.ahead.shape))
        self.error_before, self.area, self.hand = (state(np.zeros(m)) for _ in range(3))
        self.reaction = delay_line(m, tau)
        self.areas = delay_line(m, tau * np.arange(1, INTERVALS + 1) / INTERVALS)

    def step(self, seen: View) -> Signal:
        # The filter runs on the present and its result is delayed, which equals filtering what is seen late.
        estimate, area = self.estimate, self.area
        parts = -np.diff(np.vstack([area, self.areas(area)]), axis=0)
        intent = -self.reaction((self.ahead * estimate).sum(axis=1)) - (self.on_the_way * parts.T).sum(axis=1)
        intent = np.clip(intent, -self.largest_intent, self.largest_intent)
        known = np.vstack([seen.error, (seen.error - self.error_before) * self.rate_hz, intent]).T
        self.estimate = np.array(
            [A @ x + B @ u for A, x, B, u in zip(self.A_tick, estimate, self.B_tick, known, strict=True)]
        )
        self.error_before, self.area = seen.error, area + intent / self.rate_hz
        before = self.hand
        self.hand = after = before + self.hand_share * (intent - before)
        return 0.5 * (before + after)


@dataclass(frozen=True, eq=False)
class TrackingProblem:
    """ẋ = A x + B u + w, where w has the intensity W, and the error is C x + D u."""

    system: LinearSystem
    W: FloatArray


@lru_cache(maxsize=256)
def _tracking_task(flown: LinearSystem, axis: int, bandwidth_rad_s: float) -> TrackingProblem:
    # The states of an uncoupled axis stay at rest. They decay here, or their integrator has no design.
    moved = flown.B[:, axis] != 0
    for _ in flown.A:
        moved |= flown.A[:, moved].any(axis=1)
    own = np.where(moved[:, None], flown.A, -np.eye(len(moved)))
    A = scipy.linalg.block_diag([[-bandwidth_rad_s, 0.0], [1.0, -bandwidth_rad_s / SLOWER_LAG]], own)
    B, C = np.vstack([np.zeros((2, 1)), flown.B[:, [axis]]]), np.hstack([[[0.0, 1.0]], -flown.C[[axis]]])
    W = np.zeros_like(A)
    W[0, 0] = 1.0  # the gains do not depend on the target's size
    return TrackingProblem(LinearSystem(A, B, C, -flown.D[[axis]][:, [axis]]), W)


def solve(
    task: TrackingProblem, delay_s: float, lag_s: float, observation_ratio: float, motor_ratio: float
) -> OptimalDesign:
    try:
        with np.errstate(all="raise", under="ignore"):
            return _solve(task, delay_s, lag_s, observation_ratio, motor_ratio)
    except (np.linalg.LinAlgError, FloatingPointError, ValueError):
        raise InputError(
            "the optimal pilot cannot hold this plant: its noise grows with its error without end. Shorten "
            "pilot.delay_s or pilot.motor_lag_s, or lower pilot.observation_noise_ratio"
        ) from None


def _solve(
    task: TrackingProblem, delay_s: float, lag_s: float, observation_ratio: float, motor_ratio: float
) -> OptimalDesign:
    system, size = task.system, len(task.W) + 1
    A = np.block([[system.A, system.B], [np.zeros((1, size - 1)), -1 / lag_s]])
    B, L, C = np.eye(size)[:, -1:] / lag_s, _regulator(task, lag_s), np.hstack([system.C, system.D])
    if not system.D.any():  # else the error's rate holds the motor noise itself, and has no variance
        C = np.vstack([C, C @ A])
    ahead = exponential(A * delay_s)
    W = scipy.linalg.block_diag(task.W, 0.0)
    unseen_task, unseen_motor = _noise_over(A, W, delay_s), _noise_over(A, B @ B.T, delay_s)

    intensities = np.full(len(C) + 1, 1e-4 * np.trace(task.W))
    for _ in range(MOST_ITERATIONS):
        V_y, V_u = intensities[:-1], intensities[-1]
        W[-1, -1] = V_u / lag_s**2
        Sigma = _riccati(A.T, C.T / V_y @ C, W)
        K = Sigma @ C.T / V_y
        predicted = scipy.linalg.solve_continuous_lyapunov(A - B @ L, -(ahead @ K * V_y) @ (ahead @ K).T)
        covariance = predicted + ahead @ Sigma @ ahead.T + unseen_task + V_u * unseen_motor
        variances = np.append(
            observation_ratio * np.diag(C @ covariance @ C.T), motor_ratio * L @ predicted @ L.T
        )
        before, intensities = intensities, np.pi * variances
        if np.abs(np.log(intensities / before)).max() < TOLERANCE:
            return OptimalDesign(A, B, C, L, K, covariance)
    raise ValueError


@lru_cache(maxsize=256)
def _regulator(task: TrackingProblem, lag_s: float) -> FloatArray:
    """The optimal u̇ is −l_x x − l_u u. With 1 / l_u as the motor lag, that is a lag on u_c = −l_x x / l_u."""
    system, size = task.system, len(task.W) + 1
    A, C = np.block([[system.A, system.B], [np.zeros((1, size))]]), np.hstack([system.C, system.D])
    steers = np.diag(np.eye(size)[-1])
    log_weight, slope, last = 0.0, -0.25, None
    for _ in range(MOST_ITERATIONS):  # the secant method: log l_u is nearly linear in the weight's logarithm
        gains = _riccati(A, steers, C.T @ C * np.exp(-log_weight))[-1]
        miss = np.log(gains[-1] * lag_s)
        if abs(miss) < TOLERANCE:
            return np.append(gains[:-1] * lag_s, 0.0)[None]
        slope = slope if last is None else min((miss - last[1]) / (log_weight - last[0]), -0.01)
        last, log_weight = (log_weight, miss), log_weight - np.clip(miss / slope, -10, 10)
    raise ValueError


def _riccati(A: FloatArray, G: FloatArray, Q: FloatArray) -> FloatArray:
    """Aᵀ X + X A − X G X + Q = 0 by Laub's method. A design solves dozens, and SciPy's is slower."""
    n, scale = len(A), np.sqrt(np.abs(Q).max() / np.abs(G).max())
    hamiltonian = np.vstack([np.hstack([A, -G * scale]), np.hstack([-Q / scale, -A.T])])
    _, basis, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
    if stable != n:
        raise ValueError("a mode lies on the imaginary axis")
    return scale * np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T)


def _noise_over(A: FloatArray, W: FloatArray, time_s: float) -> FloatArray:
    """∫ e^(Aσ) W e^(Aᵀσ) dσ up to `time_s`: by Van Loan's exponential over a short time, then doubled."""
    n, doublings = len(A), int(np.log2(1 + np.abs(A).sum() * time_s)) + 1
    both = exponential(np.block([[-A, W], [np.zeros_like(A), A.T]]) * time_s / 2**doublings)
    step = both[n:, n:].T
    noise = step @ both[:n, n:]
    for _ in range(doublings):
        noise, step = noise + step @ noise @ step.T, step @ step
    return noise


def _for_a_tick(one: OptimalDesign, delay_s: float, rate_hz: float) -> tuple[FloatArray, ...]:
    """The filter's step on the error, its rate and u_c; and u_c's weights on the estimate and on ∫ u_c."""
    inputs = np.hstack([one.K, np.zeros((len(one.K), 2 - len(one.C))), one.B])
    weights, row = np.zeros(INTERVALS), one.L[0]
    if delay_s:
        step, pushed = over_one_tick(one.A, one.B, INTERVALS / delay_s)
        for interval in range(INTERVALS):
            weights[interval], row = row @ pushed[:, 0] * INTERVALS / delay_s, row @ step
    return *over_one_tick(one.A - one.K @ one.C, inputs, rate_hz), row, weights
