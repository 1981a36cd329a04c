"""The measured describing function: stick over error, using only the part of each that the forcing drives.

Remnant circles the loop and so appears in both error and stick. A plain ratio of the two would tend to
−1/plant; the forcing, which remnant cannot reach, is the instrument that avoids this.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal, special

from logs.analysis.frequency.transfer import ComplexArray
from logs.analysis.frequency.window import Bins
from rt_loop.arrays import FloatArray

NOISE_BINS = 10  # Unforced bins beside a sine that show the remnant there.
FEWEST_BAND_BINS = 5
BAND_RATIO = 1.2
HIGHEST_RAD_S = 40.0  # Far above what a hand can follow.
WEAKEST_FORCING = 1e-5  # Of the strongest band's power; below it a band holds little but leakage.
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


@dataclass(frozen=True)
class Response:
    """One entry for each frequency, rising."""

    frequency_rad_s: FloatArray
    pilot: ComplexArray
    standard_error: FloatArray  # Of `pilot`, in its units.
    plant: ComplexArray  # NaN where the plant's signals are unknown.
    coherence: FloatArray  # The share of the stick's power there that the forcing explains.
    driven: NDArray[np.bool_]  # The forcing stands clear of the remnant in the error.
    forcing: NDArray[np.str_]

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


class _Point(NamedTuple):
    frequency_rad_s: float
    pilot: complex
    standard_error: float
    plant: complex
    coherence: float
    driven: bool
    forcing: str


def at_sines(loop: LoopSignals, cycles: dict[str, Bins]) -> tuple[Response, float]:
    """The response at each sine of `loop.forcings`, and the share of the stick's power that is remnant."""
    error, stick = np.fft.rfft(loop.error), np.fft.rfft(loop.stick)
    sides = [np.fft.rfft(side) for side in loop.plant_sides or ()]
    unforced = np.setdiff1d(np.arange(1, len(error)), np.concatenate(list(cycles.values())))
    points = []
    forcing_at = {line: name for name in loop.forcings for line in cycles[name]}
    for line, name in forcing_at.items():
        beside = unforced[np.argsort(np.abs(unforced - line), kind="stable")[:NOISE_BINS]]
        if error[line] == 0 or stick[line] == 0:
            continue
        pilot = stick[line] / error[line]
        points.append(
            _Point(
                frequency_rad_s=2 * np.pi * line / (len(loop.error) * loop.step_s),
                pilot=pilot,
                standard_error=np.sqrt(_noise_power(stick[beside] - pilot * error[beside]))
                / abs(error[line]),
                plant=sides[1][line] / sides[0][line] if sides else np.nan,
                coherence=max(1 - _noise_power(stick[beside]) / abs(stick[line]) ** 2, 0),
                driven=abs(error[line]) ** 2 > 5 * _noise_power(error[beside]),
                forcing=name,
            )
        )
    return _gather(points), float(np.sum(np.abs(stick[unforced]) ** 2) / np.sum(np.abs(stick[1:]) ** 2))


def in_bands(loop: LoopSignals) -> Response:
    """Cross-spectral estimates, averaged over bands of neighbouring frequencies, for any forcing."""
    taper = signal.windows.tukey(len(loop.error), 0.5)
    independent_share = np.mean(taper**2) ** 2 / np.mean(taper**4)  # A taper makes neighbouring bins alike.
    bin_rad_s = 2 * np.pi / (len(taper) * loop.step_s)

    def spectrum(values: FloatArray) -> ComplexArray:
        return np.fft.rfft(taper * (values - np.average(values, weights=taper)))

    error, stick, error_rate = map(spectrum, (loop.error, loop.stick, np.gradient(loop.error, loop.step_s)))
    sides = [spectrum(side) for side in loop.plant_sides or ()]
    forcings = {name: spectrum(values) for name, values in loop.forcings.items()}
    highest_bin = min(int(HIGHEST_RAD_S / bin_rad_s), len(error) // 3)
    bands = list(_bands(highest_bin))
    strongest = {name: max(_mean_power(values[band]) for band in bands) for name, values in forcings.items()}
    points = []
    for band in bands:
        present = [n for n in forcings if _mean_power(forcings[n][band]) > WEAKEST_FORCING * strongest[n]]
        if not present:
            continue
        instruments = np.column_stack([forcings[name][band] for name in present])
        driven_error = _project(error[band], instruments)
        cross = np.vdot(driven_error, error[band]).real
        if cross == 0 or not stick[band].any():
            continue
        # Where the band's power really lies. Power that leaked in from another band is counted there.
        sine = np.vdot(driven_error, error_rate[band]).imag / cross * loop.step_s
        frequency_rad_s = np.arcsin(np.clip(sine, -1, 1)) / loop.step_s  # Undoes the central difference.
        if not band.start - 0.6 <= frequency_rad_s / bin_rad_s <= band.stop - 0.4:
            continue
        pilot = complex(np.vdot(driven_error, stick[band]) / cross)
        spare_bins = len(instruments) * independent_share - len(present)
        noise = np.sum(np.abs(stick[band] - pilot * error[band]) ** 2) / spare_bins
        by_chance = special.betaincinv(len(present), spare_bins, 0.95)
        plant_in, plant_out = [np.vdot(driven_error, side[band]) for side in sides] or (1, np.nan)
        points.append(
            _Point(
                frequency_rad_s=frequency_rad_s,
                pilot=pilot,
                standard_error=np.sqrt(noise / cross),
                plant=complex(plant_out / plant_in),
                coherence=_mean_power(_project(stick[band], instruments)) / _mean_power(stick[band]),
                driven=_mean_power(driven_error) > by_chance * _mean_power(error[band]),
                forcing=" and ".join(present),
            )
        )
    return _gather(points)


def forcings_disagree(response: Response) -> bool:
    """Whether the pilot answers target and disturbance differently, as one who sees the target may."""
    target, disturbance = (
        response.trusted & (response.forcing == name) for name in ("target", "disturbance")
    )
    if min(target.sum(), disturbance.sum()) < 3:
        return False
    at = np.log(response.frequency_rad_s)
    pilot = response.pilot[target]
    log_pilot = np.log(np.abs(pilot)) + 1j * np.unwrap(np.angle(pilot))
    expected = np.exp(np.interp(at[disturbance], at[target], log_pilot))
    misses = np.abs(expected - response.pilot[disturbance]) / response.spread[disturbance]
    return bool(np.median(misses) > 4)


def _bands(highest_bin: int) -> Iterator[slice]:
    start = 2  # The taper mixes the first bin with the mean.
    while (stop := max(start + FEWEST_BAND_BINS, round(start * BAND_RATIO))) <= highest_bin:
        yield slice(start, stop)
        start = stop


def _project(values: ComplexArray, instruments: ComplexArray) -> ComplexArray:
    return instruments @ np.linalg.lstsq(instruments, values)[0]


def _mean_power(values: ComplexArray) -> float:
    return float(np.mean(np.abs(values) ** 2))


def _noise_power(values: ComplexArray) -> float:
    """The mean power of Gaussian noise from its median, which a sine of some unnamed forcing cannot lift."""
    return float(np.median(np.abs(values) ** 2) / np.log(2))


def _gather(points: list[_Point]) -> Response:
    points.sort(key=lambda point: point.frequency_rad_s)
    kinds = (float, complex, float, complex, float, bool, str)
    return Response(*(np.array([point[i] for point in points], dtype=kind) for i, kind in enumerate(kinds)))
