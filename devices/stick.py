"""An attached stick as plain values, and the choice among several."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from devices.calibration import Calibration, calibration_path, load_calibration
from rt_loop.errors import InputError

# Names tell these apart best: a keyboard may list with as many axes and buttons as a stick has.
STICK_WORDS = re.compile(r"stick|yoke|game ?pad", re.IGNORECASE)
OTHER_WORDS = re.compile(
    r"pedal|rudder|throttle|quadrant|keyboard|keychron|mouse|touch ?(pad|screen)|tablet|accelerometer"
    r"|motion sensor|(system|consumer|led) control|receiver$|\b(tpr|tfrp|twcs|crosswind)\b",
    re.IGNORECASE,
)
# An axis that rests beyond this is no self-centring one.
MOST_REST = 0.5


class NoJoystickError(InputError):
    """No stick at all is attached, so the caller may offer another input."""


@dataclass(frozen=True)
class StickState:
    """One stick at one moment."""

    index: int
    # Stays the same while the stick is attached, but means nothing in another process.
    instance_id: int
    name: str
    guid: str
    # Picks this stick as `device`: the GUID, followed by ":2", ":3", … for further identical sticks.
    selector: str
    axes: tuple[float, ...]
    buttons: tuple[bool, ...]
    # How often each button has gone down, so that a click between two looks is not missed.
    presses: tuple[int, ...]
    # For each axis, whether it has reported where it is (see `silent_reading`).
    awake: tuple[bool, ...]

    @property
    def is_other_device(self) -> bool:
        """Whether its name says pedals, a throttle, a keyboard or the like."""
        return bool(OTHER_WORDS.search(self.name)) and not STICK_WORDS.search(self.name)

    @property
    def may_be_chosen(self) -> bool:
        """Without being asked for by name. Whoever calibrates pedals means to fly with them."""
        return not self.is_other_device or calibration_path(self.guid).exists()

    def calibrated_inputs(self) -> int:
        """How many inputs the saved calibration covers. InputError if its file cannot be used."""
        saved = load_calibration(self.guid)
        return len(saved.inputs) if saved else 0

    def calibration(self, inputs: int) -> Calibration:
        """What a flight with this many inputs uses: the saved calibration, filled up with defaults."""
        if len(self.axes) < inputs:
            raise InputError(
                f"{self.name} has {len(self.axes)} axes, but {inputs} are needed, one for each input of the "
                "plant. Choose another stick (see `pilotloop devices`), or the keyboard."
            )
        saved = load_calibration(self.guid) or Calibration(name=self.name)
        calibration = saved.for_inputs(inputs)
        highest = max(each.axis for each in calibration.inputs)
        if highest >= len(self.axes):
            raise InputError(
                f"{self.name} has too few axes: it has {len(self.axes)}, numbered from 0, and is set to use "
                f"axis {highest}. Run `pilotloop calibrate` to choose the axis."
            )
        return calibration

    def position(self, calibration: Calibration) -> list[float]:
        """The command that a flight would get for each input, as a share of its limit."""
        return [
            each.shape(self.axes[each.axis]) if self.awake[each.axis] else 0.0 for each in calibration.inputs
        ]


def silent_reading(first_reading: float) -> float | None:
    """What an axis reads until it reports, judged by its first reading; None if it has reported.

    Until then some drivers give the number 0. On an axis that counts from 0 up, that is one end: −1.
    """
    return first_reading if first_reading in (0.0, -1.0) else None


def no_joystick_message() -> str:
    message = "No joystick was found. Plug one in, or fly with `--input keyboard` or `--input mouse`."
    if sys.platform == "linux":
        message += (
            " If one is plugged in, check that you may read its /dev/input/event* file. Linux also takes a"
            " device without buttons for an accelerometer and hides it: a udev rule that sets"
            " ID_INPUT_JOYSTICK=1 and clears ID_INPUT_ACCELEROMETER may bring it back."
        )
    return message


def choose_stick(sticks: Sequence[StickState], device: str | None = None, inputs: int = 1) -> StickState:
    """The stick that `device` names by index, selector or part of its name.

    Without `device`, the one that is most like a stick for this many inputs; of equals, the first.
    """
    if not sticks:
        raise NoJoystickError(no_joystick_message())
    if not device:
        return max(sticks, key=lambda each: _likeness(each, inputs))
    wanted = device.strip().casefold()
    matches = (
        [each for each in sticks if wanted in (str(each.index), each.selector)]
        or [each for each in sticks if wanted == each.name.casefold()]
        # A lone digit is an index: "3" must not pick an "Extreme 3D" when stick 3 is unplugged.
        or [each for each in sticks if wanted in each.name.casefold() and not _is_index(wanted)]
    )
    if len(matches) == 1:
        return matches[0]
    problem = "Several sticks match" if matches else "No stick matches"
    choices = ", ".join(f"{each.index} ({each.name})" for each in matches or sticks)
    raise InputError(f"{problem} '{device}'. Give one of these numbers: {choices}.")


def default_stick(sticks: Sequence[StickState], inputs: int = 1) -> StickState | None:
    """The best of those that seem to be joysticks."""
    likely = [stick for stick in sticks if stick.may_be_chosen]
    return choose_stick(likely, None, inputs) if likely else None


def choose_sticks(
    sticks: Sequence[StickState], device: str | None, inputs: int
) -> dict[StickState, list[int]]:
    """The devices of a flight, each with the plant inputs that it gives, counted from 0.

    `device` names one for all inputs, as for `choose_stick`, or one for each, with commas between.
    """
    if not device or "," not in device or any(device.casefold() in each.name.casefold() for each in sticks):
        stick = choose_stick(sticks, device, inputs)
        if not device and not stick.may_be_chosen:
            stick.calibration(inputs)  # too few axes is the plainer cause
            raise NoJoystickError(
                f"No joystick was found, only {stick.name}, which seems to be something else. "
                f"To fly with it all the same, run `pilotloop calibrate --device {stick.index}`."
            )
        return {stick: list(range(inputs))}
    names = [name.strip() for name in device.split(",")]
    if len(names) != inputs or not all(names):
        raise InputError(
            f"'{device}' names {sum(map(bool, names))} of the devices, but this aircraft has {inputs} "
            f"input{'s' * (inputs > 1)}. Name one device for all inputs, or one for each."
        )
    chosen: dict[StickState, list[int]] = {}
    for index, name in enumerate(names):
        chosen.setdefault(choose_stick(sticks, name), []).append(index)
    for stick, given in chosen.items():
        if stick.is_other_device and stick.calibrated_inputs() < len(given):
            raise InputError(
                f"It is not known which axis of {stick.name} to use. "
                f"Run `pilotloop calibrate --device {stick.index} --inputs {len(given)}` first."
            )
    return chosen


def _likeness(stick: StickState, inputs: int) -> tuple[bool, ...]:
    """The weightiest sign comes first. Pedals' first two axes are their toe brakes, which rest at an end."""
    return (
        len(stick.axes) >= inputs,
        not stick.is_other_device,
        calibration_path(stick.guid).exists(),
        bool(stick.buttons),
        len(stick.axes) >= 2 and max(map(abs, stick.axes[:2])) < MOST_REST,
        bool(STICK_WORDS.search(stick.name)),
    )


def _is_index(text: str) -> bool:
    return text.isdigit() and len(text) == 1
