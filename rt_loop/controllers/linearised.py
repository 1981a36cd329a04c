"""Any controller's loop for small signals about rest, with its adaptive gains held at given values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from rt_loop.controllers.base import Controller, Limited, Measured
from rt_loop.controllers.nominal import Nominal
from rt_loop.controllers.sampled.hold import Hold
from rt_loop.controllers.sampled.probe import ExactLaw, measure_exact_law
from rt_loop.errors import InputError
from rt_loop.kernel.block import Block
from rt_loop.kernel.lanes import NotCompilable
from rt_loop.kernel.trace import HIDDEN_MEMORY
from rt_loop.kernel.traced_block import checked_rates, memory_of, returned, traced_block
from rt_loop.linear.state_space import NUDGE, LinearSystem, slopes_at_zero
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray
from rt_loop.user_code import blaming_the_user, is_built_in

SLOWER_LAW = "Write such a law as a SampledController, with its own sample_rate_hz"


@dataclass(frozen=True)
class LinearLoop:
    """In the plant's own units. The state is the plant's, then the controller's, then the elevator's."""

    closed: LinearSystem  # from the command to the output
    to_elevator: LinearSystem  # from the command to u_c
    opened: LinearSystem  # cut at the elevator's input, with the sign of negative feedback
    # Cut there too, from the command and the elevator's input to the output and u_c.
    cut: LinearSystem


def linear_loop(
    law: LinearSystem, plant: LinearSystem, sensed: FloatArray, elevator_rad_s: float
) -> LinearLoop:
    """`law` is from `linear_law`, `plant` from δ to the output, and `sensed` from its state to x_p."""
    size, m, own = len(plant.A), plant.B.shape[1], len(law.A)
    lagged = m if elevator_rad_s else 0
    # Each signal is a matrix over the whole state, the command and the elevator's input.
    z, x_c, lag, command, given = np.split(
        np.eye(size + own + lagged + 2 * m), np.cumsum([size, own, lagged, m])
    )
    delta = lag if lagged else given
    seen = np.vstack([sensed @ z, command, delta])
    rates = np.vstack(
        [plant.A @ z + plant.B @ delta, law.A @ x_c + law.B @ seen, elevator_rad_s * (given[:lagged] - lag)]
    )
    outputs = np.vstack([plant.C @ z + plant.D @ delta, law.C @ x_c + law.D @ seen])
    (A, B), (C, D) = (np.hsplit(rows, [size + own + lagged]) for rows in (rates, outputs))

    def closed_to(rows: slice) -> LinearSystem:
        """u_c does not depend on δ directly, so the loop closes by substitution."""
        K, F = C[m:], D[m:, :m]
        return LinearSystem(
            A + B[:, m:] @ K,
            B[:, :m] + B[:, m:] @ F,
            C[rows] + D[rows, m:] @ K,
            D[rows, :m] + D[rows, m:] @ F,
        )

    opened = LinearSystem(A, B[:, m:], -C[m:], -D[m:, m:])
    return LinearLoop(closed_to(slice(m)), closed_to(slice(m, None)), opened, LinearSystem(A, B, C, D))


def through_sensors(law: LinearSystem, nominal: Nominal) -> LinearSystem:
    """`law` behind the sensors' filter and their delay, which is Padé's approximation of the second order."""
    if not (nominal.sensor_delay_s or nominal.sensor_filter_rad_s):
        return law
    n, one = nominal.plant.n, _sensor(nominal.sensor_delay_s, nominal.sensor_filter_rad_s, 2)
    read = np.flatnonzero(np.vstack([law.B, law.D])[:, :n].any(axis=0))
    picked, each = np.eye(law.B.shape[1])[read], np.eye(len(read))
    A, B, C = np.kron(each, one.A), np.kron(each, one.B) @ picked, picked.T @ np.kron(each, one.C)
    D = np.eye(law.B.shape[1]) + (one.D.item() - 1) * picked.T @ picked
    return LinearSystem(
        np.block([[law.A, law.B @ C], [np.zeros((len(A), len(law.A))), A]]),
        np.vstack([law.B @ D, B]),
        np.hstack([law.C, law.D @ C]),
        law.D @ D,
    )


def _sensor(delay_s: float, filter_rad_s: float, order: int) -> LinearSystem:
    numerator, denominator = np.ones(1), np.ones(1)
    if delay_s:
        powers = np.arange(order, -1, -1)
        terms = np.array([math.comb(order, power) / math.perm(2 * order, power) for power in powers])
        numerator, denominator = terms * (-delay_s) ** powers, terms * delay_s**powers
    if filter_rad_s:
        denominator = np.convolve(denominator, [1 / filter_rad_s, 1])
    transfer = TransferFunction(numerator / denominator[0], denominator / denominator[0])
    return transfer.realise(max(transfer.fastest_rad_s, 1.0))


class _Law:
    """A controller's equations on plain numbers: from its moving states, x_p, the command and δ."""

    def __init__(
        self, controller: Block, nominal: Nominal, gains: Mapping[str, FloatArray], time_s: float
    ) -> None:
        self._layout, self._nominal, self._time_s = controller.declared.layout, nominal, time_s
        self._at_rest, self._values = controller.declared.numbers | dict(gains), dict[str, Any]()
        if (name := "adaptation_dead_zone") in self._at_rest:  # the loop must be stable beyond it too
            self._at_rest[name] = 0 * self._at_rest[name]
        self._moving = [name for name in self._layout.states if name not in self._layout.slow_gains]
        self._block = traced_block(self._layout, self._values)
        self.names = [name for name in self._moving for _ in range(self._at_rest[name].size)]
        self._ends = np.cumsum(
            [*(self._at_rest[name].size for name in self._moving), nominal.plant.n, nominal.plant.m]
        )
        self.size = int(self._ends[-1]) + nominal.plant.m

    def __call__(self, nudged: FloatArray) -> FloatArray:
        """The states' rates, then u_c. A state that `sample` assigns counts as moving at that rate."""
        before, after = self._place(nudged), self._sample()
        return self._move({name: (after[name] - before[name]) * self._nominal.rate_hz for name in before})

    def between_samples(self, nudged: FloatArray) -> FloatArray:
        """The states' rates, then u_c."""
        return self._move({name: 0 * value for name, value in self._place(nudged).items()})

    def at_a_sample(self, nudged: FloatArray, ticks_later: int = 0) -> FloatArray:
        """The states as `sample` leaves them."""
        self._place(nudged, ticks_later)
        return np.concatenate([[], *self._sample().values()], axis=None)

    def _place(self, nudged: FloatArray, ticks_later: int = 0) -> dict[str, FloatArray]:
        *nudges, x_p, command, self._delta = np.split(nudged, self._ends)
        plant, at_rest, values = self._nominal.plant, self._at_rest, self._values
        before = {
            name: at_rest[name] + nudge.reshape(at_rest[name].shape)
            for name, nudge in zip(self._moving, nudges, strict=True)
        }
        values.update(at_rest | before)
        time_s = self._time_s + ticks_later / self._nominal.rate_hz
        self._seen = Measured(x_p, x_p @ plant.C_2, x_p @ plant.C_1, command, time_s)
        return before

    def _sample(self) -> dict[str, FloatArray]:
        self._block.sample(self._seen)
        self._values.update({name: self._at_rest[name] for name in self._layout.slow_gains})
        return {name: self._values[name] for name in self._moving}

    def _move(self, otherwise: Mapping[str, FloatArray]) -> FloatArray:
        with memory_of(self._block).at_stage({}):
            u_c = returned(self._block.control, self._seen, (self._nominal.plant.m,))
            rates = checked_rates(
                self._block, Limited(**vars(self._seen), u_c=u_c, elevator=self._delta, shortfall=0 * u_c)
            )
        return np.concatenate([*(rates.get(name, otherwise[name]) for name in self._moving), u_c], axis=None)

    def counter(self) -> str | None:
        """A state that `sample` keeps changing although nothing moves."""
        self(np.zeros(self.size))
        once = dict(self._values)
        self._block.sample(self._seen)
        return next((name for name in self._moving if np.any(self._values[name] != once[name])), None)


def linear_law(
    controller: Block,
    nominal: Nominal,
    gains: Mapping[str, FloatArray] | None = None,
    time_s: float | None = None,
) -> LinearSystem:
    """From x_p, the command and δ to u_c.

    With `time_s` it is to be judged, and `InputError` says why no linear law describes it. Without, it is
    the law at take-off, as nearly as it takes to design a pilot.
    """
    if isinstance(controller, Hold):
        return controller.linear_law()
    law = _Law(controller, nominal, gains or {}, time_s or 0.0)
    with np.errstate(all="ignore"):
        if not np.array_equal(law(np.ones(law.size)), law(np.ones(law.size)), equal_nan=True):
            raise NotCompilable(HIDDEN_MEMORY)
    slopes, own = slopes_at_zero(law, law.size), len(law.names)
    commands = slice(-2 * nominal.plant.m, -nominal.plant.m)
    if time_s is None and not slopes[:, commands].any():  # perhaps a dead zone, which a pilot moves past
        slopes = slopes_at_zero(law, law.size, 1.0)
    A, B, C, D = slopes[:own, :own], slopes[:own, own:], slopes[own:, :own], slopes[own:, own:]
    # Only the states that reach u_c belong to the loop.
    kept = C.any(axis=0)
    for _ in range(own):
        kept |= A[kept].any(axis=0)
    if time_s is not None and (reason := _why_not_linear(law, slopes, kept)):
        raise InputError(
            f"no linear law describes this controller, so it has no margins or criteria: {reason}"
        )
    return LinearSystem(A[np.ix_(kept, kept)], B[kept], C[:, kept], D)


def exact_law(
    controller: Block, nominal: Nominal, gains: Mapping[str, FloatArray], time_s: float
) -> ExactLaw:
    """The law that is to be judged. `InputError` says why no linear law describes it."""
    if isinstance(controller, Hold):
        return measure_exact_law(controller.recipe, time_s)
    stand_in = linear_law(controller, nominal, gains, time_s)
    law = _Law(controller, nominal, gains, time_s)
    own, m = len(law.names), nominal.plant.m
    if own and type(controller).sample is not Controller.sample:  # type: ignore[attr-defined]
        if not is_built_in(type(controller)) and _skips_ticks(law, nominal.rate_hz):
            raise InputError(
                "no linear law describes this controller, so it has no margins or criteria: its `sample` "
                f"acts only in some ticks. {SLOWER_LAW}"
            )
        jump = slopes_at_zero(law.at_a_sample, law.size)
        is_assigned = np.abs(jump - np.eye(own, law.size)).max(axis=1) > 1e-9
        # The command is held over a tick anyway, so to hold what follows from it alone changes nothing.
        if jump[is_assigned, : -2 * m].any():
            (A, B), (C, D) = (
                np.hsplit(rows, [own])
                for rows in np.vsplit(slopes_at_zero(law.between_samples, law.size), [own])
            )
            return ExactLaw(stand_in, LinearSystem(A, B, C, D), jump, 1 / nominal.rate_hz)
    return ExactLaw(stand_in, stand_in, np.eye(len(stand_in.A), sum(stand_in.B.shape)), 0.0)


def _skips_ticks(law: _Law, rate_hz: float) -> bool:
    """Whether, within a second or so, the clock switches what `sample` does both away and back."""
    point = NUDGE * np.sin(np.arange(1.0, law.size + 1))
    with np.errstate(all="ignore"):
        done = [
            (law.at_a_sample(point, tick) - law.at_a_sample(-point, tick)).round(15).tobytes()
            for tick in range(min(math.ceil(rate_hz), 200) + 2)
        ]
    changes = [one for one, _ in groupby(done)]
    return len(changes) > len(set(changes)) and len(set(changes)) <= 4


def _why_not_linear(law: _Law, slopes: FloatArray, kept: Any) -> str | None:
    if name := law.counter():
        return f"its state {name} moves by itself, as in a law that acts only in some ticks. {SLOWER_LAW}"
    own, point = len(kept), np.sin(np.arange(1.0, law.size + 1))  # any point that is not special
    with np.errstate(all="ignore"):
        measured = (law(NUDGE * point) - law(-NUDGE * point)) / (2 * NUDGE)
        if np.any(np.abs(measured - slopes @ point) > 1e-3 * (np.abs(slopes) @ np.abs(point)) + 1e-6):
            return "it switches at zero error, as sign() does. Smooth the switch, for example with tanh"
        for index in np.flatnonzero(~kept):
            if np.any(law(0.1 * (point + np.eye(law.size)[index]))[own:] != law(0.1 * point)[own:]):
                return (
                    f"its state {law.names[index]} acts as a gain, and its values in flight are not known. "
                    "Declare it with adaptive_gain() in place of state()"
                )
    return None


@lru_cache(maxsize=256)
def law_at_take_off(controller: Controller, nominal: Nominal) -> LinearSystem:
    with blaming_the_user():
        return linear_law(controller, nominal)
