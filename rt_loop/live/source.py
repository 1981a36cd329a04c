"""What the loop asks of anything that moves the stick. The `devices` package has the implementations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from rt_loop.signals import FloatArray

Action = Literal["handover", "failure", "marker", "pause", "stop"]


@dataclass(frozen=True)
class Lost:
    """The device is gone. The flight pauses and shows `reason`."""

    reason: str


@dataclass(frozen=True)
class Back:
    """The lost device works again."""


@dataclass(frozen=True)
class Pressed:
    """A button that is bound to `action` went down."""

    action: Action


Notice = Lost | Back | Pressed


class Source(Protocol):
    """A stick with one axis for each input of the plant. It lives on the loop process's main thread.

    One that an extra `read` does not change may set `may_be_read_early = True`. It is then also read just
    before each tick, which makes the tick's own read quicker. One that moves by itself, as the keyboard's
    ramp does, may have a method `centre()`, which is called whenever the flight stands by.
    """

    def read(self, tick: int, raw: FloatArray, command: FloatArray) -> Sequence[Notice]:
        """Write the unshaped position to `raw` and the saturated command (deg/s) to `command`.

        A positive command raises the nose. This runs in every tick, so it must take microseconds.
        Before take-off and during a pause it is called again and again with the same `tick`.
        """

    def describe(self) -> dict[str, Any]:
        """The device and its calibration as JSON values, for the recording. The pilot is shown a `name`."""

    def close(self) -> None:
        """Release the device."""


def device_name(description: dict[str, Any]) -> str | None:
    """The device, or the several, that `Source.describe` named."""
    if "name" not in description:
        return None
    return " and ".join(str(each.get("name")) for each in (description, *description.get("others", ())))
