"""Episodes of pilot-induced oscillation, by ROVER's four tests. The thresholds are our own."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from itertools import groupby
from typing import Any

import numpy as np

from logs.analysis.flights import AnalysedFlight, Mask, stretches
from rt_loop.errors import InputError
from rt_loop.scenario.units import display_units
from rt_loop.scoring.swings import turning_points
from rt_loop.signals import FloatArray
from rt_loop.words import suggest

DEGREES = {"deg": 1.0, "rad": math.degrees(1), "crad": math.degrees(0.01), "mrad": math.degrees(0.001)}


@dataclass(frozen=True)
class PioThresholds:
    """Amplitudes are peak to peak. Signals that are not known to be angles are taken in their own units."""

    lowest_rad_s: float = 1.0
    highest_rad_s: float = 8.0
    pitch_rate_deg_s: float = 8.0
    stick_deg_s: float = 10.0
    phase_lag_deg: float = 40.0
    cycles: float = 2.0  # the answer to a single step can pass the other tests for a cycle

    def are_met_by(self, cycle: "Episode") -> bool:
        """A cycle is found by its swing of the pitch rate, so that test is already passed."""
        in_band = self.lowest_rad_s <= cycle.frequency_rad_s <= self.highest_rad_s
        return in_band and cycle.stick_deg_s >= self.stick_deg_s and cycle.phase_lag_deg >= self.phase_lag_deg


@dataclass(frozen=True)
class Episode:
    """The frequency, amplitudes and lag are medians over its cycles."""

    axis: int
    start_s: float
    end_s: float
    frequency_rad_s: float
    pitch_rate_deg_s: float
    stick_deg_s: float
    phase_lag_deg: float


def degrees_in(unit: str) -> float | None:
    """How many degrees make one of this unit of angle, or of angle per second. None for any other unit."""
    return DEGREES.get(unit.partition("/")[0])


def pio_thresholds(changes: Mapping[str, Any] | None) -> PioThresholds:
    known = [field.name for field in fields(PioThresholds)]
    for key, value in (changes or {}).items():
        if key not in known:
            raise InputError(f"{key} is not a PIO threshold; {suggest(key, known)}")
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e12:
            raise InputError(f"the PIO threshold {key} must be a number greater than 0, not {value!r:.40}")
    thresholds = PioThresholds(**(changes or {}))
    if thresholds.lowest_rad_s >= thresholds.highest_rad_s:
        raise InputError("the PIO threshold lowest_rad_s must be below highest_rad_s; change one of them")
    return thresholds


def pio_episodes(analysed: AnalysedFlight, counted: Mask, thresholds: PioThresholds) -> list[Episode]:
    flight, episodes = analysed.flight, []
    for number, axis in enumerate(flight.axes, 1):
        units = display_units(flight.scenario, number - 1)
        stick = flight[axis.command] * (degrees_in(units.command) or 1.0)
        rate = flight[axis.response] * (degrees_in(units.response) or 1.0)
        for start, stop in stretches(counted):
            turns = [start + turn for turn in turning_points(rate[start:stop], thresholds.pitch_rate_deg_s)]
            # A cycle begins at every turn, so neighbours overlap by half.
            spans = zip(turns, turns[2:], strict=False)
            cycles = [_cycle(number, stick, rate, slice(*span), analysed.rate_hz) for span in spans]
            for passing, (*run,) in groupby(cycles, thresholds.are_met_by):
                if passing and (len(run) + 1) / 2 >= thresholds.cycles:
                    medians = np.median([astuple(cycle)[3:] for cycle in run], axis=0).tolist()
                    episodes.append(Episode(number, run[0].start_s, run[-1].end_s, *medians))
    return sorted(episodes, key=lambda episode: episode.start_s)


def _cycle(axis: int, stick: FloatArray, rate: FloatArray, ticks: slice, rate_hz: float) -> Episode:
    stick, rate = stick[ticks], rate[ticks]
    # A saturated stick has no one peak, so the lag is that between the fundamentals.
    wave = np.exp(-2j * np.pi * np.arange(len(rate)) / len(rate))
    lag_deg = (np.degrees(np.angle((stick @ wave) * np.conj(rate @ wave))) + 90) % 360 - 90
    span_s, frequency_rad_s = (ticks.start / rate_hz, ticks.stop / rate_hz), 2 * np.pi * rate_hz / len(rate)
    return Episode(axis, *span_s, frequency_rad_s, np.ptp(rate), np.ptp(stick), lag_deg)
