"""Find where, and with what sign and scale, a disturbance enters the loop.

Labs differ in this, and a wrong guess would spoil the open loop at every disturbed frequency.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from rt_loop.linear.transfer_function import ComplexArray
from rt_loop.signals import FloatArray

FREQUENCIES_TRIED = 12
NEIGHBOURS = 25
AGREEMENT = 0.15


@dataclass(frozen=True)
class Entry:
    """`gain` times the disturbance is added at the plant's input or output."""

    at: Literal["input", "output"] = "input"
    gain: float = 1.0

    def plant_sides(
        self, stick: FloatArray, output: FloatArray, disturbance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        added = self.gain * disturbance
        return (stick + added, output) if self.at == "input" else (stick, output - added)


def find_entry(stick: FloatArray, output: FloatArray, disturbance: FloatArray) -> Entry | None:
    """The entry that holds at most frequencies, or None. It takes remnant to tell stick from disturbance."""
    spectra = [np.fft.rfft(values)[1:] for values in (stick, output, disturbance)]
    size = np.abs(spectra[2])
    peaks = signal.find_peaks(size, height=0.02 * size.max())[0]
    paths = [
        path
        for peak in peaks[np.argsort(-size[peaks])][:FREQUENCIES_TRIED]
        if (path := _paths(peak, *spectra))
    ]
    if len(paths) < 3:
        return None
    from_stick, from_disturbance = np.array(paths).T
    candidates = []
    for at, gains in (("input", from_disturbance / from_stick), ("output", from_disturbance)):
        if gain := float(np.median(gains.real)):
            candidates.append((float(np.median(np.abs(gains / gain - 1))), at, gain))
    if not candidates or min(candidates)[0] > AGREEMENT:
        return None
    return Entry(*min(candidates)[1:])  # type: ignore[arg-type]


def _paths(
    centre: int, stick: ComplexArray, output: ComplexArray, disturbance: ComplexArray
) -> tuple[complex, complex] | None:
    """The output's response to stick and to disturbance at one bin, from a rational fit to those around it.

    A(Δ)·output = B(Δ)·stick + C(Δ)·disturbance + T(Δ): quadratics in the offset Δ, with T for the leakage.
    """
    bins = np.arange(len(stick))[max(centre - NEIGHBOURS // 2, 0) :][:NEIGHBOURS]
    powers = np.vander((bins - centre) / NEIGHBOURS, 3, increasing=True)
    terms = np.hstack(
        [
            powers * stick[bins, None],
            powers * disturbance[bins, None],
            powers,
            powers[:, 1:] * output[bins, None],
        ]
    )
    scales = np.linalg.norm(terms, axis=0) + 1e-300
    terms /= scales
    others = terms[:, 1:]
    own_part = terms[:, 0] - others @ np.linalg.lstsq(others, terms[:, 0], rcond=1e-6)[0]
    if len(bins) < NEIGHBOURS or np.linalg.norm(own_part) < 1e-3:
        return None
    solution = np.linalg.lstsq(terms, output[bins], rcond=1e-6)[0] / scales
    return solution[0], solution[3]
