"""The paper's equation 1 in flight: ẋ_p = A_p x_p + B_p Λ δ. A failure changes Λ, the dynamics or both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rt_loop.aircraft.keys import Failure
from rt_loop.aircraft.plant import SENSED_RAD_S, Plant, derivative_unit_rad_s
from rt_loop.errors import InputError
from rt_loop.kernel.block import Block, sparse, state
from rt_loop.linear.state_space import LinearSystem
from rt_loop.linear.transfer_function import parse_transfer_function
from rt_loop.settings import matrix
from rt_loop.signals import FloatArray, Signal, first_tick_at


@dataclass(frozen=True, eq=False)
class Phases:
    """The dynamics from Λδ to the output: at take-off, and from each of `change_ticks` on."""

    systems: list[LinearSystem]
    change_ticks: FloatArray
    sensed: FloatArray  # from the systems' state to x_p
    orders: list[int]

    def at(self, tick: int) -> LinearSystem:
        return self.systems[np.count_nonzero(self.change_ticks <= tick)]


def phases(plant: Plant, failures: Sequence[Failure], rate_hz: float) -> Phases:
    changes = [(index, one) for index, one in enumerate(failures) if one.changes_dynamics]
    return _phases(plant, tuple(sorted(changes, key=lambda pair: pair[1].time_s)), rate_hz)


@lru_cache(maxsize=256)
def _phases(plant: Plant, failures: tuple[tuple[int, Failure], ...], rate_hz: float) -> Phases:
    ticks = np.array([first_tick_at(failure.time_s, rate_hz) for _, failure in failures], dtype=float)
    right, wrong = (
        ("A_p", "transfer_function") if plant.transfer_function is None else ("transfer_function", "A_p")
    )
    for index, failure in failures:
        if getattr(failure, wrong) is not None:
            raise InputError(
                f"failures.{index}.{wrong} does not fit this aircraft, which is given by its {right}; "
                f"give failures.{index}.{right}"
            )
    if plant.transfer_function is None:
        shape, D = (plant.n, plant.n), np.zeros((plant.m, plant.m))
        matrices = [
            matrix(one.A_p, shape, f"failures.{index}.A_p", "states × states") for index, one in failures
        ]
        systems = [LinearSystem(A, plant.B_flown, plant.C_2.T, D) for A in (plant.A_p, *matrices)]
        return Phases(systems, ticks, np.eye(plant.n), [plant.n] * len(systems))

    transfers = [
        plant.transfer_function,
        *(parse_transfer_function(one.transfer_function) for _, one in failures),
    ]
    realised = [one.realise(derivative_unit_rad_s(plant.transfer_function)) for one in transfers]
    # All share one state, as long as the longest needs. Its last element senses what passes straight through.
    size = max(1, *(one.order for one in transfers)) + any(one.D.any() for one in realised)
    systems, sensed = [_padded(one, size) for one in realised], np.eye(plant.n, size)
    if any(one.D.any() for one in realised):
        for system in systems:
            system.A[-1, -1], system.B[-1] = -SENSED_RAD_S, SENSED_RAD_S * system.D[0]
        if realised[0].D.any() and plant.n > 1:
            sensed[-1] = np.eye(size)[-1]
        else:
            sensed[0, -1] = 1.0
    return Phases(systems, ticks, sensed, [one.order for one in transfers])


def _padded(system: LinearSystem, size: int) -> LinearSystem:
    """The spare states stay at zero. They decay, so that no linear analysis takes them for integrators."""
    A, B, order = -np.eye(size), np.zeros((size, 1)), len(system.A)
    A[:order, :order], B[:order] = system.A, system.B
    return LinearSystem(A, B, np.eye(1, size), system.D)


class StateSpace(Block):
    """A plant given by its matrices."""

    x_p: Signal

    def __init__(self, plant: Plant, flown: Phases) -> None:
        self.C_1, self.C_2 = sparse(plant.C_1), sparse(plant.C_2)
        self.Lambda = state(np.ones(plant.m))
        self.fastest_rad_s = max(system.fastest_rad_s for system in flown.systems)
        self.changes = len(flown.change_ticks)
        if self.changes:
            self.change_ticks, self.each_A = flown.change_ticks, np.array([one.A for one in flown.systems])
        self.A_p = (state if self.changes else sparse)(flown.systems[0].A)
        self._declare_rest(plant, flown)

    def _declare_rest(self, plant: Plant, flown: Phases) -> None:
        self.B_p, self.x_p = sparse(plant.B_flown), state(np.zeros(plant.n))

    def begin_tick(self, tick: Signal, effectiveness: Signal) -> None:
        self.Lambda = effectiveness
        if self.changes:
            self.A_p = self._in_force(self.each_A, tick)

    def rates(self, delta: Signal) -> dict[str, Signal]:
        return {"x_p": self.A_p @ self.x_p + self.B_p @ (self.Lambda * delta)}

    def output(self) -> Signal:
        """What a pilot sees before this tick's command acts."""
        return self.x_p @ self.C_2

    def apply(self, delta: Signal) -> tuple[Signal, Signal]:
        """The output and the response, with δ acting."""
        return self.output(), self.x_p @ self.C_1

    def size_squared(self) -> Signal:
        x_p = self.x_p
        return x_p @ x_p

    def _in_force(self, each: Signal, tick: Signal) -> Signal:
        value = each[0]
        for change_tick, later in zip(self.change_ticks, each[1:], strict=True):
            value = np.where(tick >= change_tick, later, value)
        return value


class TransferDynamics(StateSpace):
    """A plant given by its transfer function: ż = A z + B Λδ, and the output is z_1 + D Λδ."""

    def _declare_rest(self, plant: Plant, flown: Phases) -> None:
        first, mark = flown.systems[0], state if self.changes else sparse
        self.B_p, self.D, self.sensed = mark(first.B), mark(first.D[0]), sparse(flown.sensed)
        self.z, self.input = state(np.zeros(len(first.A))), state(np.zeros(1))
        self.passes_through = any(system.D.any() for system in flown.systems)
        if self.changes:
            self.each_B = np.array([system.B for system in flown.systems])
            self.each_D = np.array([system.D[0] for system in flown.systems])
            self.each_in_use = np.array(
                [np.arange(len(first.A)) < order for order in flown.orders], dtype=float
            )

    @property
    def x_p(self) -> Signal:  # type: ignore[override]
        return self.sensed @ self.z

    def begin_tick(self, tick: Signal, effectiveness: Signal) -> None:
        super().begin_tick(tick, effectiveness)
        if not self.changes:
            return
        output = self.output()
        self.B_p, self.D = self._in_force(self.each_B, tick), self._in_force(self.each_D, tick)
        # The new dynamics take the output over where it is. Only a pure gain has no state to hold it.
        direct = self.D * self.input
        z = np.concatenate([output - direct, self.z[1:]]) * self._in_force(self.each_in_use, tick)
        z = np.concatenate([z[:-1], direct]) if self.passes_through else z
        changes_now = np.bitwise_or.reduce(self.change_ticks == tick)
        self.z = np.where(changes_now, z, self.z)

    def rates(self, delta: Signal) -> dict[str, Signal]:
        return {"z": self.A_p @ self.z + self.B_p @ (self.Lambda * delta)}

    def output(self) -> Signal:
        return self.z[:1] + self.D * self.input

    def apply(self, delta: Signal) -> tuple[Signal, Signal]:
        self.input = self.Lambda * delta
        z_dot = self.rates(delta)["z"]
        return self.output(), z_dot[:1] + z_dot[-1:] if self.passes_through else z_dot[:1]

    def size_squared(self) -> Signal:
        z = self.z
        return z @ z
