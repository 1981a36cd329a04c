"""Means and paired differences with intervals, where the draws of one pilot are not independent.

Each estimate is a ratio of sums over clusters, whose variance comes from the clusters' residuals (Cochran,
Sampling Techniques). NaN marks a draw that has no value.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, stdtrit

from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

RISK = 0.05
# Were two controllers alike, five clusters would all favour one of them by chance more often than `RISK`.
FEWEST_DIFFERING = 6

Labels = NDArray[np.int_]


def mean_of(
    values: FloatArray, cluster_of: Labels, group_of: Labels, is_share: bool = False
) -> Estimate | None:
    """Of a score that cannot be negative. Each group has a set share of the draws, so it is a stratum."""
    known = ~np.isnan(values)
    if not known.any():
        return None
    mean, count = float(values[known].mean()), int(known.sum())
    if (informative := len(np.unique(cluster_of[known]))) < 2:
        return Estimate(mean)
    # A cluster without any value stays, with no residual: which of them have none is itself chance.
    _, firsts, clusters = np.unique(cluster_of, return_index=True, return_inverse=True)
    residuals = np.bincount(clusters, np.where(known, values - mean, 0.0)) / count
    strata = np.unique(group_of[firsts], return_inverse=True)[1]
    if np.bincount(strata).min() < 2:
        strata = np.zeros_like(strata)
    sizes = np.bincount(strata)
    within = residuals - (np.bincount(strata, residuals) / sizes)[strata]
    variances = np.bincount(strata, within**2) * sizes / (sizes - 1)
    variance = float(variances.sum())
    # Satterthwaite's degrees of freedom: one wild pilot model may supply nearly all of the variance.
    freedom = variance**2 / (variances**2 / (sizes - 1)).sum() if variance > 1e-100 else math.inf
    spread = float(stdtrit(min(freedom, informative - 1), 1 - RISK / 2))
    if is_share:
        return Estimate(mean, *_share_interval(mean, variance * (spread / 1.96) ** 2, informative, count))
    half = spread * math.sqrt(variance)
    return Estimate(mean, max(mean - half, 0.0), mean + half)


def _share_interval(share: float, variance: float, clusters: int, flights: int) -> tuple[float, float]:
    """Clopper-Pearson, for as many independent flights as the clusters are worth (Korn and Graubard)."""
    worth = (
        float(np.clip(share * (1 - share) / variance, clusters, flights)) if variance > 1e-100 else clusters
    )
    hits, misses = share * worth, (1 - share) * worth
    return (
        float(betaincinv(hits, misses + 1, RISK / 2)) if hits else 0.0,
        float(betaincinv(hits + 1, misses, 1 - RISK / 2)) if misses else 1.0,
    )


class Difference:
    """The mean of `one` − `other` over the draws where both have a value."""

    def __init__(self, one: FloatArray, other: FloatArray, cluster_of: Labels) -> None:
        known = ~np.isnan(one + other)
        differences, self.flights = (one - other)[known], int(known.sum())
        clusters = np.unique(cluster_of[known], return_inverse=True)[1]
        self.can_tell = np.count_nonzero(np.bincount(clusters, differences)) >= FEWEST_DIFFERING
        self.mean = float(differences.mean()) if self.flights else 0.0
        self.level = float((one + other)[known].mean()) / 2 if self.flights else 0.0
        self._residuals = np.bincount(clusters, differences - self.mean) / max(self.flights, 1)

    def estimate(self, risk: float) -> Estimate:
        """Only where it `can_tell`."""
        count = len(self._residuals)
        error = math.sqrt(self._residuals @ self._residuals * count / (count - 1))
        half = float(stdtrit(count - 1, 1 - risk / 2)) * error
        return Estimate(self.mean, self.mean - half, self.mean + half)
