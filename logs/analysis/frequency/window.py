"""Choose the stretch of a run to analyse, and find the sines that force it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize, signal

from logs.analysis.frequency.run import SHORTEST_RUN_S, TrackingRun
from rt_loop.errors import InputError
from rt_loop.signals import FloatArray

MOST_SINES = 60  # More are the harmonics of a square wave or the like.
LEAKAGE_ALLOWED = 2e-4  # Share of a forcing's power off its sines; rounding to whole pixels leaves 1e-5.
PERIODS_TRIED = 8
USUAL_RUN_IN_S = 5.0

Bins = NDArray[np.intp]


@dataclass(frozen=True)
class AnalysedWindow:
    """The last `length_s` of a run. `cycles` has each forcing's sines, and is empty without whole cycles."""

    length_s: float
    cycles: dict[str, Bins]


def choose_window(run: TrackingRun, last_s: float | None) -> AnalysedWindow:
    if last_s is not None:
        if not SHORTEST_RUN_S <= last_s <= run.duration_s + run.step_s:
            raise InputError(
                f"Cannot analyse the last {last_s:g} s of {run.name}: choose from {SHORTEST_RUN_S:g} s "
                f"to its whole {run.duration_s:g} s."
            )
        return _window(run, last_s)
    settled_s = run.duration_s - _run_in_s(run)
    periodic = _whole_cycles(run)
    if periodic is None:
        return AnalysedWindow(settled_s, {})
    period_s = periodic.length_s / math.gcd(*np.concatenate(list(periodic.cycles.values())))
    for periods in range(max(int(settled_s / period_s), 1), 0, -1)[:PERIODS_TRIED]:
        if periods * period_s >= SHORTEST_RUN_S and (window := _window(run, periods * period_s)).cycles:
            return window
    return periodic


def forcing_peaks_rad_s(run: TrackingRun) -> list[float]:
    """The frequencies in rad/s of the forcing's peaks. Steps and noise have very many, a lone step none."""
    peaks_hz = [hz for values in run.forcings().values() for hz in _peaks_hz(values, run.step_s)]
    return [2 * np.pi * float(hz) for hz in peaks_hz] if max(peaks_hz, default=0) * run.duration_s > 3 else []


def _window(run: TrackingRun, length_s: float) -> AnalysedWindow:
    cycles = {name: _sines(values) for name, values in run.last(length_s).forcings().items()}
    return AnalysedWindow(length_s, cycles if all(map(len, cycles.values())) else {})


def _power(values: FloatArray) -> FloatArray:
    return np.abs(np.fft.rfft(values - values.mean())) ** 2


def _sines(values: FloatArray) -> Bins:
    """The bins that hold all the power, each far above its neighbours; none if there are no such bins."""
    power = _power(values)
    floor = ndimage.percentile_filter(power, 25, size=21, mode="mirror")
    bins = np.flatnonzero((power > 1e-6 * power.max()) & (power > 300 * floor))
    pure = len(bins) <= MOST_SINES and power[bins].sum() > (1 - LEAKAGE_ALLOWED) * power.sum()
    return bins if pure else bins[:0]


def _whole_cycles(run: TrackingRun) -> AnalysedWindow | None:
    """A window in which every sine of the forcing completes whole cycles."""
    faded_in = run.last(0.9 * run.duration_s)
    peaks_hz = np.array(
        [hz for values in faded_in.forcings().values() for hz in _peaks_hz(values, faded_in.step_s)]
    )
    if not 0 < len(peaks_hz) <= 2 * MOST_SINES:
        return None
    # The fastest sine is the best resolved, so its whole numbers of cycles are the lengths worth trying.
    cycle_s = 1 / peaks_hz.max()
    lengths_s = cycle_s * np.arange(1, run.duration_s / cycle_s + 0.2)
    lengths_s = lengths_s[lengths_s >= max(SHORTEST_RUN_S, run.duration_s / 4)]
    misfit = (np.sin(np.pi * np.outer(lengths_s, peaks_hz)) ** 2).sum(axis=1)
    tried: list[tuple[float, float]] = []
    for rough_s in lengths_s[np.argsort(misfit)[:PERIODS_TRIED]]:
        length_s = _sharpen(run, rough_s, cycle_s)
        tried.append((_leakage(length_s, run), length_s))
        if tried[-1][0] < LEAKAGE_ALLOWED / 100:
            break
    windows = (_window(run, length_s) for _, length_s in sorted(tried))
    return next((window for window in windows if window.cycles), None)


def _peaks_hz(values: FloatArray, step_s: float) -> FloatArray:
    tapered = (values - values.mean()) * signal.windows.blackmanharris(len(values))
    size = 1 << (8 * len(values)).bit_length()  # Zero padding, to place each peak finely.
    power = np.abs(np.fft.rfft(tapered, size)) ** 2
    return signal.find_peaks(power, height=1e-5 * power.max())[0] / (size * step_s)


def _leakage(length_s: float, run: TrackingRun) -> float:
    """The forcing's power outside its strongest bins. The highest sines need only a coarse grid."""
    count = min(1 << int(length_s / run.step_s).bit_length(), 1 << int(50 * length_s).bit_length())
    time_s = run.end_s - run.step_s - length_s * np.arange(count)[::-1] / count
    powers = [np.sort(_power(np.interp(time_s, run.time_s, values))) for values in run.forcings().values()]
    return float(sum(power[: -MOST_SINES // 2].sum() / (power.sum() or 1) for power in powers))


def _sharpen(run: TrackingRun, length_s: float, cycle_s: float) -> float:
    """The nearby length with the least leakage, in whole steps if it is close to that."""
    high = min(length_s + cycle_s / 4, run.duration_s)
    best = optimize.minimize_scalar(
        _leakage, bounds=(high - cycle_s / 2, high), args=(run,), options={"xatol": run.step_s / 100}
    ).x
    whole = round(best / run.step_s) * run.step_s
    return float(whole if abs(whole - best) < run.step_s / 10 else best)


def _run_in_s(run: TrackingRun) -> float:
    """A few seconds, and longer if the error takes longer to fall to what is usual later on."""
    error = run.last(run.duration_s).signals()["error"]
    later = slice(len(error) // 2, None)
    power = ndimage.uniform_filter1d((error - error[later].mean()) ** 2, round(2 / run.step_s))
    settled_s = float(np.argmax(power <= power[later].max())) * run.step_s
    run_in_s = min(max(settled_s, min(USUAL_RUN_IN_S, run.duration_s / 20)), run.duration_s / 4)
    return round(run_in_s / run.step_s) * run.step_s
