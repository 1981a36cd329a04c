"""An attached stick as plain values, and the choice among several."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

from devices.calibration import Calibration, calibration_path, load_calibration
from rt_loop.errors import InputError


class NoJoystickError(InputError):
    """No stick at all is attached, so the caller may offer another input."""


@dataclass(frozen=True)
class Stick:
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
    # For each axis, whether it has read anything but 0. Until then some drivers do not know where it is.
    awake: tuple[bool, ...]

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


def no_joystick_message() -> str:
    message = "No joystick was found. Plug one in, or fly with `--input keyboard` or `--input mouse`."
    if sys.platform == "linux":
        message += (
            " If one is plugged in, check that you may read its /dev/input/event* file. Linux also takes a"
            " device without buttons for an accelerometer and hides it: a udev rule that sets"
            " ID_INPUT_JOYSTICK=1 and clears ID_INPUT_ACCELEROMETER may bring it back."
        )
    return message


def choose_stick(sticks: Sequence[Stick], device: str | None = None, inputs: int = 1) -> Stick:
    """The stick that `device` names by index, selector or part of its name.

    Without `device`, the first of those with enough axes, a calibrated one before the others.
    """
    if not sticks:
        raise NoJoystickError(no_joystick_message())
    if not device:
        return max(sticks, key=lambda each: (len(each.axes) >= inputs, calibration_path(each.guid).exists()))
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


def _is_index(text: str) -> bool:
    return text.isdigit() and len(text) == 1
