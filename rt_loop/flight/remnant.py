"""The pilot's remnant: white noise through a second-order Butterworth low-pass, scaled to the RMS asked for.

`scipy.signal` takes longer to import than a thousand remnants take to make. So the filter is written out
here, in an order of operations that gives the same bits, and a seed the same flight.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from rt_loop.arrays import FloatArray
from rt_loop.kernel.scan import scan
from rt_loop.scenario.schema import Pilot
from rt_loop.settings import each
from rt_loop.tasks.task import Signal

# Remnant is drawn on its own grid, so that a seed gives the same noise at any loop rate.
REMNANT_RATE_HZ = 200.0


def remnant(pilot: Pilot, axes: int, duration_s: float) -> Signal:
    rms = each(pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    if not rms.any():
        return lambda times_s: np.zeros((len(times_s), axes))
    bandwidth_rad_s = pilot.remnant_bandwidth_rad_s
    noise = np.random.default_rng(pilot.seed).standard_normal((int(duration_s * REMNANT_RATE_HZ) + 2, axes))
    for axis in noise.T:
        axis[:] = low_passed(axis, bandwidth_rad_s)
    noise *= rms
    noise /= _unit_rms(bandwidth_rad_s)

    def signal(times_s: FloatArray) -> FloatArray:
        before, fraction = _on_the_grid(times_s, duration_s)
        # Clipping is quicker than checking each index.
        start, values = (part.take(before, axis=0, mode="clip") for part in (noise, noise[1:]))
        values -= start
        values *= fraction
        values += start
        return values

    return signal


def low_passed(signal: FloatArray, bandwidth_rad_s: float) -> FloatArray:
    return scan(_filter_step, signal, (0.0, 0.0, *_butterworth(bandwidth_rad_s)))[0]


def _filter_step(x: Any, z_1: Any, z_2: Any, *coefficients: Any) -> tuple[Any, list[Any]]:
    """The transposed direct form II."""
    b_0, b_1, b_2, a_1, a_2 = coefficients
    y = z_1 + b_0 * x
    return y, [z_2 + x * b_1 - y * a_1, x * b_2 - y * a_2]


@lru_cache(maxsize=64)
def _butterworth(bandwidth_rad_s: float) -> tuple[float, ...]:
    """By the bilinear transform s = 4 (z − 1) / (z + 1), with the corner warped to stay in its place."""
    corner = float(4 * np.tan(np.pi * (bandwidth_rad_s / (2 * np.pi) / (REMNANT_RATE_HZ / 2)) / 2))
    poles = corner * -np.exp(1j * np.pi * np.array([-1.0, 1.0]) / 4)
    gain = corner**2 * np.real(1 / np.prod(4 - poles))
    return gain, 2 * gain, gain, *np.poly((4 + poles) / (4 - poles)).real[1:]


@lru_cache(maxsize=64)
def _unit_rms(bandwidth_rad_s: float) -> float:
    settled = round(20 / bandwidth_rad_s * REMNANT_RATE_HZ)
    return float(np.linalg.norm(low_passed(np.eye(1, settled)[0], bandwidth_rad_s)))


_last_grid: tuple[Any, ...] = (None, 0.0)


def _on_the_grid(times_s: FloatArray, duration_s: float) -> tuple[Any, FloatArray]:
    """The sample before each time and the share of a step since. A batch asks for the same times in a row."""
    global _last_grid
    grid = _last_grid
    if grid[0] is not times_s or grid[1] != duration_s:
        steps = np.minimum(times_s, duration_s) * REMNANT_RATE_HZ  # the loop looks ahead
        before = steps.astype(int)
        grid = _last_grid = times_s, duration_s, before, (steps - before)[:, None]
    return grid[2], grid[3]
