"""The events that follow from the scenario and the signals, alike in live and simulated flights."""

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.aircraft.jsbsim.envelope import Envelope
from rt_loop.aircraft.jsbsim.plant import JsbsimPlant
from rt_loop.flight.columns import Columns
from rt_loop.flight.events import Event, event
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray, first_tick_at


class Milestones:
    def __init__(self, scenario: Scenario, columns: Columns) -> None:
        self._scenario, self._groups = scenario, columns.groups
        plant = build_plant(scenario.aircraft)
        self._linear_range = plant.linear_range
        self._envelope = Envelope(plant, columns.names) if isinstance(plant, JsbsimPlant) else None
        self._ghost_flies = True

    def find(self, first_tick: int, rows: FloatArray) -> list[Event]:
        """The events in the next block of rows."""
        rate_hz = self._scenario.rate_hz
        found = [
            event("failure", tick, rate_hz, effectiveness=failure.effectiveness, injected=False)
            | ({"rate_per_s": failure.rate_per_s} if failure.rate_per_s else {})
            for failure in self._scenario.failures
            if first_tick <= (tick := first_tick_at(failure.time_s, rate_hz)) < first_tick + len(rows)
        ]
        if self._linear_range is not None:
            beyond = np.flatnonzero(np.abs(rows[:, self._groups["output"]]) > self._linear_range)
            if beyond.size:
                tick = first_tick + int(beyond[0]) // len(self._groups["output"])
                found.append(event("beyond_linear_range", tick, rate_hz, limit=self._linear_range))
                self._linear_range = None  # once is enough
        if self._envelope is not None:
            found += [
                event(kind, first_tick + row, rate_hz, **more)
                for row, kind, more in self._envelope.find(rows)
            ]
        ghost = rows[:, self._groups["ghost_output"][0]]
        if self._ghost_flies and len(ghost) and np.isnan(ghost[-1]):
            found.append(event("ghost_diverged", first_tick + int(np.isnan(ghost).argmax()), rate_hz))
            self._ghost_flies = False
        return found
