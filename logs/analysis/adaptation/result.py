"""What the test of adaptation found."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

Z_95 = 1.96


@dataclass(frozen=True)
class CourseWindow:
    """The pilot between two times after the failure, against their mean before it."""

    start_s: float
    end_s: float
    gain_ratio: Estimate
    lead_deg: Estimate


@dataclass(frozen=True)
class Adaptation:
    """`shown` is None where the flights cannot tell. `reason` says why, and `next_step` what to fly."""

    shown: bool | None
    reason: str
    next_step: str = ""
    p: float | None = None  # of a change this large from a pilot who hardly changes
    gain_ratio: Estimate | None = None  # after the failure, over before it
    lead_deg: Estimate | None = None  # the phase that was gained
    time_constant_s: Estimate | None = None  # the time to make 63% of the change, if one is shown
    felt_change: float | None = None  # the share by which the aircraft's answer to the stick changed
    trivial_change: float | None = None  # a change of less than this share does not count
    flights: int = 0
    with_disturbance: bool = False  # without one, the test assumes more and is less precise
    course: list[CourseWindow] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def gain_and_lead(factor: FloatArray, covariance: FloatArray) -> tuple[Estimate, Estimate]:
    """From the real and imaginary parts of a factor to its size and its phase."""
    size, phase_rad = float(np.hypot(*factor)), float(np.arctan2(factor[1], factor[0]))
    turn = np.array([[np.cos(phase_rad), np.sin(phase_rad)], [-np.sin(phase_rad), np.cos(phase_rad)]])
    along, across = (Z_95 * np.sqrt(np.abs(np.diag(turn @ covariance @ turn.T)))).tolist()
    spread_rad = np.arcsin(across / size) if across < size else np.pi
    phases_deg = np.degrees([phase_rad, phase_rad - spread_rad, phase_rad + spread_rad])
    return Estimate(size, max(size - along, 0.0), size + along), Estimate(*phases_deg.tolist())
