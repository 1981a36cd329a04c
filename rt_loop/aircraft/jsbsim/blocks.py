"""JSBSim in the loop: a compiled block predicts it within a tick, and it is stepped after each."""

import math
import struct
from operator import call

import numpy as np

from rt_loop.aircraft.dynamics import StateSpace
from rt_loop.aircraft.elevator import Elevator, ElevatorKeys
from rt_loop.aircraft.jsbsim.airframe import (
    AIR_DATA,
    LONGEST_STEP_S,
    MOTION,
    MOTION_RATES,
    node,
    take_elevator,
    trimmed,
)
from rt_loop.aircraft.jsbsim.files import import_jsbsim
from rt_loop.aircraft.jsbsim.plant import JsbsimPlant
from rt_loop.aircraft.jsbsim.survey import CRAD_PER_RAD
from rt_loop.aircraft.phases import Phases
from rt_loop.errors import InputError
from rt_loop.kernel.block import recorded, state
from rt_loop.kernel.machine import Machine
from rt_loop.signals import Signal

READINGS = (*MOTION, *MOTION_RATES, *AIR_DATA.values())
ALTITUDE = READINGS.index(AIR_DATA["altitude_ft"])
# The ground is at sea level. No part of an aircraft is this far below its centre.
NEAR_GROUND_FT = 150.0
NO_TRAVEL_LIMIT_DEG = 360.0


def steps_in_a_tick(rate_hz: float) -> int:
    return math.ceil(round(1 / (rate_hz * LONGEST_STEP_S), 9))


class Predictor(StateSpace):
    """The linearisation, reset to JSBSim in every tick: a continuous controller needs x_p in between."""

    def __init__(
        self, plant: JsbsimPlant, flown: Phases, is_biased: bool, is_gusty: bool, rate_hz: float
    ) -> None:
        if len(flown.change_ticks):
            raise InputError(
                "a failure cannot give A_p to one of JSBSim's aircraft, which has equations of its own; "
                "give the failure an effectiveness"
            )
        super().__init__(plant, flown, is_biased, is_gusty)
        self.trim, self.to_states = plant.survey.motion, plant.survey.to_states
        self.step_s = 1 / (rate_hz * steps_in_a_tick(rate_hz))
        self.readings = state(np.zeros(len(READINGS)))
        self.swept = state(np.zeros(1))  # the integral of Λδ over the tick
        self.air_data = recorded(*AIR_DATA, "attitude_deg")

    def begin_tick(self, tick: Signal, given: dict[str, Signal]) -> None:
        super().begin_tick(tick, given)
        motion, rates, air_data = np.split(self.readings, [len(MOTION), 2 * len(MOTION)])
        # A step of JSBSim first moves the aircraft and then works out the forces, so its state has not felt
        # the newest elevator yet. That delay would set an adaptive law ringing, and its rates undo it.
        motion = motion + self.step_s * rates
        self.x_p, self.swept = self.to_states @ (motion - self.trim), np.zeros(1)
        self.air_data = np.append(air_data, motion[3] * math.degrees(1))

    def rates(self, delta: Signal) -> dict[str, Signal]:
        return super().rates(delta) | {"swept": self.felt(delta)}


class ElevatorWithStops(Elevator):
    """The aircraft's own stops hold beside the scenario's limit. Seen from trim they are not symmetric."""

    def __init__(self, keys: ElevatorKeys, plant: JsbsimPlant) -> None:
        if not np.any(keys.elevator_limit_deg):
            keys = keys.model_copy(update={"elevator_limit_deg": NO_TRAVEL_LIMIT_DEG})
        super().__init__(keys, plant)
        self.stops = np.array(plant.survey.stops_crad)

    def _in_travel(self, deflection: Signal) -> Signal:
        return np.clip(super()._in_travel(deflection), *self.stops)


class JsbsimFlight:
    """One run's own JSBSim, joined to the `Predictor` of its machine."""

    def __init__(self, plant: JsbsimPlant, rate_hz: float, machine: Machine, is_gusty: bool) -> None:
        self._steps = range(steps_in_a_tick(rate_hz))
        self._fdm = fdm = trimmed(plant.condition, 1 / (rate_hz * len(self._steps)))
        self._trim_rad, self._rad_per_swept = fdm["fcs/elevator-pos-rad"], rate_hz / CRAD_PER_RAD
        self._deflect, self._run, self._error = take_elevator(fdm), fdm.run, import_jsbsim().BaseError
        self._read = [node(fdm, name).get_double_value for name in READINGS]
        self._store = struct.Struct(f"{len(READINGS)}d").pack_into
        self._readings, self._swept = (
            machine.view("aircraft", name)[:, 0].data for name in ("readings", "swept")
        )
        self._gust = machine.view("aircraft", "gust_ft_s")[:, 0].data if is_gusty else None
        self._blow = node(fdm, "atmosphere/gust-down-fps").set_double_value
        at_trim = (
            *plant.survey.motion,
            *[0.0] * len(MOTION_RATES),
            *(fdm[name] for name in AIR_DATA.values()),
        )
        self._store(self._readings, 0, *at_trim)

    def follow_tick(self) -> bool:
        """Fly the tick that the machine has just flown, with its mean deflection. False on the ground."""
        rad = self._trim_rad + self._rad_per_swept * self._swept[0]
        if not math.isfinite(rad):
            return self._diverge()
        self._deflect(rad)
        if self._gust is not None:
            self._blow(self._gust[0])
        try:
            for _ in self._steps:
                self._run()
        except self._error:
            return self._diverge()
        self._store(self._readings, 0, *map(call, self._read))
        return not (self._readings[ALTITUDE] < NEAR_GROUND_FT and self._touches_ground())

    def _touches_ground(self) -> bool:
        return self._readings[ALTITUDE] <= 0 or self._fdm["forces/fbz-gear-lbs"] != 0

    def _diverge(self) -> bool:
        """The next tick finds that out, as it does of any aircraft."""
        self._store(self._readings, 0, *[math.nan] * len(READINGS))
        return True
