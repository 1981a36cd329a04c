"""How to match a stick in closed loop without bias.

Remnant goes round the loop into the error. Plain least squares would therefore find a little of the
aircraft's inverse in the pilot, and that changes at a failure even if the pilot does not. So only what the
task's forcing explains is matched, as in a describing function (two-stage least squares).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from logs.analysis.adaptation.tracks import RATE_HZ, Samples, lagged
from logs.analysis.flights import Mask
from rt_loop.signals import FloatArray

# A response is a weighted sum of the last 1.2 s of a signal, and of these slower averages of it.
LAGS = 15
AVERAGES_S = (0.7, 2.0, 6.0)
WHITENING_ORDER = 6
# No model is exact. This share of the stick's power counts as remnant, even where none is seen.
NOISE_FLOOR = 1e-4
# A disturbance must explain this many times more of the stick than chance would.
LEAST_DISTURBANCE_F = 5.0
BLOCK_S = 8.0
FEWEST_TO_SCATTER = 4


@dataclass(frozen=True, eq=False)
class Stretch:
    """The samples `where`, in which the loop stays much the same."""

    samples: Samples
    where: Mask
    remnant: FloatArray  # a guess of it, which gives the spectrum to whiten

    @cached_property
    def stick(self) -> FloatArray:
        return self.white(self.samples.stick[0])

    def white(self, signals: FloatArray) -> FloatArray:
        """Through the filter that turns the remnant into white noise of unit variance."""
        return centred(self.samples, self.where, lfilter(self._whitening, 1.0, signals))

    def forced(self, white: FloatArray) -> FloatArray:
        """The part that the forcing explains, in as few numbers as hold it."""
        return white @ self._instruments.T

    def explained(self, white: FloatArray) -> FloatArray:
        """The same part, sample by sample. It owes nothing to the remnant."""
        return self.forced(white) @ self._instruments

    @cached_property
    def _instruments(self) -> FloatArray:
        forcing = np.vstack([self.samples.target, self.samples.disturbance])
        return orthonormal(self.white(past(forcing, first_lag=-1)))

    @cached_property
    def _whitening(self) -> FloatArray:
        recent = centred(self.samples, self.where, lagged(self.remnant[None], range(WHITENING_ORDER + 1)))
        floor = NOISE_FLOOR * self.samples.stick[0, self.where].var() * np.eye(len(recent))
        whitening = np.linalg.inv(np.cov(recent) + floor)[0]
        return whitening / np.sqrt(whitening[0])


def swelling(samples: Samples, places: np.ndarray, pull: FloatArray, noise: FloatArray) -> float:
    """How many times larger the covariance of the estimates `pull @ noise` is than white noise would make it.

    It is the most that blocks of time, or whole flights, show. They see remnant that comes in bursts, and a
    pilot whose gain wanders. Keeping the shape of the covariance makes this far less noisy than they are.
    """
    white, found = pull @ pull.T, [1.0]
    for groups in (places // round(BLOCK_S * RATE_HZ), samples.flight[places].astype(int)):
        if (count := len(np.unique(groups))) >= FEWEST_TO_SCATTER:
            sums = np.array([np.bincount(groups, row * noise) for row in pull])
            scatter = sums @ sums.T * count / (count - 1)
            found.append(np.trace(np.linalg.lstsq(white, scatter, rcond=None)[0]) / len(pull))
    return float(max(found))


def has_disturbance(samples: Samples) -> bool:
    """Whether there is one that the pilot plainly answers."""
    if not (samples.disturbance.any() and samples.target.any()):
        return bool(samples.disturbance.any())
    others, ratios = np.vstack([past(samples.stick, first_lag=1), past(samples.target)]), []
    for where in samples.sides:
        known = orthonormal(centred(samples, where, others))
        stick = without(centred(samples, where, samples.stick[0]), known)
        added = orthonormal(without(centred(samples, where, past(samples.disturbance)), known))
        gained = np.square(added @ stick).sum() / max(len(added), 1)
        ratios.append(gained / max(without(stick, added).var(), 1e-300))
    return bool(np.mean(ratios) > LEAST_DISTURBANCE_F)


def past(signals: FloatArray, first_lag: int = 0) -> FloatArray:
    """The rows of which any response to `signals` is made."""
    signals = signals[signals.any(axis=1)]
    oldest = np.roll(signals, LAGS, axis=1)
    kept = np.exp(-1 / (RATE_HZ * np.array(AVERAGES_S)))
    recent = lagged(signals, range(first_lag, LAGS + 1)).reshape(-1, signals.shape[1])
    return np.vstack([recent, *(lfilter([1 - keep], [1, -keep], oldest) for keep in kept if len(oldest))])


def centred(samples: Samples, where: Mask, signals: FloatArray) -> FloatArray:
    """The samples `where`, less their mean in each flight: a stick may be held off centre."""
    rows = np.compress(where, signals, axis=-1)
    starts = np.flatnonzero(np.diff(samples.flight[where], prepend=-1))
    for part in np.split(rows, starts[1:], axis=-1):
        part -= part.mean(axis=-1, keepdims=True)
    return rows


def orthonormal(rows: FloatArray) -> FloatArray:
    products = rows @ rows.T
    sizes = np.sqrt(products.diagonal()) + 1e-150
    powers, directions = np.linalg.eigh(products / np.outer(sizes, sizes))
    kept = powers > 1e-8
    return (directions[:, kept] / np.sqrt(powers[kept]) / sizes[:, None]).T @ rows


def without(signals: FloatArray, directions: FloatArray) -> FloatArray:
    return signals - signals @ directions.T @ directions


def inverse(products: FloatArray) -> FloatArray:
    """A direction that the data do not fix comes out very uncertain, and not infinitely so."""
    return np.linalg.inv(products + np.diag(1e-9 * products.diagonal() + 1e-12)).astype(float)
