"""Guided calibration, for any user interface: show `prompt` and `hint`, and `feed` it until `done`."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from devices.calibration import AxisCalibration, Calibration, checked_response
from devices.stick import StickState
from rt_loop.errors import InputError
from rt_loop.live.source import Action

# A step ends when the axis has stayed this long within this band, which allows for a worn sensor's noise.
STILL_S = 0.8
STILL_BAND = 0.05
# The least travel each way, in readings, and the least ratio of the shorter way to the longer.
MIN_TRAVEL = 0.25
MIN_BALANCE = 0.5
# The share of the travel that counts as holding the stick at its end.
HELD_SHARE = 0.8
# With no swept axis held for this long, the person has probably swept the wrong one.
HOLD_TIMEOUT_S = 15.0
# The ends are set at this share of the farthest readings, so that the limit is reached despite noise.
END_SHARE = 0.98

ACTION_WORDS: dict[Action, str] = {
    "handover": "hand control to the model and back",
    "failure": "inject a failure",
    "marker": "drop a marker",
    "pause": "pause and resume",
    "stop": "stop the flight",
}
_PITCH_PROMPTS = {
    "sweep": "Move the stick fully back and fully forward a few times, then let go.",
    "hold": "Pull the stick fully back (nose up) and hold it there.",
    "release": "Let go of the stick.",
}
_FURTHER_PROMPTS = {
    "sweep": "Input {}: move another axis to both its ends a few times, then let go.",
    "hold": "Input {}: hold that axis at the end that is to give a positive command.",
    "release": "Input {}: let go.",
}

Step = Literal["sweep", "hold", "release", "button", "done"]
_AXIS_STEPS: tuple[Step, ...] = ("sweep", "hold", "release")


@dataclass
class _Trace:
    """How far one axis has gone, and how long it has now been still."""

    low: float
    high: float
    still_since_s: float
    still_readings: list[float]

    def add(self, reading: float, time_s: float) -> None:
        self.low, self.high = min(self.low, reading), max(self.high, reading)
        if abs(reading - self.now) > STILL_BAND:
            self.still_since_s, self.still_readings = time_s, []
        if time_s - self.still_since_s <= STILL_S:  # enough for a median, however long the person takes
            self.still_readings.append(reading)

    @property
    def now(self) -> float:
        return statistics.median(self.still_readings)

    @property
    def shorter_travel(self) -> float:
        return min(self.high - self.now, self.now - self.low)

    @property
    def is_centred(self) -> bool:
        """False for a trigger, which rests at one end of its travel."""
        longer_travel = self.high - self.low - self.shorter_travel
        return self.shorter_travel >= max(MIN_TRAVEL, MIN_BALANCE * longer_travel)

    def share_of_travel(self, rest: float) -> float:
        return (self.now - rest) / ((self.high if self.now > rest else self.low) - rest)


class CalibrationGuide:
    """Finds the axis, travel, direction and rest of each input, then a button for each action in `bind`.

    Whatever is not asked for or given stays as in `previous`.
    """

    def __init__(
        self,
        stick: StickState,
        inputs: int = 1,
        *,
        dead_zone: float | None = None,
        curve: float | None = None,
        bind: Sequence[Action] = (),
        previous: Calibration | None = None,
    ) -> None:
        self._actions = list(dict.fromkeys(bind))
        if not 1 <= inputs <= len(stick.axes):
            raise InputError(
                f"{stick.name} has {len(stick.axes)} axes, so it cannot be calibrated for {inputs} inputs. "
                "Ask for fewer, or choose another stick."
            )
        if len(self._actions) > len(stick.buttons):
            raise InputError(f"{stick.name} has {len(stick.buttons)} buttons. Bind fewer actions.")
        self._stick = stick
        self._response = checked_response(dead_zone, curve)
        self._previous = previous or Calibration()
        self._steps: list[Step] = [*_AXIS_STEPS] * inputs
        self._steps += ["button" for _ in self._actions]
        self._steps_done = 0
        self._found: list[AxisCalibration] = []
        self._bound: dict[int, Action] = {}
        self._known_ids: set[int] = set()
        self._unplugged = False
        self._time_s = self._step_start_s = 0.0
        self._traces: dict[int, _Trace] = {}
        self._rough_rests: dict[int, float] = {}
        self._axis = 0
        self._high_is_positive = True
        self.hint = ""

    @property
    def step(self) -> Step:
        return "done" if self.done else self._steps[self._steps_done]

    @property
    def done(self) -> bool:
        return self._steps_done == len(self._steps)

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return self._steps_done / len(self._steps)

    @property
    def prompt(self) -> str:
        if self.done:
            return "The stick is calibrated."
        if self._unplugged:
            return f"{self._stick.name} was unplugged. Plug it back in to go on."
        if self.step == "button":
            return f"Press the button that is to {ACTION_WORDS[self._actions[0]]}."
        return (_FURTHER_PROMPTS if self._found else _PITCH_PROMPTS)[self.step].format(len(self._found) + 1)

    def feed(self, sticks: Sequence[StickState], time_s: float) -> None:
        """Take the monitor's newest snapshot, changed or not, 20 or more times a second."""
        if self.done:
            return
        before, stick = self._stick, self._find(sticks)
        self._unplugged = stick is None
        if stick is None:
            return
        self._stick, self._time_s = stick, time_s
        if stick.instance_id != before.instance_id:
            self._restart_input()
        elif self.step == "button":
            self._take_button(before.presses, stick.presses)
        else:
            self._trace(stick)
            {"sweep": self._sweep, "hold": self._hold, "release": self._release}[self.step]()

    def result(self) -> Calibration:
        """The calibration, once `done`. It is not saved yet: see `save_calibration`."""
        if not self.done:
            raise RuntimeError("the calibration is not finished")
        inputs = list(self._found)
        for kept in self._previous.inputs[len(inputs) :]:
            if any(kept.axis == each.axis for each in inputs):
                break
            inputs.append(kept)
        buttons = {
            b: action for b, action in self._previous.buttons.items() if action not in self._bound.values()
        }
        return Calibration(name=self._stick.name, inputs=tuple(inputs), buttons=buttons | self._bound)

    def _find(self, sticks: Sequence[StickState]) -> StickState | None:
        """Our stick, also after replugging, but never an identical one that was there all along."""
        same = [each for each in sticks if each.instance_id == self._stick.instance_id]
        newcomers = [each for each in sticks if each.instance_id not in self._known_ids]
        self._known_ids.update(each.instance_id for each in sticks)
        return next(iter(same + [each for each in newcomers if each.selector == self._stick.selector]), None)

    def _trace(self, stick: StickState) -> None:
        taken = {each.axis for each in self._found}
        for axis, reading in enumerate(stick.axes):
            # The 0 that an axis reads before it wakes is no position, so it must not count as travel.
            if stick.awake[axis] and axis not in taken:
                trace = self._traces.setdefault(axis, _Trace(reading, reading, self._time_s, [reading]))
                trace.add(reading, self._time_s)

    def _is_still(self, axis: int) -> bool:
        return self._time_s - self._traces[axis].still_since_s >= STILL_S

    def _sweep(self) -> None:
        swept = {axis: trace for axis, trace in self._traces.items() if trace.high - trace.low >= MIN_TRAVEL}
        centred = {axis: trace.now for axis, trace in swept.items() if trace.is_centred}
        if centred and any(map(self._is_still, centred)):
            self._rough_rests = centred
            self._advance()
        elif swept and all(map(self._is_still, swept)):
            self.hint = (
                "Go all the way to both ends, then let go. A trigger moves one way only and will not do."
            )

    def _hold(self) -> None:
        """Several axes may have been swept. The one that is held farthest is meant."""
        for axis, trace in self._traces.items():
            if trace.is_centred and self._is_still(axis):  # it may have come to rest after the others
                self._rough_rests.setdefault(axis, trace.now)
        shares = {axis: self._traces[axis].share_of_travel(rest) for axis, rest in self._rough_rests.items()}
        axis = max(shares, key=shares.__getitem__)
        if shares[axis] >= HELD_SHARE and self._is_still(axis):
            self._axis = axis
            self._high_is_positive = self._traces[axis].now > self._rough_rests[axis]
            self._advance()
        elif self._time_s - self._step_start_s > HOLD_TIMEOUT_S:
            self._restart_input()
            self.hint = "The axis that was moved was not held at its end. Start with the one that you mean."

    def _release(self) -> None:
        trace = self._traces[self._axis]
        if not self._is_still(self._axis) or trace.share_of_travel(self._rough_rests[self._axis]) > 0.5:
            return
        if trace.is_centred:
            self._found.append(self._measured(trace))
            self._traces = {}
            self._advance()
        else:
            self._restart_input()
            self.hint = "It went much farther one way than the other. Go all the way to both ends."

    def _measured(self, trace: _Trace) -> AxisCalibration:
        rest = trace.now
        low, high = (rest + END_SHARE * (end - rest) for end in (trace.low, trace.high))
        earlier = self._previous.for_inputs(len(self._found) + 1).inputs[-1]
        return AxisCalibration(
            axis=self._axis,
            rest=rest,
            positive_end=high if self._high_is_positive else low,
            negative_end=low if self._high_is_positive else high,
            **({"dead_zone": earlier.dead_zone, "curve": earlier.curve} | self._response),
        )

    def _take_button(self, before: Sequence[int], now: Sequence[int]) -> None:
        button = next((button for button, count in enumerate(now) if count > before[button]), None)
        if button in self._bound:
            self.hint = f"That button is already to {ACTION_WORDS[self._bound[button]]}. Press another."
        elif button is not None:
            self._bound[button] = self._actions.pop(0)
            self._advance()

    def _advance(self) -> None:
        self._steps_done += 1
        self._step_start_s = self._time_s
        self.hint = ""

    def _restart_input(self) -> None:
        if self.step in _AXIS_STEPS:
            self._steps_done -= _AXIS_STEPS.index(self.step)
            self._traces = {}
