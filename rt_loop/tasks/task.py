"""What every tracking task provides."""

from abc import abstractmethod

import numpy as np

from rt_loop.settings import Settings
from rt_loop.signals import Waveform


class Task(Settings):
    kind: str

    @abstractmethod
    def target(self, axes: int, duration_s: float) -> Waveform:
        """r(t) in display units. A longer flight must begin with the same values."""

    def disturbance(self, axes: int) -> Waveform:
        """What is added to the command on its way to the controller, in the command's unit."""
        return lambda times_s: np.zeros((len(times_s), axes))
