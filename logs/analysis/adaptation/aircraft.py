"""The aircraft as the pilot feels it, through the controller, and how much a failure changed it."""

import numpy as np

from logs.analysis.adaptation.equations import centred, inverse
from logs.analysis.adaptation.response import FREQUENCY_RAD_S
from logs.analysis.adaptation.result import with_interval
from logs.analysis.adaptation.tracks import RATE_HZ, Samples, lagged
from logs.analysis.flights import Mask
from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

ORDER = 5
FELT_AT_RAD_S = np.array([0.7, 1.4, 2.8])
LEAST_FELT_CHANGE = 0.15


def felt_change(samples: Samples, before: Mask, after: Mask) -> float:
    """The RMS share by which the aircraft's response changed: 0.5 if the stick lost half of its effect."""
    early, late = (_aircraft(samples, where, FELT_AT_RAD_S) for where in (before, after))
    return float(np.sqrt(np.mean(np.square(np.abs(late - early) / np.maximum(np.abs(early), 1e-300)))))


def compensation(samples: Samples, factor: FloatArray, covariance: FloatArray) -> Estimate | None:
    """How far the pilot's factor goes towards undoing the aircraft's: 1 restores the loop, and below 0 adds
    to the failure. Both are taken as logarithms, so that gain and phase count alike."""
    early, late = (_aircraft(samples, where, np.array([FREQUENCY_RAD_S]))[0] for where in samples.sides)
    pilot = complex(*factor)
    if not (early and late and pilot) or abs(needed := np.log(early / late)) < LEAST_FELT_CHANGE / 2:
        return None
    share, slope = float((np.log(pilot) / needed).real), 1 / (pilot * needed)
    slopes = np.array([slope.real, -slope.imag])
    return with_interval(share, slopes @ covariance @ slopes)


def _aircraft(samples: Samples, where: Mask, frequencies_rad_s: FloatArray) -> np.ndarray:
    """The aircraft has no remnant, so least squares on its own past and its inputs has no bias."""
    inputs = np.vstack([samples.stick, samples.disturbance])
    rows = np.vstack([lagged(samples.output[:1], range(ORDER + 1)), lagged(inputs, range(ORDER + 1))])
    output, *rest = centred(samples, where, rows)
    causes = np.array(rest)
    weights = inverse(causes @ causes.T) @ (causes @ output)
    delays = np.exp(-1j * np.outer(frequencies_rad_s / RATE_HZ, np.arange(ORDER + 1)))
    return delays @ weights[ORDER : 2 * ORDER + 1] / (1 - delays[:, 1:] @ weights[:ORDER])
