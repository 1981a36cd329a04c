"""The pilot's remnant: white noise through a second-order Butterworth low-pass, scaled to an RMS."""

from functools import lru_cache

import numpy as np
import scipy  # `scipy.signal` is slow to import, and loads only for a flight that has remnant

from rt_loop.scenario.schema import Pilot
from rt_loop.settings import each
from rt_loop.signals import FloatArray, Waveform

# Remnant is drawn on its own grid, so that a seed gives the same noise at any loop rate.
REMNANT_RATE_HZ = 200.0


def remnant(pilot: Pilot, axes: int, duration_s: float) -> Waveform:
    rms = each(pilot.remnant_rms_deg_s, axes, "pilot.remnant_rms_deg_s")
    if not rms.any():
        return lambda times_s: np.zeros((len(times_s), axes))
    b, a, unit_rms = _low_pass(pilot.remnant_bandwidth_rad_s)
    white = np.random.default_rng(pilot.seed).standard_normal((int(duration_s * REMNANT_RATE_HZ) + 2, axes))
    noise = scipy.signal.lfilter(b, a, white, axis=0) * rms / unit_rms

    def waveform(times_s: FloatArray) -> FloatArray:
        steps = np.minimum(times_s, duration_s) * REMNANT_RATE_HZ  # the loop looks ahead
        before = steps.astype(int)
        start, stop = noise.take(before, axis=0), noise.take(before + 1, axis=0)
        return (stop - start) * (steps - before)[:, None] + start

    return waveform


@lru_cache(maxsize=64)
def _low_pass(bandwidth_rad_s: float) -> tuple[FloatArray, FloatArray, float]:
    """The filter's coefficients, and the RMS that it gives to white noise with an RMS of 1."""
    b, a = scipy.signal.butter(2, bandwidth_rad_s / (2 * np.pi), fs=REMNANT_RATE_HZ)
    impulse = np.eye(1, round(20 / bandwidth_rad_s * REMNANT_RATE_HZ))[0]
    return b, a, float(np.linalg.norm(scipy.signal.lfilter(b, a, impulse)))
