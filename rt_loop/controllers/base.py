"""What every controller is given, and what it must provide. All is in the units of the plant's matrices."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rt_loop import settings
from rt_loop.controllers.nominal import Nominal
from rt_loop.kernel.block import Block
from rt_loop.signals import Signal


@dataclass(frozen=True)
class Measured:
    """Each signal but `x_p` and `time_s` has an element for each input of the plant."""

    x_p: Signal  # the plant's state
    output: Signal  # C_2ᵀ x_p: on the 747, pitch
    response: Signal  # C_1ᵀ x_p: on the 747, pitch rate
    command: Signal  # the stick and any disturbance, held over the tick
    time_s: Signal


@dataclass(frozen=True)
class Applied(Measured):
    u_c: Signal  # what `control` returned
    elevator: Signal  # δ, what the elevator made of it


@dataclass(frozen=True)
class Limited(Applied):
    shortfall: Signal  # what the elevator's limits take from u_c; its lag takes nothing


class Controller(Block):
    """Declare constants and states in `__init__`, and give `control`. The other methods are optional."""

    name: ClassVar[str]  # its `controller.model`
    # Then pilots are designed on the reference model, and otherwise on the loop as it is at take-off.
    follows_reference_model: ClassVar[bool] = False

    class Keys(settings.Keys):
        L_x: settings.Rows | None = None
        L_r: settings.Rows | None = None

    def __init__(self, keys: Any, nominal: Nominal) -> None:
        pass

    def sample(self, seen: Measured) -> None:
        """Runs once at the start of a tick. Here a state of a digital law may be assigned."""

    def control(self, seen: Measured) -> Signal:
        """The commanded deflection u_c, with an element for each input."""
        raise NotImplementedError(f"{type(self).__name__} needs a method control(self, seen)")

    def rates(self, seen: Applied) -> dict[str, Signal]:
        """The time derivative of each continuous state, by the state's name."""
        return {}

    def fastest_squared(self, seen: Applied) -> Signal:
        """A bound on the squared speed of the loop's fastest mode, in (rad/s)². With None it is measured."""
        return None

    def corners_squared(self, seen: Applied) -> Signal:
        """As `fastest_squared`, of what needs short sub-steps but cannot run away, such as a projection."""
        return 0.0

    def reference_state(self) -> Signal:
        """x_r, if this controller integrates the unmodified reference model itself."""
        return None
