"""The describing function from cross-spectra averaged over bands of frequency, for any forcing."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal, special

from logs.analysis.frequency.filters import Matched
from logs.analysis.frequency.response import DescribingFunction, LoopSignals, Point, gather
from rt_loop.linear.transfer_function import ComplexArray, TransferFunction

FEWEST_BAND_BINS = 5
BAND_RATIO = 1.2
HIGHEST_RAD_S = 40.0  # Far above what a hand can follow.
WEAKEST_FORCING = 1e-5  # Of the strongest band's power; below it a band holds little but leakage.
INDEPENDENT_SHARE = 0.74  # Of the bins, since the taper makes neighbours alike.
STEADY_NOISE_BINS = 8  # With fewer to spare, a band's noise is averaged with its neighbours'.


def in_bands(loops: list[LoopSignals], guide: TransferFunction | None = None) -> DescribingFunction:
    """A band holds the bins of every run.

    A response that varies within a band biases its average. So, given a first fit as `guide`, only the
    pilot's departure from that is averaged, and likewise the plant's departure from its own fit.
    """
    runs = [_Spectra(loop, guide) for loop in loops]
    bin_rad_s = max(run.frequency_rad_s[1] for run in runs)
    highest_rad_s = min(HIGHEST_RAD_S, *(run.frequency_rad_s[-1] * 2 / 3 for run in runs))
    edges = (np.array(list(_edges(int(highest_rad_s / bin_rad_s)))) - 0.5) * bin_rad_s
    bands = [_Band(runs, low, high) for low, high in pairwise(edges)]
    strongest = {name: max(_mean_power(band[name]) for band in bands) for name in loops[0].forcings}
    found = [
        one
        for band in bands
        if (present := [n for n in strongest if _mean_power(band[n]) > WEAKEST_FORCING * strongest[n]])
        and (one := band.measure(present))
    ]
    points = []
    for index, (point, noise, spare_bins) in enumerate(found):
        if spare_bins < STEADY_NOISE_BINS and noise > 0:
            around = np.mean([one[1] for one in found[max(index - 1, 0) : index + 2]])
            point = point._replace(
                standard_error=point.standard_error * np.sqrt((1 + 3 * around / noise) / 4)
            )
        points.append(point)
    return gather(points, at_sines=False)


class _Spectra:
    """One run's tapered spectra, scaled so that noise has one level in runs of any length and rate."""

    def __init__(self, loop: LoopSignals, guide: TransferFunction | None) -> None:
        count, step_s = len(loop.error), loop.step_s
        self.step_s, self.frequency_rad_s = step_s, 2 * np.pi * np.fft.rfftfreq(count, step_s)
        signals = {"e": loop.error, **loop.forcings}
        signals |= {f"{name} rate": np.gradient(values, step_s) for name, values in signals.items()}
        signals["u"] = loop.stick
        self.matched: dict[str, Matched] = {}
        systems = {"pilot": (guide, (loop.error, loop.stick)), "plant": (loop.plant, loop.plant_sides)}
        for name, (model, sides) in systems.items():
            if model and sides:
                matched = self.matched[name] = Matched(model, *sides, step_s)
                sides = matched.modelled, matched.measured
            if sides:
                signals[f"into {name}"], signals[f"from {name}"] = sides
        taper = signal.windows.tukey(count, 0.5) * loop.presence * np.sqrt(step_s / count)
        self.of = {
            name: np.fft.rfft(taper * (values - np.average(values, weights=taper)))
            for name, values in signals.items()
        }


@dataclass(frozen=True)
class _Band:
    runs: list[_Spectra]
    low_rad_s: float
    high_rad_s: float

    def _part(self, run: _Spectra, name: str) -> ComplexArray:
        return run.of[name][slice(*np.searchsorted(run.frequency_rad_s, (self.low_rad_s, self.high_rad_s)))]

    def __getitem__(self, name: str) -> ComplexArray:
        return np.concatenate([self._part(run, name) for run in self.runs])

    def _sides(self, system: str, frequency_rad_s: float) -> tuple[ComplexArray, ComplexArray]:
        """A system's input and output, as if all the band's power lay at this frequency."""
        causes, effects, at = [], [], np.array(frequency_rad_s)
        for run in self.runs:
            matched = run.matched.get(system)
            causes.append(self._part(run, f"into {system}") / (matched.on_cause(at) if matched else 1))
            effects.append(self._part(run, f"from {system}") / (matched.on_effect(at) if matched else 1))
        return np.concatenate(causes), np.concatenate(effects)

    def measure(self, forcings: list[str]) -> tuple[Point, float, float] | None:
        """The point, the remnant's power, and the number of bins that this power rests on."""
        instruments = np.column_stack([self[name] for name in forcings])
        driven_error = _project(self["e"], instruments)
        power = np.vdot(driven_error, driven_error).real
        if power == 0 or not self["u"].any():
            return None
        spare_bins = len(instruments) * INDEPENDENT_SHARE - len(forcings)
        by_chance = special.betaincinv(len(forcings), spare_bins, 0.95)
        driven = _mean_power(driven_error) > by_chance * _mean_power(self["e"])
        # Where the band's power really lies. Power that leaked in from another band is counted there.
        step_s, name = self.runs[0].step_s, "e" if driven else forcings[0]
        forced = driven_error if driven else self[name]
        sine = np.vdot(forced, self[f"{name} rate"]).imag / np.vdot(forced, forced).real * step_s
        frequency_rad_s = np.arcsin(np.clip(sine, -1, 1)) / step_s  # Undoes the central difference.
        slack_rad_s = 0.1 * self.runs[0].frequency_rad_s[1]
        if not self.low_rad_s - slack_rad_s <= frequency_rad_s <= self.high_rad_s + slack_rad_s:
            return None
        error, stick = self._sides("pilot", frequency_rad_s)
        cross = np.vdot(driven_error, error)
        pilot = complex(np.vdot(driven_error, stick) / cross)
        noise = np.sum(np.abs(stick - pilot * error) ** 2) / spare_bins
        plant = complex(np.nan)
        if "into plant" in self.runs[0].of:
            into, out_of = self._sides("plant", frequency_rad_s)
            plant = complex(np.vdot(driven_error, out_of) / np.vdot(driven_error, into))
        point = Point(
            frequency_rad_s=frequency_rad_s,
            pilot=pilot,
            standard_error=np.sqrt(noise * power) / abs(cross),
            plant=plant,
            coherence=_mean_power(_project(self["u"], instruments)) / _mean_power(self["u"]),
            driven=driven,
            forcing=" and ".join(forcings),
        )
        return point, noise, spare_bins


def _edges(highest_bin: int) -> Iterator[int]:
    edge = 2  # The taper mixes the first bin with the mean.
    while edge <= highest_bin:
        yield edge
        edge = max(edge + FEWEST_BAND_BINS, round(edge * BAND_RATIO))


def _project(values: ComplexArray, instruments: ComplexArray) -> ComplexArray:
    return instruments @ np.linalg.lstsq(instruments, values)[0]


def _mean_power(values: ComplexArray) -> float:
    return float(np.mean(np.abs(values) ** 2))
