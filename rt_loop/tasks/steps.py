"""A target that jumps to listed values at listed times."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rt_loop.settings import NOT_NEGATIVE, Numbers, Rows, matrix
from rt_loop.signals import Waveform, held
from rt_loop.tasks.task import Task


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
