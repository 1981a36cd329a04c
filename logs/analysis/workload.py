"""The stick's rate of movement, measured alike at any loop rate."""

from scipy.ndimage import minimum_filter1d

from logs.analysis.flights import AnalysedFlight, Mask, averaged, throughout
from rt_loop.scoring.recovery import smoothed_rate, smoothing_reach
from rt_loop.signals import FloatArray

WORKLOAD_RATE_HZ = 100.0
# The stick counts as moving above this share of its limit in a second.
MOVING_SHARE_OF_LIMIT_S = 0.05


def stick_rate(subject: AnalysedFlight, counted: Mask) -> tuple[FloatArray, Mask]:
    """deg/s² for each axis at `WORKLOAD_RATE_HZ`, and the samples that only `counted` ticks went into."""
    stick = averaged(subject.flight.stacked("command") * counted, subject.rate_hz, WORKLOAD_RATE_HZ)
    rate, reach = smoothed_rate(stick, WORKLOAD_RATE_HZ), smoothing_reach(WORKLOAD_RATE_HZ)
    clean = throughout(counted, subject.rate_hz, WORKLOAD_RATE_HZ)
    return rate, minimum_filter1d(clean, 2 * reach + 1, mode="nearest")
