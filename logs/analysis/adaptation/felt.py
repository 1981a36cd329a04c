"""How much a failure changed the aircraft as the pilot feels it, which is through the controller."""

import numpy as np

from logs.analysis.adaptation.equations import centred
from logs.analysis.adaptation.response import inverse
from logs.analysis.adaptation.tracks import RATE_HZ, Samples, lagged
from logs.analysis.flights import Mask

ORDER = 5
FREQUENCIES_RAD_S = np.array([0.7, 1.4, 2.8])


def felt_change(samples: Samples, before: Mask, after: Mask) -> float:
    """The RMS share by which the frequency response changed: 0.5 if the stick lost half of its effect."""
    early, late = (_aircraft(samples, where) for where in (before, after))
    return float(np.sqrt(np.mean(np.square(np.abs(late - early) / np.maximum(np.abs(early), 1e-300)))))


def _aircraft(samples: Samples, where: Mask) -> np.ndarray:
    """The aircraft has no remnant, so least squares on its own past and its inputs has no bias."""
    inputs = np.vstack([samples.stick, samples.disturbance])
    rows = np.vstack([lagged(samples.output[:1], range(ORDER + 1)), lagged(inputs, range(ORDER + 1))])
    output, *rest = centred(samples, where, rows)
    causes = np.array(rest)
    weights = inverse(causes @ causes.T) @ (causes @ output)
    delays = np.exp(-1j * np.outer(FREQUENCIES_RAD_S / RATE_HZ, np.arange(ORDER + 1)))
    return delays @ weights[ORDER : 2 * ORDER + 1] / (1 - delays[:, 1:] @ weights[:ORDER])
