"""Two ways to match a stick in closed loop without bias.

Remnant goes round the loop into the error. Plain least squares would therefore find a little of the
aircraft's inverse in the pilot, and that changes at a failure even if the pilot does not.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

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


@dataclass(frozen=True, eq=False)
class Equations:
    """At the samples `where`, the stick is a sum of `terms` plus white noise of unit variance.

    `explained` is the part of the terms that owes nothing to that noise.
    """

    where: Mask
    stick: FloatArray
    terms: FloatArray
    instruments: FloatArray | None = None

    @cached_property
    def explained(self) -> FloatArray:
        if self.instruments is None:
            return self.terms
        return self.terms @ self.instruments.T @ self.instruments

    def condensed(self) -> tuple[FloatArray, FloatArray]:
        """Terms and stick in as few rows as give the same estimate."""
        basis = self.instruments
        if basis is None:
            basis = orthonormal(self.terms.reshape(-1, len(self.stick)))
        return self.terms @ basis.T, basis @ self.stick


@dataclass(frozen=True, eq=False)
class ThroughForcing:
    """With a disturbance: the stick answers the error and the target. Only what the task's forcing
    explains of them is matched, as in a describing function (two-stage least squares)."""

    samples: Samples
    where: Mask
    remnant: FloatArray  # a guess of it, which gives the spectrum to whiten
    # A pilot with a dead zone seems to change a little whenever the error grows. As a share of the response.
    trivial_change: ClassVar = 0.06
    worth_the_lags: ClassVar = 12.0  # in χ² of two degrees, which chance passes once in 400 times
    plain_change: ClassVar = 30.0  # in the same
    discount: ClassVar = 1.0  # the evidence for a change is divided by this

    @staticmethod
    def causes(samples: Samples) -> FloatArray:
        return np.vstack([samples.target - samples.output, samples.target])

    def equations(self, terms: FloatArray) -> Equations:
        return Equations(
            self.where, self._white(self.samples.stick[0]), self._white(terms), self._instruments
        )

    def windows(self, terms: FloatArray, masks: list[Mask]) -> list[tuple[FloatArray, ...]]:
        """The stick, terms and explained terms within each mask."""
        whole = self.equations(terms)
        each = whole.stick, whole.terms, whole.explained
        return [tuple(rows[..., mask[self.where]] for rows in each) for mask in masks]

    def _white(self, signals: FloatArray) -> FloatArray:
        return centred(self.samples, self.where, lfilter(self._whitening, 1.0, signals))

    @cached_property
    def _instruments(self) -> FloatArray:
        forcing = np.vstack([self.samples.target, self.samples.disturbance])
        return orthonormal(self._white(past(forcing, first_lag=-1)))

    @cached_property
    def _whitening(self) -> FloatArray:
        recent = centred(self.samples, self.where, lagged(self.remnant[None], range(WHITENING_ORDER + 1)))
        floor = NOISE_FLOOR * self.samples.stick[0, self.where].var() * np.eye(len(recent))
        whitening = np.linalg.inv(np.cov(recent) + floor)[0]
        return whitening / np.sqrt(whitening[0])


@dataclass(frozen=True, eq=False)
class ThroughTarget:
    """Without one: the stick answers the target and its own past. All that comes back round the loop is in
    the part from its own past, which is fitted afresh wherever the aircraft differs. The part from the
    target is the pilot's alone, so long as the remnant keeps the shape of its spectrum."""

    samples: Samples
    where: Mask
    # It assumes more than `ThroughForcing` does, so it asks for more evidence.
    trivial_change: ClassVar = 0.15
    worth_the_lags: ClassVar = 60.0
    plain_change: ClassVar = np.inf
    discount: ClassVar = 2.5

    @staticmethod
    def causes(samples: Samples) -> FloatArray:
        return samples.target

    def equations(self, terms: FloatArray) -> Equations:
        stick, terms = (self._fresh(signals) for signals in (self.samples.stick[0], terms))
        return Equations(self.where, stick, terms)

    def windows(self, terms: FloatArray, masks: list[Mask]) -> list[tuple[FloatArray, ...]]:
        # The loop changes while the pilot does, so each window has its own.
        each = [replace(self, where=mask).equations(terms) for mask in masks]
        return [(one.stick, one.terms, one.terms) for one in each]

    def _fresh(self, signals: FloatArray) -> FloatArray:
        return without(centred(self.samples, self.where, signals), self._loop) / self._noise

    @cached_property
    def _loop(self) -> FloatArray:
        causes = np.vstack([past(self.samples.stick, first_lag=1), past(self.samples.disturbance)])
        return orthonormal(centred(self.samples, self.where, causes))

    @cached_property
    def _noise(self) -> float:
        stick = centred(self.samples, self.where, self.samples.stick[0])
        targets = without(centred(self.samples, self.where, past(self.samples.target)), self._loop)
        known = np.vstack([self._loop, orthonormal(targets)])
        variance = np.square(without(stick, known)).sum() / max(len(stick) - len(known), 1)
        return float(np.sqrt(variance + NOISE_FLOOR * stick.var())) or 1.0


Matcher = ThroughForcing | ThroughTarget


def matchers(samples: Samples, sides: list[Mask]) -> list[Matcher]:
    if samples.disturbance.any() and (not samples.target.any() or _disturbance_is_felt(samples, sides)):
        return [ThroughForcing(samples, where, samples.stick[0]) for where in sides]
    return [ThroughTarget(samples, where) for where in sides]


def _disturbance_is_felt(samples: Samples, sides: list[Mask]) -> bool:
    others, ratios = np.vstack([past(samples.stick, first_lag=1), past(samples.target)]), []
    for where in sides:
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
