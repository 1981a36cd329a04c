"""The part of one flight that is fitted or scored, and pilot models flown in its conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from logs.analysis.flights import AnalysedFlight, Mask, model_subject, with_run_in
from rt_loop.flight.closed_loop import BATCH_GROUPS, ClosedLoop, closed_loop
from rt_loop.flight.forcing import Forcing
from rt_loop.kernel.machine import Machine
from rt_loop.offline.batch import LANES, batch_traces
from rt_loop.scenario.schema import Pilot, Scenario
from rt_loop.signals import FloatArray
from rt_loop.step import FORCING_GROUPS

# Residuals are means over bins of about this length, so that a second weighs the same at any loop rate.
BIN_S = 0.02
COMMAND = BATCH_GROUPS.index("command")


@dataclass(frozen=True, eq=False)
class Stretch:
    """The ticks of one flight that are fitted, or that are scored."""

    subject: AnalysedFlight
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

    def loop(self, pilot: Pilot) -> ClosedLoop:
        return closed_loop(self._from_rest.model_copy(update={"pilot": pilot}))

    @cached_property
    def loop_key(self) -> str:
        """Equal for stretches in which a pilot makes the same `loop`."""
        changes = any(failure.changes_dynamics for failure in self._from_rest.failures)
        kept = {"rate_hz", "aircraft", "stick", "controller", *["failures"] * changes}
        return self._from_rest.model_dump_json(include=kept)

    @cached_property
    def _from_rest(self) -> Scenario:
        return with_run_in(self.scenario(Pilot()), self.subject.run_in_s)

    @cached_property
    def inputs(self) -> FloatArray:
        """The step's inputs in each tick, run-in included. They cost more than a flight, so they are kept."""
        inputs = np.zeros((self._from_rest.ticks, len(FORCING_GROUPS) * len(self.stick)))
        Forcing(self._from_rest, len(self.stick)).fill(0, inputs)
        return inputs

    def fly(self, loops: Sequence[ClosedLoop], inputs: FloatArray) -> list[FloatArray]:
        """For each loop, `BATCH_GROUPS` × axes × ticks. It is shorter if the loop diverged."""
        traces, ticks = {}, len(inputs)
        if loops and loops[0].is_sampled:  # a kernel alone cannot fly a block that is written in Python
            flown = batch_traces([self._from_rest] * len(loops), loops)
            return [
                np.array([one[role] for role in BATCH_GROUPS])[:, :, ticks - self.ticks :] for one in flown
            ]
        for blocks in {loop.structure.blocks for loop in loops}:
            alike = [index for index, loop in enumerate(loops) if loop.structure.blocks == blocks]
            for first in range(0, len(alike), LANES):
                group = alike[first : first + LANES]
                machine = Machine([loops[index] for index in (group * LANES)[:LANES]], may_lockstep=False)
                rows = np.empty((LANES, len(BATCH_GROUPS), len(self.stick), ticks))
                machine.join(inputs, rows.reshape(-1, ticks))
                machine.fly(ticks)
                for lane, index in enumerate(group):
                    traces[index] = rows[lane, :, :, ticks - self.ticks : int(machine.ticks_flown[lane])]
        return [traces[index] for index in range(len(loops))]

    def model(self, pilot: Pilot, label: str = "model") -> AnalysedFlight:
        (traces,) = self.fly([self.loop(pilot)], self.inputs)
        return model_subject(self.scenario(pilot), label, dict(zip(BATCH_GROUPS, traces, strict=True)))

    @cached_property
    def largest_misfit(self) -> float:
        """Without a stick limit a runaway grows for ever, and must not swamp the search."""
        limit = np.max(self.subject.flight.scenario.stick.limit_deg_s)
        return 2 * float(limit if self.subject.has_stick_limit else 2 * np.abs(self.stick).max())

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
