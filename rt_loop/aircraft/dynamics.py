"""The paper's equation 1 in flight: ẋ_p = A_p x_p + B_p Λ δ. A failure changes Λ or the dynamics.

Beyond the paper, a failure may add a bias to Λδ, and a gust may move the air.
"""

import numpy as np

from rt_loop.aircraft.gust import state_per_gust
from rt_loop.aircraft.phases import Phases, in_force, share_of
from rt_loop.aircraft.plant import Plant
from rt_loop.kernel.block import Block, sparse, state
from rt_loop.signals import Signal


class StateSpace(Block):
    """A plant given by its matrices."""

    x_p: Signal

    def __init__(self, plant: Plant, flown: Phases, is_biased: bool, is_gusty: bool) -> None:
        self.C_1, self.C_2 = sparse(plant.C_1), sparse(plant.C_2)
        self.Lambda = state(np.ones(plant.m))
        self.fastest_rad_s = max(system.fastest_rad_s for system in flown.systems)
        self.changes = len(flown.change_ticks)
        if self.changes:
            self.change_ticks, self.each_A = flown.change_ticks, np.array([one.A for one in flown.systems])
            # A text, as a switch must be plain: "01" says that the second change is gradual.
            self.gradual = "".join(str(int(rate > 0)) for rate in flown.rates_per_tick)
        if flown.rates_per_tick.any():
            self.rates_per_tick = flown.rates_per_tick
        self.A_p = (state if self.changes else sparse)(flown.systems[0].A)
        self.is_biased, self.is_gusty = is_biased, is_gusty
        if is_biased:
            self.bias, self.per_input_scale = state(np.zeros(plant.m)), 1 / plant.input_scale
        if is_gusty:
            self.gust_ft_s, self.per_gust = state(np.zeros(1)), sparse(state_per_gust(plant))
        self._declare_rest(plant, flown)

    def _declare_rest(self, plant: Plant, flown: Phases) -> None:
        self.B_p, self.x_p = sparse(plant.B_flown), state(np.zeros(plant.n))

    def begin_tick(self, tick: Signal, given: dict[str, Signal]) -> None:
        """`given` has the step's inputs by their groups."""
        self.Lambda = given["effectiveness"]
        if self.is_biased:
            self.bias = given["bias"] * self.per_input_scale
        if self.is_gusty:
            self.gust_ft_s = given["gust"]
        if self.changes:
            self.A_p = in_force(self.each_A, self._shares(tick))

    def rates(self, delta: Signal) -> dict[str, Signal]:
        in_the_air = self.x_p - self.per_gust * self.gust_ft_s if self.is_gusty else self.x_p
        return {"x_p": self.A_p @ in_the_air + self.B_p @ self.felt(delta)}

    def felt(self, delta: Signal) -> Signal:
        return self.Lambda * delta + self.bias if self.is_biased else self.Lambda * delta

    def output(self) -> Signal:
        """What a pilot sees before this tick's command acts."""
        return self.x_p @ self.C_2

    def apply(self, delta: Signal) -> tuple[Signal, Signal]:
        """The output and the response, with δ acting."""
        return self.output(), self.x_p @ self.C_1

    def size_squared(self) -> Signal:
        x_p = self.x_p
        return x_p @ x_p

    def _shares(self, tick: Signal) -> list[tuple[bool, Signal]]:
        return [
            share_of(tick, self.change_ticks[index], self.rates_per_tick[index] if mark == "1" else None)
            for index, mark in enumerate(self.gradual)
        ]


class TransferDynamics(StateSpace):
    """Each axis is given by its transfer function: ż = A z + B Λδ, and the output is z_1 + D Λδ."""

    def _declare_rest(self, plant: Plant, flown: Phases) -> None:
        first, mark = flown.systems[0], state if self.changes else sparse
        self.B_p, self.D, self.sensed = mark(first.B), mark(np.diag(first.D)), sparse(flown.sensed)
        self.z, self.input = state(np.zeros(len(first.A))), state(np.zeros(plant.m))
        self.axes, self.passes_through = plant.m, any(system.D.any() for system in flown.systems)
        if self.changes:
            self.each_B = np.array([system.B for system in flown.systems])
            self.each_D = np.array([np.diag(system.D) for system in flown.systems])
            self.each_in_use, self.bends = flown.in_use, flown.bends
            self.to_observer_form = flown.to_observer_form
            self.keeps_observer_form = "".join(str(int(kept)) for kept in flown.keeps_observer_form)

    @property
    def x_p(self) -> Signal:  # type: ignore[override]
        return self.sensed @ self.z

    def begin_tick(self, tick: Signal, given: dict[str, Signal]) -> None:
        super().begin_tick(tick, given)
        if not self.changes:
            return
        output, shares = self.output(), self._shares(tick)
        self.B_p, self.D = in_force(self.each_B, shares, self.bends), in_force(self.each_D, shares)
        if self.keeps_observer_form:
            self._carry_observer_form(shares, self._shares(tick - 1))
        # After a step the new dynamics take the output over where it is. Only a pure gain cannot hold it.
        direct = (self.D * self.input)[:, None]
        z = np.hstack([output[:, None] - direct, self._by_axis(self.z)[:, 1:]])
        z = z * self._by_axis(in_force(self.each_in_use, shares))
        z = np.hstack([z[:, :-1], direct]) if self.passes_through else z
        for change_tick, mark in zip(self.change_ticks, self.gradual, strict=True):
            if mark == "0":
                self.z = np.where(change_tick == tick, z.ravel(), self.z)

    def _carry_observer_form(
        self, shares: list[tuple[bool, Signal]], earlier: list[tuple[bool, Signal]]
    ) -> None:
        """Move the derivatives so that the observer form's states stay as they were a tick ago."""
        marks = zip(self.keeps_observer_form, earlier, shares, strict=True)
        before = in_force(self.to_observer_form, [old if mark == "1" else new for mark, old, new in marks])
        moved: list[Signal] = []
        for then, now, z in zip(
            before, in_force(self.to_observer_form, shares), self._by_axis(self.z), strict=True
        ):
            own: list[Signal] = []
            for row, kept in zip(
                now, then @ z, strict=True
            ):  # `now` is triangular, with ones on its diagonal
                own.append(kept - sum(weight * value for weight, value in zip(row, own, strict=False)))
            moved += own
        self.z = np.array(moved)

    def rates(self, delta: Signal) -> dict[str, Signal]:
        return {"z": self.A_p @ self.z + self.B_p @ self.felt(delta)}

    def output(self) -> Signal:
        return self._by_axis(self.z)[:, 0] + self.D * self.input

    def apply(self, delta: Signal) -> tuple[Signal, Signal]:
        self.input = self.felt(delta)
        z_dot = self._by_axis(self.rates(delta)["z"])
        return self.output(), z_dot[:, 0] + z_dot[:, -1] if self.passes_through else z_dot[:, 0]

    def size_squared(self) -> Signal:
        z = self.z
        return z @ z

    def _by_axis(self, states: Signal) -> Signal:
        return states.reshape(self.axes, -1)
