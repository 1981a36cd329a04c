"""The compiled step a tick at a time, with a sampled controller between its halves and JSBSim after it."""

import contextlib
from functools import partial
from typing import Literal

from rt_loop.aircraft.jsbsim.blocks import JsbsimFlight
from rt_loop.aircraft.jsbsim.plant import JsbsimPlant
from rt_loop.controllers.sampled.hold import Hold
from rt_loop.controllers.sampled.instance import ControllerFailed, Instance
from rt_loop.controllers.sampled.watchdog import watched
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.kernel.machine import Machine
from rt_loop.kernel.trace import FIRST_HALF, SECOND_HALF, WHOLE_TICK
from rt_loop.scoring.endings import HIT_THE_GROUND, End, Ending

# Live, the controller is called in the loop's own thread, and the loop must look out for a hang.
# A rehearsal only warms the processor's caches, and leaves the user's code alone.
Use = Literal["offline", "live", "rehearsal"]


class SampledMachine:
    """One run. It is flown as a `Machine` is, and `end` says why it flew fewer ticks than asked."""

    def __init__(self, closed_loop: ClosedLoop, use: Use) -> None:
        self._machine = machine = Machine([closed_loop])
        self._rate_hz, self._live = closed_loop.nominal.rate_hz, use == "live"
        self.join, self.input_starts = machine.join, machine.input_starts
        self.end: End | None = None
        plant, hold = closed_loop.nominal.plant, closed_loop.blocks["controller"]
        self._aircraft = None
        if isinstance(plant, JsbsimPlant):
            self._aircraft = JsbsimFlight(plant, self._rate_hz, machine, "gust" in closed_loop.columns.groups)
        self.controller: Instance | None = None
        if isinstance(hold, Hold) and use != "rehearsal":
            self.controller = Instance(hold.recipe)
            self._offered, self._u_c = (machine.view("controller", name)[:, 0] for name in ("offered", "u_c"))
            self._kept = machine.view("controller", "kept")[:, 0] if hold.keeps_records else None
            try:
                watched(self.controller, self.controller.start)
            except ControllerFailed as failure:
                self._fail(failure)

    @property
    def tick(self) -> int:
        return self._machine.tick

    def fly(self, count: int, input_row: int = 0, row: int = 0) -> int:
        first = self._machine.tick
        try:
            if self._live or self.controller is None:
                self._fly(count, input_row, row)
            else:
                watched(self.controller, partial(self._fly, count, input_row, row))
        except ControllerFailed as failure:
            self._fail(failure)
        return self._machine.tick - first

    def close(self) -> None:
        if self.controller is not None:
            with contextlib.suppress(ControllerFailed):
                watched(self.controller, self.controller.close)

    def _fly(self, count: int, input_row: int, row: int) -> None:
        machine, controller, aircraft = self._machine, self.controller, self._aircraft
        for index in range(count):
            if self.end:
                return
            half = WHOLE_TICK
            if controller is not None and not machine.tick % controller.recipe.every_ticks:
                machine.fly(1, input_row + index, row + index, FIRST_HALF)
                self._u_c[:] = controller.control(self._offered, machine.tick / self._rate_hz)
                if self._kept is not None:
                    self._kept[:] = controller.records()
                half = SECOND_HALF
            if not machine.fly(1, input_row + index, row + index, half):
                self.end = End(Ending.DIVERGED)
            elif aircraft is not None and not aircraft.follow_tick():
                self.end = HIT_THE_GROUND

    def _fail(self, failure: ControllerFailed) -> None:
        assert self.controller is not None
        self.end = End(Ending.CONTROLLER_FAILED, self.controller.failure(failure))
