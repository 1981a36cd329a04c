"""The plant, ẋ_p = A_p x_p + B_p Λ δ with y_1 = C_1ᵀ x_p and y_2 = C_2ᵀ x_p (paper, equation 1).

This is what controllers and pilots are designed on; `dynamics` flies it. The step computes in the units of
the matrices. A scale is the number of display units in one of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray

# What a transfer function passes straight through has no state. State feedback sees it through this lag.
SENSED_RAD_S = 20.0


class RealElevator(NamedTuple):
    aircraft: str  # as in "a real 747"
    travel_deg: float
    rate_deg_s: float
    scenario: str = ""  # a built-in one that has these limits


@dataclass(frozen=True, eq=False)
class Plant:
    A_p: FloatArray
    A_n: FloatArray
    B_p: FloatArray
    C_1: FloatArray
    C_2: FloatArray
    states: list[str]
    inputs: list[str]
    commands: list[str]
    responses: list[str]  # y_1, which the controller makes follow the command
    outputs: list[str]  # y_2, which the pilot makes follow the target
    state_scale: FloatArray
    input_scale: FloatArray
    command_scale: FloatArray
    output_scale: FloatArray
    short_period: list[int]
    linear_range: float | None
    has_short_columns: bool = False  # `error_deg`, and not `error_pitch_deg`
    transfer_function: list[TransferFunction] | None = None  # one for each axis
    # Facts that its matrices do not tell; see `NamedAircraft`.
    airspeed_ft_s: float | None = None
    real_elevator: RealElevator | None = None
    gamma_phi1: list[float] | None = None

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def m(self) -> int:
        return len(self.inputs)

    @property
    def B_flown(self) -> FloatArray:
        """B_p as the aircraft has it, which a design on another aircraft's matrices does not know."""
        return self.B_p


def derivative_unit_rad_s(transfer: TransferFunction) -> float:
    return max(1.0, transfer.fastest_rad_s)
