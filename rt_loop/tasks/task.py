"""What every tracking task provides."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import ConfigDict

from rt_loop.errors import PluginMissing
from rt_loop.settings import Settings
from rt_loop.signals import Waveform


class Task(Settings):
    """Its fields are its keys, and each needs a default. That of `kind` is its name."""

    kind: str

    @abstractmethod
    def target(self, axes: int, duration_s: float) -> Waveform:
        """r(t) in display units. A longer flight must begin with the same values."""

    def disturbance(self, axes: int) -> Waveform:
        """What is added to the command on its way to the controller, in the command's unit."""
        return lambda times_s: np.zeros((len(times_s), axes))

    @property
    def is_disturbed(self) -> bool:
        """False only where `disturbance` is known to be zero."""
        return type(self).disturbance is not Task.disturbance


def kind_of(task: Any) -> Any:
    """The name of a class of tasks, or None if it has none."""
    return None if (field := task.model_fields["kind"]).is_required() else field.default


class UnloadedTask(Task):
    """Holds the keys of a user's task that is not loaded, so that its recordings still open."""

    model_config = ConfigDict(extra="allow")

    def target(self, axes: int, duration_s: float) -> Waveform:
        return self.disturbance(axes)

    def disturbance(self, axes: int) -> Waveform:
        raise PluginMissing(
            f"the task {self.kind!r:.40} is not built in; load its file with --plugin FILE.py"
        )
