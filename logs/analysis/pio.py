"""Episodes of pilot-induced oscillation, by ROVER's four tests. The thresholds are our own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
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
            cycles = [
                _cycle(stick, rate, first, last, analysed.rate_hz)
                for first, last in zip(turns, turns[2:], strict=False)
            ]
            for passing, group in groupby(cycles, lambda cycle: _passes(cycle, thresholds)):
                run = np.array(list(group))
                if passing and (len(run) + 1) / 2 >= thresholds.cycles:
                    medians = np.median(run[:, 2:], axis=0).tolist()
                    episodes.append(Episode(number, float(run[0, 0]), float(run[-1, 1]), *medians))
    return sorted(episodes, key=lambda episode: episode.start_s)


def _cycle(stick: FloatArray, rate: FloatArray, first: int, last: int, rate_hz: float) -> tuple[float, ...]:
    """The fields of an `Episode` after its axis."""
    stick, rate = stick[first:last], rate[first:last]
    # A saturated stick has no one peak, so the lag is that between the fundamentals.
    wave = np.exp(-2j * np.pi * np.arange(len(rate)) / len(rate))
    lag_deg = np.degrees(np.angle((stick @ wave) * np.conj(rate @ wave)))
    frequency_rad_s = 2 * np.pi * rate_hz / len(rate)
    return (
        first / rate_hz,
        last / rate_hz,
        frequency_rad_s,
        np.ptp(rate),
        np.ptp(stick),
        (lag_deg + 90) % 360 - 90,
    )


def _passes(cycle: tuple[float, ...], thresholds: PioThresholds) -> bool:
    _, _, frequency_rad_s, _, stick_deg_s, lag_deg = cycle
    return bool(
        thresholds.lowest_rad_s <= frequency_rad_s <= thresholds.highest_rad_s
        and stick_deg_s >= thresholds.stick_deg_s
        and lag_deg >= thresholds.phase_lag_deg
    )
