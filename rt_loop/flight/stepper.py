"""One flight's aircraft, and the twin that the pilot model flies beside it on the same task."""

from typing import Self

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.kernel.machine import Machine
from rt_loop.sampled.endings import DIVERGED, Ending
from rt_loop.sampled.instance import Instance
from rt_loop.sampled.machine import SampledMachine, Use
from rt_loop.step import input_slices


class Stepper:
    """Fill `inputs`, then call `advance`. The twin has a memory of its own, so it cannot touch the flight.

    Close it afterwards, so that a sampled controller can let go of what it holds.
    """

    def __init__(self, plan: ClosedLoop, most_ticks: int, *, with_twin: bool, use: Use = "offline") -> None:
        def machine() -> Machine | SampledMachine:
            return SampledMachine(plan, use) if plan.is_sampled else Machine([plan])

        self.place = input_slices(plan.inputs)
        self.inputs = np.zeros((most_ticks, self.place["model_share"].stop))
        self.forcing = self.inputs[:, : self.place["effectiveness"].stop]
        self.width = len(plan.columns.names)
        self._aircraft = machine()
        self._twin = machine() if with_twin else None
        self._sampled = [one for one in (self._aircraft, self._twin) if isinstance(one, SampledMachine)]
        if with_twin:
            self._twin_inputs = np.ones_like(self.inputs)  # the model's share stays 1
            self._twin_forcing = self._twin_inputs[:, : self.forcing.shape[1]]
            self._twin_rows = np.zeros((most_ticks, self.width))
            groups = plan.columns.groups
            self._ghost = slice(groups["ghost_output"][0], groups["ghost_elevator"][-1] + 1)

    @property
    def tick(self) -> int:
        return self._aircraft.tick

    @property
    def ending(self) -> Ending:
        """Why `advance` flew fewer ticks than it was asked to."""
        return (self._sampled and self._sampled[0].ending) or DIVERGED

    @property
    def controllers(self) -> list[Instance]:
        """The instances of a sampled controller: the flight's, then the twin's."""
        return [one.controller for one in self._sampled if one.controller]

    def close(self) -> None:
        for machine in self._sampled:
            machine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def advance(self, rows: FloatArray) -> int:
        """Fly a tick for each of `rows`. Returns how many were flown: fewer if the flight has ended."""
        flown = self._aircraft.advance(self.inputs, rows, len(rows))
        if self._twin is not None:
            self._twin_forcing[...] = self.forcing
            twin_flown = self._twin.advance(self._twin_inputs, self._twin_rows, flown)
            if twin_flown < flown:
                self._twin_rows[twin_flown:] = np.nan
            rows[:flown, self._ghost] = self._twin_rows[:flown, self._ghost]
        return flown
