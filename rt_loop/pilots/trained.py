"""The trained pilot, a model of our own: K (1 + T_L s) e^(−τs) on each axis, re-tuned as the loop changes.

It has been trained on the loop at take-off and on the loop after each change of dynamics in the scenario, and
`choice` gives its gain and lead for each. It is not told when a change comes, nor of any loss of
effectiveness. In flight it compares the output with what each of those loops would make of the stick. It
moves toward the choice for the loop that explains the output best, scaled by the gain that it feels.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from rt_loop.errors import InputError
from rt_loop.kernel.block import adaptive_gain, delay_line, recorded, state
from rt_loop.kernel.lanes import array
from rt_loop.linear.state_space import LinearSystem, over_one_tick
from rt_loop.pilots import limb
from rt_loop.pilots.base import Pilot, View
from rt_loop.pilots.choice import USUAL_CROSSOVER_RAD_S, choose
from rt_loop.pilots.design import Design
from rt_loop.pilots.mcruer import FLAT_PLANT_LAG_S, SLOWEST_FELT_RAD_S
from rt_loop.settings import Delay, Number
from rt_loop.signals import FloatArray, Signal

# A felt gain beyond this factor, either way, is not followed further.
MOST_FELT_GAIN = 10.0
# While the stick asks for less than this share of the recent error's power, nothing is learnt.
QUIET_SHARE, RECENT_S = 0.01, 10.0
# Limits that take less than this share of the power take nothing.
SLIGHT_SHARE = 1e-6
TINY = 1e-60


class Trained(Pilot):
    name = "trained"
    main_keys = (
        "delay_s",
        "effort",
        "neuromuscular_rad_s",
        "neuromuscular_damping",
        "longest_lead_s",
        "notice_s",
    )
    ranges = {"effort": (0.03, 100.0), "longest_lead_s": (0.2, 5.0), "notice_s": (0.3, 20.0)}
    instead_of_zero = {"neuromuscular_rad_s": 11.0}

    class Keys(Pilot.Keys):
        effort: Annotated[Number, Field(ge=0, le=1e4)] = 3.0
        longest_lead_s: Annotated[Number, Field(ge=0, le=100)] = 1.2
        notice_s: Annotated[Number, Field(ge=0.05, le=1e6)] = 2.0
        expected_transport_delay_s: Delay | None = None  # if it was not trained on the scenario's

    def __init__(self, keys: Keys, design: Design) -> None:
        m, tick_s, loops = design.plant.m, 1 / design.rate_hz, design.loops
        # Holding the command and differencing the error each cost half a tick.
        expected_s = keys.expected_transport_delay_s
        delay_s = keys.delay_s + (design.transport_delay_s if expected_s is None else expected_s) + tick_s
        arm = keys.neuromuscular_rad_s, keys.neuromuscular_damping
        own = (delay_s, *arm, keys.effort, keys.longest_lead_s)
        chosen = [[_chosen(_by_value(one), axis, *own) for axis in range(m)] for one in loops]
        self.chosen = np.array(chosen).transpose(0, 2, 1)  # loops × weights × axes
        self.K, self.K_rate, self.K_lag = map(adaptive_gain, self.chosen[0])
        self.lead_s = recorded(*(f"pilot_lead_s_{axis + 1}" for axis in range(m)))
        self.felt_gain = recorded(*(f"pilot_felt_gain_{axis + 1}" for axis in range(m)))

        # Half of `notice_s` goes to gathering the evidence, and half to acting on it.
        spans_s = np.array([keys.notice_s / 2, RECENT_S, FLAT_PLANT_LAG_S])
        self.rate_hz, self.shares_of_a_tick = design.rate_hz, -np.expm1(-tick_s / spans_s)
        self.error_before, self.lagged_error, self.error_power = (state(np.zeros(m)) for _ in range(3))
        self.reaction = delay_line(m, keys.delay_s)

        size = max(len(one.A) + 2 * m * one.D.any() for one in loops)
        observers = zip(*(_observer(one, size, design.rate_hz) for one in loops), strict=True)
        self.A_tick, self.L_tick, self.B_tick, self.C = map(np.array, observers)
        self.by_output, self.by_stick, self.by_limits = (
            state(np.zeros((len(loops), size))) for _ in range(3)
        )
        self.powers = state(np.zeros((len(loops), 6, m)))

    def step(self, seen: View) -> Signal:
        e, (quick, recent, lagging) = seen.error, self.shares_of_a_tick
        self.lagged_error += lagging * (e - self.lagged_error)
        e_dot, self.error_before = (e - self.error_before) * self.rate_hz, e
        intent = self.K * e + self.K_rate * e_dot + self.K_lag * self.lagged_error
        self.lead_s = self.K_rate / (self.K + self.K_lag + TINY)

        felt, expected, both = self._compare(seen.output)
        unexplained = 1 - both * abs(both) / (felt * expected + TINY)
        beliefs = 1 / np.maximum(unexplained, 1e-12)
        beliefs = beliefs / beliefs.sum(axis=0)
        gains = np.clip(np.sqrt((felt + TINY) / (expected + TINY)), 1 / MOST_FELT_GAIN, MOST_FELT_GAIN)
        # A gain means little until its loop explains the motion, and the trained one holds meanwhile.
        gains = 1 + (gains - 1) * np.maximum(1 - unexplained, 0.0) ** 4
        K, K_rate, K_lag = ((beliefs / gains)[:, None] * self.chosen).sum(axis=0)
        self.felt_gain = gains[0]

        self.error_power += recent * (e * e - self.error_power)
        pace = quick * expected[0] / (expected[0] + QUIET_SHARE * self.error_power + TINY)
        self.K += pace * (K - self.K)
        self.K_rate += pace * (K_rate - self.K_rate)
        self.K_lag += pace * (K_lag - self.K_lag)
        return self.reaction(intent)

    def feel(self, arrived: Signal, shortfall: Signal) -> None:
        """Of this tick: the stick and any disturbance, and what the elevator's limits took from them."""
        B_stick, B_limits = np.split(self.B_tick, 2, axis=2)
        self.by_stick = _each_times(self.A_tick, self.by_stick) + B_stick @ arrived
        self.by_limits = _each_times(self.A_tick, self.by_limits) + B_limits @ shortfall

    def _compare(self, y: Signal) -> tuple[Signal, Signal, Signal]:
        """For each loop, the recent power of the motion felt, that of the motion expected, and their product.

        An observer's surprise is the one motion less the other, so they are equal where its loop is flown.
        What the elevator's limits explain is taken out of both, since the pilot was trained on those too.
        """
        felt = y - _each_times(self.C, self.by_output)
        expected, limited = _each_times(self.C, self.by_stick), _each_times(self.C, self.by_limits)
        self.by_output = _each_times(self.A_tick, self.by_output) + self.L_tick @ y
        products = [a * b for a, b in combinations_with_replacement([felt, expected, limited], 2)]
        self.powers += self.shares_of_a_tick[0] * (np.stack(products, axis=1) - self.powers)
        ff, fe, fl, ee, el, ll = self.powers.transpose(1, 0, 2)
        per_ll = 1 / (ll + SLIGHT_SHARE * ee + TINY)
        return ff - fl * fl * per_ll, ee - el * el * per_ll, fe - fl * el * per_ll


def _by_value(loop: LinearSystem) -> tuple:
    return tuple(
        (matrix.shape, matrix.astype(float).tobytes()) for matrix in (loop.A, loop.B, loop.C, loop.D)
    )


@lru_cache(maxsize=1024)  # flights whose change comes at other times share their choices
def _chosen(
    matrices: tuple,
    axis: int,
    delay_s: float,
    limb_rad_s: float,
    damping: float,
    effort: float,
    lead_s: float,
) -> FloatArray:
    loop = LinearSystem(*(np.frombuffer(numbers).reshape(shape) for shape, numbers in matrices))
    arm = Pilot.Keys(neuromuscular_rad_s=limb_rad_s, neuromuscular_damping=damping)
    return choose(loop, axis, lambda s: np.exp(-delay_s * s) * limb.response(arm, s), effort, lead_s)


def _each_times(matrices: Signal, vectors: Signal) -> Signal:
    return array([matrix @ vector for matrix, vector in zip(matrices, vectors, strict=True)])


@lru_cache(maxsize=256)
def _observer(loop: LinearSystem, size: int, rate_hz: float) -> tuple[FloatArray, ...]:
    """A Kalman filter that trusts the loop's model above the usual crossover, and the output below it.

    Its A, L and B over a tick and its C, with spare states up to `size`.
    """
    A, B = over_one_tick(loop.A, loop.B, rate_hz)
    C, (m, inputs) = loop.C, loop.D.shape
    if loop.D.any():  # the output shows the stick of a tick ago, which a state must hold
        A = scipy.linalg.block_diag(A, np.zeros((inputs, inputs)))
        B, C = np.vstack([B, np.eye(inputs)]), np.hstack([C, loop.D])
    gains = np.linalg.norm(loop.response(1e-9 + 1j * USUAL_CROSSOVER_RAD_S), axis=0)
    noise = B[:, :m] / gains[:m].clip(1e-12)
    # Slow drifts, which no stick moves or no output shows, are left to themselves.
    faded = A * np.exp(-SLOWEST_FELT_RAD_S / 10 / rate_hz)
    try:
        P = scipy.linalg.solve_discrete_are(faded.T, C.T, noise @ noise.T, np.eye(len(C)))
    except ValueError:
        raise InputError(
            "the trained pilot cannot fly this loop: it has an unstable mode that the output does not show"
        ) from None
    L = A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + np.eye(len(C)))
    spare = (0, size - len(A))
    return (
        np.pad(A - L @ C, spare),
        np.pad(L, [spare, (0, 0)]),
        np.pad(B, [spare, (0, 0)]),
        np.pad(C, [(0, 0), spare]),
    )
