"""Transfer functions with a delay: N(s)/D(s)·e^(−τs)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rt_loop.errors import InputError
from rt_loop.linear.transfer_function import parse_transfer_function
from rt_loop.signals import FloatArray

ComplexArray = NDArray[np.complexfloating]


@dataclass(frozen=True)
class Transfer:
    """Coefficients run from the highest power of s."""

    numerator: FloatArray
    denominator: FloatArray
    delay_s: float = 0.0

    def __mul__(self, other: "Transfer") -> "Transfer":
        return Transfer(
            np.convolve(self.numerator, other.numerator),
            np.convolve(self.denominator, other.denominator),
            self.delay_s + other.delay_s,
        )

    @property
    def is_static(self) -> bool:
        return len(self.numerator) == len(self.denominator) == 1

    def response(self, frequency_rad_s: FloatArray) -> ComplexArray:
        s = 1j * frequency_rad_s
        return np.polyval(self.numerator, s) / np.polyval(self.denominator, s) * np.exp(-s * self.delay_s)

    def predict(self, driving: FloatArray, measured: FloatArray, step_s: float) -> FloatArray:
        """The response to `driving` about its mean, from the initial state that best suits `measured`."""
        time_s = np.arange(len(driving)) * step_s
        delayed = np.interp(time_s - self.delay_s, time_s, driving - driving.mean())
        quotient, _ = np.polydiv(self.numerator, self.denominator)
        forced = np.zeros_like(delayed)
        for coefficient in quotient:  # A lead with no lag behind it differentiates.
            forced = np.gradient(forced, step_s) + coefficient * delayed
        proper = np.polysub(self.numerator, np.polymul(quotient, self.denominator)).astype(float)
        poles = np.roots(self.denominator)
        if len(poles):
            forced += _filter(proper[-len(poles) :], poles, delayed, step_s) / self.denominator[0]
        modes = np.exp(np.outer(time_s, np.minimum(poles.real, 0) + 1j * poles.imag))
        integrators = int(np.sum(np.abs(poles) * time_s[-1] < 0.1))  # Each turns a trim offset into drift.
        free = np.column_stack([np.vander(time_s / time_s[-1], integrators + 1), modes.real, modes.imag])
        if not np.isfinite(forced).all():
            return forced
        return forced + free @ np.linalg.lstsq(free, measured - forced)[0]


UNITY = Transfer(np.ones(1), np.ones(1))


def _filter(numerator: FloatArray, poles: NDArray, values: FloatArray, step_s: float) -> FloatArray:
    """Tustin's rule in second-order sections, which stay accurate at high sample rates."""
    numerator = np.trim_zeros(numerator, "f")
    if not len(numerator):
        return np.zeros_like(values)
    discrete = signal.bilinear_zpk(np.roots(numerator), poles, numerator[0], 1 / step_s)
    return signal.sosfilt(signal.zpk2sos(*discrete), values)


def parse_plant(text: str) -> Transfer:
    try:
        plant = parse_transfer_function(text)
    except ValueError as error:
        raise InputError(f"The plant {error}. For example, 1/1,0 is 1/s.") from None
    return Transfer(plant.numerator, plant.denominator)
