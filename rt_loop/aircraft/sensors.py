"""The sensors between aircraft and controller: ẋ_s = ω_s (x_p(t − τ_s) + noise − x_s). The pilot sees x_p."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rt_loop.aircraft.plant import Plant
from rt_loop.kernel.block import Block, delay_line, recorded, state
from rt_loop.limits import MAX_RATE_HZ
from rt_loop.settings import NOT_NEGATIVE, Delay, Each, Number, Settings, Whole
from rt_loop.signals import Signal


class SensorKeys(Settings):
    noise_rms: Annotated[Each, NOT_NEGATIVE] = 0.0  # for each state, in its recorded unit
    rate_hz: Annotated[Number, Field(ge=0.1, le=MAX_RATE_HZ)] = 100.0  # of the noise
    delay_s: Delay = 0.0
    filter_rad_s: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    seed: Whole = 0

    @property
    def is_noisy(self) -> bool:
        return any(self.noise_rms) if isinstance(self.noise_rms, list) else self.noise_rms > 0


class Sensors(Block):
    def __init__(
        self, plant: Plant, rate_hz: float, delay_s: float, filter_rad_s: float, is_noisy: bool
    ) -> None:
        self.is_noisy, self.is_delayed, self.is_filtered = is_noisy, delay_s > 0, filter_rad_s > 0
        self.per_state_scale, self.rate_hz = 1 / plant.state_scale, rate_hz
        self.sensed = recorded(*(f"sensed_{name}" for name in plant.states))
        # Within a tick the filter's input is `start` + `slope` × the time + `share` × the true state.
        self.start, self.has_share = state(np.zeros(plant.n)), delay_s * rate_hz < 1
        if self.has_share:
            self.share = 1 - delay_s * rate_hz
        if self.is_delayed:
            self.slope = state(np.zeros(plant.n))
            self.past = delay_line(plant.n, delay_s, a_tick_later=max(delay_s - 1 / rate_hz, 0.0))
        if self.is_filtered:
            self.filter_rad_s, self.x_s = filter_rad_s, state(np.zeros(plant.n))

    def begin_tick(self, x_p: Signal, noise: Signal | None) -> None:
        start = np.zeros(len(x_p))
        if self.is_delayed:
            start = self.past(x_p)
            self.slope = (self.past.read("a_tick_later") - start) * self.rate_hz
            start = start - self.share * x_p if self.has_share else start
        self.start = start if noise is None else start + noise * self.per_state_scale

    def read(self, x_p: Signal, since_s: Signal) -> Signal:
        """What the controller sees, `since_s` into the tick."""
        return self.x_s if self.is_filtered else self._unfiltered(x_p, since_s)

    def rates(self, x_p: Signal, since_s: Signal) -> dict[str, Signal]:
        if not self.is_filtered:
            return {}
        return {"x_s": self.filter_rad_s * (self._unfiltered(x_p, since_s) - self.x_s)}

    def _unfiltered(self, x_p: Signal, since_s: Signal) -> Signal:
        delayed = self.start + since_s * self.slope if self.is_delayed else self.start
        return delayed + self.share * x_p if self.has_share else delayed
