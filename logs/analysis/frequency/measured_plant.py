"""A plant that nobody has stated, as a curve through its measured points."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from logs.analysis.frequency.response import DescribingFunction
from rt_loop.linear.transfer_function import UNITY, ComplexArray, TransferFunction
from rt_loop.signals import FloatArray


@dataclass(frozen=True)
class MeasuredPlant:
    """The fitted equation gives the shape between the points, such as a resonance. The points correct it."""

    shape: TransferFunction
    log_frequency: FloatArray
    corrections: FloatArray  # The logarithm of the gain, and the phase, at each point.

    @classmethod
    def of(cls, response: DescribingFunction, fitted: TransferFunction | None) -> "MeasuredPlant | None":
        known = response.usable & np.isfinite(response.plant)
        known &= response.frequency_rad_s <= response.highest_rad_s
        if fitted and (known & response.trusted).sum() > 2:
            known &= response.trusted  # Elsewhere the equation is surer than a point.
        frequency, first = np.unique(response.frequency_rad_s[known], return_index=True)
        if len(frequency) < 2:
            return None
        shape = fitted or UNITY
        ratios = response.plant[known][first] / shape.response(frequency)
        return cls(shape, np.log(frequency), np.c_[np.log(np.abs(ratios)), np.unwrap(np.angle(ratios))])

    def response(self, frequency_rad_s: FloatArray) -> ComplexArray:
        at, wanted = self.log_frequency, np.log(frequency_rad_s)
        log_gain, phase = PchipInterpolator(at, self.corrections)(wanted.clip(at[0], at[-1])).T
        if self.shape is UNITY:  # Beyond the points the gain keeps its slope.
            half = len(at) // 2
            for end, other, beyond in ((0, half, wanted < at[0]), (-1, -1 - half, wanted > at[-1])):
                slope = (self.corrections[end, 0] - self.corrections[other, 0]) / (at[end] - at[other])
                log_gain += beyond * (wanted - at[end]) * slope
        return self.shape.response(frequency_rad_s) * np.exp(log_gain + 1j * phase)

    def roughness(self, frequency_rad_s: FloatArray) -> FloatArray:
        """The curve's relative uncertainty, from each point's miss of the curve through the others."""
        at, points = self.log_frequency, self.corrections
        if len(at) < 3:
            return np.zeros_like(frequency_rad_s)
        others = (
            PchipInterpolator(np.delete(at, i), np.delete(points, i, 0))(at[i]) for i in range(1, len(at) - 1)
        )
        # With the point in place the gaps are half as wide.
        misses = np.linalg.norm(points[1:-1] - list(others), axis=1) / 2
        nearby = np.sqrt(np.convolve(np.pad(misses**2, 1, "edge"), np.ones(3) / 3, "valid"))
        return np.interp(np.log(frequency_rad_s), at[1:-1], nearby)
