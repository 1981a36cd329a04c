"""One flight's aircraft, and the twin that the pilot model flies beside it on the same task."""

from typing import Self

import numpy as np

from rt_loop.controllers.sampled.instance import Instance
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.flight.sampled_machine import SampledMachine, Use
from rt_loop.kernel.machine import Machine
from rt_loop.scoring.endings import End, Ending
from rt_loop.signals import FloatArray


class Stepper:
    """Fill `inputs`, then call `advance`. The twin has a memory of its own, so it cannot touch the flight.

    Close it afterwards, so that a sampled controller can let go of what it holds.
    """

    def __init__(
        self, closed_loop: ClosedLoop, most_ticks: int, *, with_twin: bool, use: Use = "offline"
    ) -> None:
        def machine() -> Machine | SampledMachine:
            return SampledMachine(closed_loop, use) if closed_loop.is_sampled else Machine([closed_loop])

        self.place = closed_loop.wanted.input_slices
        # The twin reads the same table, but takes the model's share from a last column of ones.
        self._table = np.zeros((most_ticks, self.place["model_share"].stop + 1))
        self.inputs, self._table[:, -1] = self._table[:, :-1], 1.0
        self.forcing = self.inputs[:, : self.place["stick_raw"].start]
        self.width = len(closed_loop.columns.names)
        self._aircraft = machine()
        self._twin = machine() if with_twin else None
        self._sampled = [one for one in (self._aircraft, self._twin) if isinstance(one, SampledMachine)]
        if self._twin is not None:
            groups, self._twin_rows = closed_loop.columns.groups, np.zeros((most_ticks, self.width))
            self._ghost = slice(groups["ghost_output"][0], groups["ghost_elevator"][-1] + 1)
            self._first_ghost = self._twin_rows[0, self._ghost].data
            self._twin.join(self._table, self._twin_rows)
            self._twin.input_starts[self.place["model_share"]] += 1

    @property
    def tick(self) -> int:
        return self._aircraft.tick

    @property
    def end(self) -> End:
        """Why `advance` flew fewer ticks than it was asked to."""
        return (self._sampled and self._sampled[0].end) or End(Ending.DIVERGED)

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
        if len(rows) > len(self._table):
            raise ValueError(f"this stepper has inputs for {len(self._table)} ticks, and not for {len(rows)}")
        self.write_into(rows)
        flown = self._aircraft.fly(len(rows))
        if self._twin is not None:
            self._twin_rows[self._twin.fly(flown) : flown] = np.nan
            rows[:flown, self._ghost] = self._twin_rows[:flown, self._ghost]
        return flown

    def write_into(self, rows: FloatArray) -> None:
        if rows.shape[1] != self.width:
            raise ValueError(f"a row of this flight has {self.width} columns, and not {rows.shape[1]}")
        self._aircraft.join(self._table, rows)
        self._doubles = rows.reshape(-1).data

    def step(self, row: int) -> bool:
        """As `advance`, for one row of the table given to `write_into`. NumPy is slow from a cold cache."""
        if not self._aircraft.fly(1, 0, row):
            return False
        if self._twin is not None:
            if not self._twin.fly(1):
                self._twin_rows[0] = np.nan
            start = row * self.width
            self._doubles[start + self._ghost.start : start + self._ghost.stop] = self._first_ghost
        return True
