"""Steps of seeded random size and length, which a person cannot anticipate."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rt_loop.settings import Each, NotNegative, Number, Positive, Whole, each
from rt_loop.tasks.task import Signal, Task, held

SMALLEST_SHARE_OF_AMPLITUDE = 0.3


class RandomSteps(Task):
    kind: Literal["random-steps"] = "random-steps"
    amplitude_deg: Each = 5.0
    min_hold_s: Annotated[Number, Field(ge=0.1)] = 4.0
    max_hold_s: Positive = 9.0
    start_s: NotNegative = 2.0
    seed: Whole = 0

    @model_validator(mode="after")
    def _check_holds(self) -> Self:
        if self.min_hold_s > self.max_hold_s:
            raise ValueError("task.min_hold_s is above task.max_hold_s; lower the one or raise the other")
        return self

    def target(self, axes: int, duration_s: float) -> Signal:
        amplitude = each(self.amplitude_deg, axes, "task.amplitude_deg")
        signals = [self._axis(axis, amplitude[axis], duration_s) for axis in range(axes)]
        return lambda times_s: np.hstack([signal(times_s) for signal in signals])

    def _axis(self, axis: int, amplitude: float, duration_s: float) -> Signal:
        # A group is two steps and their mirror images, shuffled, for a mean of zero: an offset bleeds speed.
        groups = math.ceil(duration_s / (4 * self.min_hold_s))
        draws = np.random.default_rng([self.seed, axis]).random((groups, 8))
        sizes = amplitude * np.interp(draws[:, :2], [0, 1], [SMALLEST_SHARE_OF_AMPLITUDE, 1])
        holds_s = np.interp(draws[:, 2:4], [0, 1], [self.min_hold_s, self.max_hold_s])
        order = np.argsort(draws[:, 4:], axis=1)
        values = np.take_along_axis(np.hstack([sizes, -sizes]), order, axis=1).reshape(-1, 1)
        holds_s = np.take_along_axis(np.hstack([holds_s, holds_s]), order, axis=1).ravel()
        return held(self.start_s + np.concatenate([[0.0], np.cumsum(holds_s[:-1])]), values)
