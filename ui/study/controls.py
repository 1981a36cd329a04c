"""What a participant flies a study with."""

from dataclasses import dataclass

from devices.monitor import list_sticks
from devices.stick import Stick, choose_sticks


@dataclass(frozen=True)
class Controls:
    input: str  # "joystick", "keyboard" or "mouse"
    sticks: dict[Stick, list[int]]  # each with the aircraft's inputs that it gives

    def device(self, inputs: int) -> str | None:
        """As `--device` names it, for a flight with this many inputs. They stay the same all sitting."""
        selectors = {index: stick.selector for stick, given in self.sticks.items() for index in given}
        used = [selectors[index] for index in range(inputs) if index in selectors]
        return ",".join(used if len(set(used)) > 1 else used[:1]) or None


def choose_controls(input_name: str, device: str | None, inputs: int) -> Controls:
    """Raises `PilotloopError` if the stick is not there."""
    return Controls(
        input_name, choose_sticks(list_sticks(), device, inputs) if input_name == "joystick" else {}
    )
