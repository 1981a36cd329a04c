"""What the criteria are given."""

from dataclasses import dataclass
from functools import cached_property

from rt_loop.linear.exact_loop import ExactLoop
from rt_loop.linear.phugoid import divergence, phugoid_range_rad_s
from rt_loop.linear.transfer_function import SLOWEST_RAD_S, ComplexArray, TransferFunction


@dataclass(frozen=True)
class LinearAircraft:
    """One axis of what the pilot flies: controller, elevator and airframe, within their limits."""

    pitch: TransferFunction  # over the stick, as is the elevator
    elevator: TransferFunction | None = None
    controller_loop: TransferFunction | None = None  # opened at the elevator's input, for negative feedback
    airframe: TransferFunction | None = None  # pitch over elevator
    airspeed_ft_s: float | None = None
    rate_limit: float | None = None
    stick_amplitude: float = 1.0
    inputs: int = 1
    # Of a scenario alone.
    loop: ExactLoop | None = None
    output: str = ""  # the name of its column
    is_pitch: bool = True
    task_rms: float = 0.0

    @cached_property
    def modes(self) -> ComplexArray:
        """Among them those that a controller hides from the stick by cancelling them."""
        return self.loop.modes() if self.loop else self.pitch.poles.astype(complex)

    @cached_property
    def phugoid_range_rad_s(self) -> float:
        return phugoid_range_rad_s(self.airframe or self.pitch)

    @cached_property
    def slowest_rad_s(self) -> float:
        """Where the criteria begin, clear of the phugoid's peak, wherever the controller has moved it."""
        rad_s = self.modes.imag
        return max(SLOWEST_RAD_S, 1.4 * float(rad_s[rad_s < self.phugoid_range_rad_s].max(initial=0.0)))

    @cached_property
    def divergence(self) -> complex | None:
        return divergence(self.modes, self.phugoid_range_rad_s)
