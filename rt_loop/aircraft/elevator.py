"""The elevator, between the controller's u_c and the deflection δ that the aircraft gets.

With a lag, δ̇ = clip(ω_a (clip(u_c, ±travel) − δ), ±rate). Without one, δ is u_c as far as the limits allow.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from rt_loop.aircraft.plant import Plant
from rt_loop.kernel.block import Block, state
from rt_loop.settings import NOT_NEGATIVE, Each, Number, Settings, each
from rt_loop.signals import Signal

NO_LIMIT = 1e100


class ElevatorKeys(Settings):
    elevator_limit_deg: Annotated[Each, NOT_NEGATIVE] = 0.0
    elevator_rate_limit_deg_s: Annotated[Each, NOT_NEGATIVE] = 0.0
    elevator_bandwidth_rad_s: Annotated[Number, Field(ge=0, le=10_000)] = 0.0


class Elevator(Block):
    def __init__(self, keys: ElevatorKeys, plant: Plant) -> None:
        travel = each(keys.elevator_limit_deg, plant.m, "aircraft.elevator_limit_deg")
        rate = each(keys.elevator_rate_limit_deg_s, plant.m, "aircraft.elevator_rate_limit_deg_s")
        self.has_lag = keys.elevator_bandwidth_rad_s > 0
        self.is_ideal = not (self.has_lag or travel.any() or rate.any())
        if not self.is_ideal:
            self.bandwidth_rad_s = keys.elevator_bandwidth_rad_s
            self.elevator_limit = np.where(travel > 0, travel / plant.input_scale, NO_LIMIT)
            self.elevator_rate_limit = np.where(rate > 0, rate / plant.input_scale, NO_LIMIT)
            self.delta = state(np.zeros(plant.m))

    def begin_tick(self, u_c: Signal) -> Signal:
        """δ. With neither lag nor rate limit it jumps with the command; otherwise it is where it was."""
        if self.is_ideal:
            return u_c
        if not self.has_lag:
            self.delta = np.where(self.elevator_rate_limit < NO_LIMIT, self.delta, self._in_travel(u_c))
        return self.delta

    def deliver(self, u_c: Signal, since_s: Signal) -> Signal:
        """δ, `since_s` into a sub-step."""
        if self.is_ideal:
            return u_c
        if self.has_lag:
            return self.delta
        delta, reach = self.delta, self.elevator_rate_limit * since_s
        return self._in_travel(np.clip(u_c, delta - reach, delta + reach))

    def rates(self, u_c: Signal) -> dict[str, Signal]:
        if not self.has_lag:
            return {}
        limit = self.elevator_rate_limit
        return {"delta": np.clip(self.bandwidth_rad_s * (self._in_travel(u_c) - self.delta), -limit, limit)}

    def shortfall(self, u_c: Signal, tick_s: Signal) -> Signal:
        """What the limits take from u_c in this tick. One without limits would move alike on the rest."""
        if self.has_lag:
            return self.delta + self.rates(u_c)["delta"] / self.bandwidth_rad_s - u_c
        return self.deliver(u_c, tick_s) - u_c

    def fastest_squared(self) -> Signal:
        return self.bandwidth_rad_s**2 if self.has_lag else 0.0

    def _in_travel(self, deflection: Signal) -> Signal:
        limit = self.elevator_limit
        return np.clip(deflection, -limit, limit)
