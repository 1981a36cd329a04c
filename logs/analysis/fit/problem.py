"""The misfit between recorded sticks and a pilot model that flies the same tasks by itself.

The model sees only the task, never the recorded state. Remnant that circles the loop is then independent of
the model's stick, and no stretch of a flight can leak into another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logs.analysis.fit.parameters import Space
from logs.analysis.flights import Mask, Subject
from rt_loop.arrays import FloatArray
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.offline.batch import batch_traces
from rt_loop.scenario.schema import Pilot, Scenario

# Residuals are means over bins of about this length, so that a second weighs the same at any loop rate.
BIN_S = 0.02


@dataclass(frozen=True, eq=False)
class Stretch:
    """The ticks of one flight that are fitted, or that are scored."""

    subject: Subject
    used: Mask

    @cached_property
    def ticks(self) -> int:
        """The model flies no further than this."""
        return int(np.flatnonzero(self.used)[-1]) + 1

    @property
    def seconds(self) -> float:
        return np.count_nonzero(self.used) / self.subject.rate_hz

    @cached_property
    def stick(self) -> FloatArray:
        return self.subject.flight.stacked("command")[:, : self.ticks]

    @cached_property
    def bin_ticks(self) -> int:
        return max(round(BIN_S * self.subject.rate_hz), 1)

    @property
    def bin_s(self) -> float:
        return self.bin_ticks / self.subject.rate_hz

    @cached_property
    def used_bins(self) -> Mask:
        return self.binned(self.used[None, : self.ticks].astype(float))[0] > 0

    def opening(self, seconds: float) -> "Stretch":
        """Its first `seconds` of used ticks."""
        return Stretch(self.subject, self.used & (np.cumsum(self.used) <= seconds * self.subject.rate_hz))

    def scenario(self, pilot: Pilot) -> Scenario:
        """The flight's conditions. Nothing of the [pilot] table that was stored with it is left."""
        changes = {"pilot": pilot, "duration_s": self.ticks / self.subject.rate_hz}
        return self.subject.flight.scenario_as_flown.model_copy(update=changes)

    def binned(self, signal: FloatArray) -> FloatArray:
        return np.add.reduceat(signal, np.arange(0, self.ticks, self.bin_ticks), axis=1) / self.bin_ticks

    def residual(self, command: FloatArray) -> FloatArray:
        """Axes × bins, zero where unused. Past a divergence it is as large as a stick can be wrong."""
        flown = command.shape[1]
        misfit = np.empty_like(self.stick)
        misfit[:, :flown] = self.stick[:, :flown] - command
        misfit[:, flown:] = 2 * np.max(self.subject.flight.scenario.stick.limit_deg_s)
        return self.binned(misfit * self.used[: self.ticks]) * np.sqrt(self.bin_s)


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
        pilots = [self._pilot(point) for point in points]
        columns = []
        for stretch in self.stretches:
            flown = iter(self.commands(stretch, [pilot for pilot in pilots if pilot]))
            commands = [next(flown) if pilot else stretch.stick[:, :0] for pilot in pilots]
            columns.append([self.misfit(stretch, command).ravel() for command in commands])
        return np.hstack(columns)

    def commands(self, stretch: Stretch, pilots: list[Pilot]) -> list[FloatArray]:
        return [traces["command"] for traces in batch_traces([stretch.scenario(pilot) for pilot in pilots])]

    def misfit(self, stretch: Stretch, command: FloatArray) -> FloatArray:
        return stretch.residual(command)

    def split(self, residual: FloatArray) -> list[FloatArray]:
        """A row of `residuals` as axes × bins for each stretch."""
        ends = np.cumsum([len(stretch.stick) * len(stretch.used_bins) for stretch in self.stretches])
        parts = zip(np.split(residual, ends[:-1]), self.stretches, strict=True)
        return [part.reshape(len(stretch.stick), -1) for part, stretch in parts]

    def _pilot(self, point: FloatArray) -> Pilot | None:
        """None if these values make no pilot, which counts as diverging at once."""
        try:
            pilot = self.space.pilot(point)
            for stretch in self.stretches:
                closed_loop(stretch.scenario(pilot))
        except InputError:
            return None
        return pilot
