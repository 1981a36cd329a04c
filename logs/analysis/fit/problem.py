"""The misfit between recorded sticks and a pilot model that flies the same tasks by itself.

The model sees only the task, never the recorded state. Remnant that circles the loop is then independent of
the model's stick, and no stretch of a flight can leak into another.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logs.analysis.fit.parameters import Space
from logs.analysis.flights import AnalysedFlight, Mask, fly_model, with_run_in
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import ClosedLoop, closed_loop
from rt_loop.offline.batch import batch_traces
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.signals import FloatArray, Waveform
from rt_loop.tasks.task import Task

# Residuals are means over bins of about this length, so that a second weighs the same at any loop rate.
BIN_S = 0.02


class _Tabulated(Task):
    """A task that looks its signals up, since making them anew would cost more than the flight."""

    kind: str = "tabulated"
    signals: list[Waveform]

    def target(self, axes: int, duration_s: float) -> Waveform:
        return self.signals[0]

    def disturbance(self, axes: int) -> Waveform:
        return self.signals[1]


@dataclass(frozen=True, eq=False)
class Stretch:
    """The ticks of one flight that are fitted, or that are scored."""

    analysed: AnalysedFlight
    used: Mask

    @cached_property
    def ticks(self) -> int:
        """The model flies no further than this."""
        return int(np.flatnonzero(self.used)[-1]) + 1

    @property
    def seconds(self) -> float:
        return np.count_nonzero(self.used) / self.analysed.rate_hz

    @cached_property
    def stick(self) -> FloatArray:
        return self.analysed.flight.stacked("command")[:, : self.ticks]

    @cached_property
    def bin_ticks(self) -> int:
        return max(round(BIN_S * self.analysed.rate_hz), 1)

    @property
    def bin_s(self) -> float:
        return self.bin_ticks / self.analysed.rate_hz

    @cached_property
    def used_bins(self) -> Mask:
        return self.binned(self.used[None, : self.ticks].astype(float))[0] > 0

    def opening(self, seconds: float) -> "Stretch":
        """Its first `seconds` of used ticks."""
        return Stretch(self.analysed, self.used & (np.cumsum(self.used) <= seconds * self.analysed.rate_hz))

    def scenario(self, pilot: Pilot) -> Scenario:
        """The flight's conditions. Nothing of the [pilot] table that was stored with it is left."""
        changes = {"pilot": pilot, "duration_s": self.ticks / self.analysed.rate_hz}
        return self.analysed.flight.scenario_as_flown.model_copy(update=changes)

    def closed_loop(self, pilot: Pilot) -> ClosedLoop:
        return closed_loop(self._from_rest.model_copy(update={"pilot": pilot}))

    @cached_property
    def design_key(self) -> str:
        """Equal for stretches in which a pilot makes the same `closed_loop`."""
        changes = any(one.changes_dynamics or one.is_biased for one in self._from_rest.failures)
        kept = {"rate_hz", "aircraft", "stick", "sensors", "controller", *["failures"] * changes}
        return self._from_rest.model_dump_json(include=kept)

    @cached_property
    def _from_rest(self) -> Scenario:
        return with_run_in(self.scenario(Pilot()), self.analysed.run_in_s)

    def tabulated(self, added: FloatArray | float = 0.0) -> Scenario:
        """What `commands` flies, run-in included, with `added` on top of its disturbance."""
        scenario, axes = self._from_rest, len(self.stick)
        times_s = np.arange(scenario.ticks) / scenario.rate_hz
        target = scenario.task.target(axes, scenario.duration_s)(times_s)
        disturbance = scenario.task.disturbance(axes)(times_s) + added

        def look_up(table: FloatArray) -> Waveform:
            return lambda times_s: table[np.rint(times_s * scenario.rate_hz).astype(int)]

        return scenario.model_copy(
            update={"task": _Tabulated(signals=[look_up(target), look_up(disturbance)])}
        )

    def commands(self, scenario: Scenario, closed_loops: Sequence[ClosedLoop]) -> list[FloatArray]:
        """The stick in each closed loop, as axes × ticks. It is shorter if the flight diverged."""
        flown = batch_traces([scenario] * len(closed_loops), closed_loops)
        return [traces["command"][:, scenario.ticks - self.ticks :] for traces in flown]

    @cached_property
    def own_task(self) -> Scenario:
        return self.tabulated()

    def model(self, pilot: Pilot, label: str = "model") -> AnalysedFlight:
        return fly_model(self.scenario(pilot), label, self.analysed.run_in_s)

    @cached_property
    def largest_misfit(self) -> float:
        """Without a stick limit a runaway grows for ever, and must not swamp the search."""
        limit = np.max(self.analysed.flight.scenario.stick.limit_deg_s)
        return 2 * float(limit if self.analysed.has_stick_limit else 2 * np.abs(self.stick).max())

    def binned(self, signal: FloatArray) -> FloatArray:
        total = signal[:, :: self.bin_ticks].copy()
        for offset in range(1, self.bin_ticks):  # several times quicker than np.add.reduceat
            later = signal[:, offset :: self.bin_ticks]
            total[:, : later.shape[1]] += later
        return total / self.bin_ticks

    def residual(self, command: FloatArray) -> FloatArray:
        """Axes × bins, zero where unused. Past a divergence it is as large as a stick can be wrong."""
        flown, largest = command.shape[1], self.largest_misfit
        misfit = np.full_like(self.stick, largest)
        np.subtract(self.stick[:, :flown], command, out=misfit[:, :flown])
        return self.binned(misfit.clip(-largest, largest, out=misfit) * self._weights)

    @cached_property
    def _weights(self) -> FloatArray:
        return self.used[: self.ticks] * np.sqrt(self.bin_s)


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
        closed_loops = [self._closed_loops(point) for point in points]
        columns, known = [], {}
        for stretch in self.stretches:
            if (task := self.task_of(stretch)) not in known:
                known[task] = self.commands(
                    stretch, [made[stretch.design_key] for made in closed_loops if made]
                )
            flown = iter(known[task])
            commands = [next(flown) if made else stretch.stick[:, :0] for made in closed_loops]
            columns.append([self.misfit(stretch, command).ravel() for command in commands])
        return np.hstack(columns)

    def commands(self, stretch: Stretch, closed_loops: list[ClosedLoop]) -> list[FloatArray]:
        return stretch.commands(stretch.own_task, closed_loops)

    def task_of(self, stretch: Stretch) -> Hashable:
        """Repeats of one task share a single flight of the model."""
        return stretch.analysed.conditions, stretch.ticks

    def misfit(self, stretch: Stretch, command: FloatArray) -> FloatArray:
        return stretch.residual(command)

    def split(self, residual: FloatArray) -> list[FloatArray]:
        """A row of `residuals` as axes × bins for each stretch."""
        ends = np.cumsum([len(stretch.stick) * len(stretch.used_bins) for stretch in self.stretches])
        parts = zip(np.split(residual, ends[:-1]), self.stretches, strict=True)
        return [part.reshape(len(stretch.stick), -1) for part, stretch in parts]

    def _closed_loops(self, point: FloatArray) -> dict[str, ClosedLoop]:
        """By `Stretch.design_key`. Empty if these values make no pilot, which counts as diverging at once."""
        distinct = {one.design_key: one for one in self.stretches}
        try:
            pilot = self.space.pilot(point)
            return {key: one.closed_loop(pilot) for key, one in distinct.items()}
        except InputError:
            return {}
