"""Targets that jump: a square wave, listed steps, and seeded random steps."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rt_loop.settings import (
    NOT_NEGATIVE,
    Each,
    NotNegative,
    Number,
    Numbers,
    Positive,
    Rows,
    Whole,
    each,
    matrix,
)
from rt_loop.signals import TIME_SLACK_S, FloatArray, Waveform, held
from rt_loop.tasks.task import Task

SMALLEST_SHARE_OF_AMPLITUDE = 0.3


class Square(Task):
    """People learn to anticipate it, so validate a model on another task."""

    kind: Literal["square"] = "square"
    amplitude_deg: Each = 5.0
    period_s: Annotated[Number, Field(ge=0.01)] = 20.0
    start_s: NotNegative = 0.0

    def target(self, axes: int, duration_s: float) -> Waveform:
        amplitude = each(self.amplitude_deg, axes, "task.amplitude_deg")

        def square(times_s: FloatArray) -> FloatArray:
            half_period = np.floor((times_s - self.start_s + TIME_SLACK_S) * 2 / self.period_s).astype(int)
            return np.outer(np.where(half_period < 0, 0, 1 - 2 * (half_period & 1)), amplitude)

        return square


class Steps(Task):
    kind: Literal["steps"] = "steps"
    times_s: Annotated[Numbers, NOT_NEGATIVE] = [0.0, 10.0, 20.0, 30.0, 40.0, 50.0]
    values_deg: Rows = [5.0, 0.0, -5.0, 5.0, 0.0, -5.0]

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if len(self.times_s) != len(self.values_deg):
            raise ValueError(
                f"task.times_s has {len(self.times_s)} entries and task.values_deg has "
                f"{len(self.values_deg)}; give one value for each time"
            )
        if np.any(np.diff(self.times_s) <= 0):
            raise ValueError("task.times_s must increase from each time to the next")
        return self

    def target(self, axes: int, duration_s: float) -> Waveform:
        values = np.array(self.values_deg, dtype=float)
        if values.ndim == 1:
            values = np.tile(values[:, None], axes)
        shape = (len(self.times_s), axes)
        return held(np.array(self.times_s), matrix(values, shape, "task.values_deg", "times × inputs"))


class RandomSteps(Task):
    """Their sizes and lengths cannot be anticipated."""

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
        waveforms = [self._steps(axis, amplitude[axis], duration_s) for axis in range(axes)]
        return lambda times_s: np.hstack([waveform(times_s) for waveform in waveforms])

    def _steps(self, axis: int, amplitude: float, duration_s: float) -> Waveform:
        # A group is two steps and their mirror images, shuffled, for a mean of zero: an offset bleeds speed.
        groups = math.ceil(duration_s / (4 * self.min_hold_s))
        draws = np.random.default_rng([self.seed, axis]).random((groups, 8))
        sizes = amplitude * np.interp(draws[:, :2], [0, 1], [SMALLEST_SHARE_OF_AMPLITUDE, 1])
        holds_s = np.interp(draws[:, 2:4], [0, 1], [self.min_hold_s, self.max_hold_s])
        is_mirrored, step = np.divmod(draws[:, 4:].argsort(axis=1), 2)
        chosen = np.arange(len(draws))[:, None], step
        values = np.where(is_mirrored, -sizes[chosen], sizes[chosen]).reshape(-1, 1)
        return held(self.start_s + np.concatenate([[0.0], holds_s[chosen].ravel()[:-1].cumsum()]), values)
