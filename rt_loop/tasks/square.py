"""A square wave about zero. People learn to anticipate it, so validate a model on another task."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rt_loop.settings import Each, NotNegative, Number, each
from rt_loop.signals import TIME_SLACK_S, FloatArray, Waveform
from rt_loop.tasks.task import Task


class Square(Task):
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
