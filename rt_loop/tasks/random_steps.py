"""Steps of seeded random size and length, which a person cannot anticipate."""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rt_loop.settings import Each, NotNegative, Number, Positive, Whole, each
from rt_loop.signals import Waveform, held
from rt_loop.tasks.task import Task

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

    def target(self, axes: int, duration_s: float) -> Waveform:
        amplitude = each(self.amplitude_deg, axes, "task.amplitude_deg")
        timing = self.min_hold_s, self.max_hold_s, self.start_s, duration_s
        signals = [_steps(self.seed, axis, amplitude[axis], *timing) for axis in range(axes)]
        return signals[0] if axes == 1 else lambda times_s: np.hstack([signal(times_s) for signal in signals])


@lru_cache(maxsize=256)  # an evaluation asks again, to judge the recovery
def _steps(
    seed: int,
    axis: int,
    amplitude: float,
    min_hold_s: float,
    max_hold_s: float,
    start_s: float,
    span_s: float,
) -> Waveform:
    # A group is two steps and their mirror images, shuffled, for a mean of zero: an offset bleeds speed.
    draws = np.random.default_rng([seed, axis]).random((math.ceil(span_s / (4 * min_hold_s)), 8))
    sizes = amplitude * np.interp(draws[:, :2], [0, 1], [SMALLEST_SHARE_OF_AMPLITUDE, 1])
    holds_s = np.interp(draws[:, 2:4], [0, 1], [min_hold_s, max_hold_s])
    is_mirrored, step = np.divmod(draws[:, 4:].argsort(axis=1), 2)
    chosen = np.arange(len(draws))[:, None], step
    values = np.where(is_mirrored, -sizes[chosen], sizes[chosen]).reshape(-1, 1)
    return held(start_s + np.concatenate([[0.0], holds_s[chosen].ravel()[:-1].cumsum()]), values)
