"""The measured describing function: stick over error, using only the part of each that the forcing drives.

Remnant circles the loop and so appears in both error and stick. A plain ratio of the two would tend to
−1/plant; the forcing, which remnant cannot reach, is the instrument that avoids this.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

MODEL_ERROR = 0.05  # No person is linear to better than this, so no quiet point may outweigh the rest.
TRUSTED_ERROR = 0.3  # A standard error of 30% is about 2 dB and 12 deg.


@dataclass(frozen=True)
class LoopSignals:
    """Evenly sampled. The plant's two sides have the disturbance added or removed, and may be unknown."""

    step_s: float
    forcings: dict[str, FloatArray]
    error: FloatArray
    stick: FloatArray
    plant_sides: tuple[FloatArray, FloatArray] | None
    plant: TransferFunction | None  # Fitted between those sides, if any fits closely.
    presence: FloatArray  # 1, but falling smoothly to 0 around each stretch that was bridged.


@dataclass(frozen=True)
class DescribingFunction:
    """One entry for each frequency, rising."""

    frequency_rad_s: FloatArray
    pilot: ComplexArray
    standard_error: FloatArray  # Of `pilot`, in its units.
    plant: ComplexArray  # NaN where the plant's signals are unknown.
    coherence: FloatArray  # The share of the stick's power there that the forcing explains.
    driven: NDArray[np.bool_]  # The forcing stands clear of the remnant in the error.
    forcing: NDArray[np.str_]
    at_sines: bool = False

    def below(self, highest_rad_s: float) -> "DescribingFunction":
        kept = self.frequency_rad_s < highest_rad_s
        return replace(self, **{name: getattr(self, name)[kept] for name in Point._fields})

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Where a model can be fitted. The closed loop is sound even where tracking leaves little error."""
        return self.driven | (np.isfinite(self.plant) & (self.frequency_rad_s < self.highest_rad_s))

    @property
    def highest_rad_s(self) -> float:
        """The top of the measured band. A band of a spectrum may seem driven by chance, a sine hardly."""
        return float(self.frequency_rad_s[self.driven if self.at_sines else self.trusted][-1])

    @property
    def open_loop(self) -> ComplexArray:
        return self.pilot * self.plant

    @property
    def spread(self) -> FloatArray:
        """How far a good model may be expected to lie from each point."""
        return np.hypot(self.standard_error, MODEL_ERROR * np.abs(self.pilot))

    @property
    def trusted(self) -> NDArray[np.bool_]:
        return self.driven & (self.standard_error < TRUSTED_ERROR * np.abs(self.pilot))


class Point(NamedTuple):
    frequency_rad_s: float
    pilot: complex
    standard_error: float
    plant: complex
    coherence: float
    driven: bool
    forcing: str


def gather(points: list[Point], at_sines: bool) -> DescribingFunction:
    points.sort(key=lambda point: point.frequency_rad_s)
    kinds = (float, complex, float, complex, float, bool, str)
    columns: Any = (np.array([point[place] for point in points], kind) for place, kind in enumerate(kinds))
    return replace(DescribingFunction(*columns), at_sines=at_sines)
