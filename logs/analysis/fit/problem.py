"""The misfit between recorded sticks and a pilot model that flies the same tasks by itself.

The model sees only the task, never the recorded state. Remnant that circles the loop is then independent of
the model's stick, and no stretch of a flight can leak into another.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logs.analysis.fit.parameters import Space
from logs.analysis.fit.stretch import COMMAND, Stretch
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.signals import FloatArray


@dataclass(frozen=True)
class Problem:
    space: Space
    stretches: Sequence[Stretch]

    @cached_property
    def power(self) -> float:
        """The misfit of a model that does nothing."""
        return sum(np.square(one.residual(np.zeros_like(one.stick))).sum() for one in self.stretches)

    def residuals(self, points: Sequence[FloatArray] | FloatArray) -> FloatArray:
        """A row for each point. Its sum of squares is the integral of the squared misfit."""
        loops = [self._loops(point) for point in points]
        columns, known = [], {}
        for stretch in self.stretches:
            if (task := self.task_of(stretch)) not in known:
                known[task] = self.commands(stretch, [made[stretch.loop_key] for made in loops if made])
            flown = iter(known[task])
            commands = [next(flown) if made else stretch.stick[:, :0] for made in loops]
            columns.append([self.misfit(stretch, command).ravel() for command in commands])
        return np.hstack(columns)

    def commands(self, stretch: Stretch, loops: list[ClosedLoop]) -> list[FloatArray]:
        return [traces[COMMAND] for traces in stretch.fly(loops, stretch.inputs)]

    def task_of(self, stretch: Stretch) -> Hashable:
        """Repeats of one task share a single flight of the model."""
        return stretch.subject.conditions, stretch.ticks

    def misfit(self, stretch: Stretch, command: FloatArray) -> FloatArray:
        return stretch.residual(command)

    def split(self, residual: FloatArray) -> list[FloatArray]:
        """A row of `residuals` as axes × bins for each stretch."""
        ends = np.cumsum([len(stretch.stick) * len(stretch.used_bins) for stretch in self.stretches])
        parts = zip(np.split(residual, ends[:-1]), self.stretches, strict=True)
        return [part.reshape(len(stretch.stick), -1) for part, stretch in parts]

    def _loops(self, point: FloatArray) -> dict[str, ClosedLoop]:
        """By `Stretch.loop_key`. Empty if these values make no pilot, which counts as diverging at once."""
        try:
            pilot = self.space.pilot(point)
            return {
                key: one.loop(pilot) for key, one in {one.loop_key: one for one in self.stretches}.items()
            }
        except InputError:
            return {}
