"""The describing function at the sines of a forcing that has whole cycles in the window."""

from typing import NamedTuple

import numpy as np

from logs.analysis.frequency.response import DescribingFunction, LoopSignals, Point, gather
from logs.analysis.frequency.window import Bins
from rt_loop.linear.transfer_function import ComplexArray

NOISE_BINS = 16  # Unforced bins beside a sine that show the remnant there.
SAME_FREQUENCY = 2e-3


class _Sine(NamedTuple):
    """One sine of one run. Error, stick and the plant's two sides, each times the conjugate forcing."""

    forcing: str
    frequency_rad_s: float
    signals: ComplexArray
    beside: ComplexArray


def at_sines(loops: list[LoopSignals], cycles: list[dict[str, Bins]]) -> tuple[DescribingFunction, float]:
    """The response at each sine, and the share of the stick's power that is remnant.

    Runs that share a sine are averaged there, each turned to the phase of its own forcing.
    """
    lines, remnant, total = [], 0.0, 0.0
    for loop, bins in zip(loops, cycles, strict=True):
        count = len(loop.error)
        spectra = np.fft.rfft([loop.error, loop.stick, *(loop.plant_sides or ())])
        unforced = np.setdiff1d(np.arange(1, spectra.shape[1]), np.concatenate(list(bins.values())))
        remnant += np.sum(np.abs(spectra[1, unforced]) ** 2) / count
        total += np.sum(np.abs(spectra[1, 1:]) ** 2) / count
        forcings = {name: np.fft.rfft(values).conj() / count for name, values in loop.forcings.items()}
        forcing_at = {line: name for name in forcings for line in bins[name]}
        for line, name in forcing_at.items():
            beside = unforced[np.argsort(np.abs(unforced - line), kind="stable")[:NOISE_BINS]]
            signals, others = (forcings[name][line] * spectra[:, at] for at in (line, beside))
            lines.append(_Sine(name, 2 * np.pi * line / (count * loop.step_s), signals, others))
    groups: list[list[_Sine]] = []
    for one in sorted(lines, key=lambda one: one[:2]):
        first = groups[-1][0] if groups else None
        if first and first.forcing == one.forcing and one[1] < first[1] * (1 + SAME_FREQUENCY):
            groups[-1].append(one)
        else:
            groups.append([one])
    points = [point for group in groups if (point := _point(group))]
    return gather(points, at_sines=True), float(remnant / total)


def _point(lines: list[_Sine]) -> Point | None:
    error, stick, *sides = np.sum([line.signals for line in lines], axis=0)
    if error == 0 or stick == 0:
        return None
    pilot = stick / error

    def noise(of_error: complex, of_stick: complex) -> float:
        return sum(_noise_power(of_error * line.beside[0] + of_stick * line.beside[1]) for line in lines)

    return Point(
        frequency_rad_s=float(np.mean([line.frequency_rad_s for line in lines])),
        pilot=pilot,
        standard_error=np.sqrt(noise(-pilot, 1)) / abs(error),
        plant=sides[1] / sides[0] if sides else np.nan,
        coherence=max(1 - noise(0, 1) / abs(stick) ** 2, 0),
        driven=abs(error) ** 2 > 5 * noise(1, 0),
        forcing=lines[0].forcing,
    )


def _noise_power(values: ComplexArray) -> float:
    """The mean power, without any bin so far above the rest that it must be a sine of an unnamed forcing."""
    power = np.abs(values) ** 2
    return float(power[power <= 15 * np.median(power)].mean())
