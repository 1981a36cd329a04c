"""Tests on one number for each participant. What the data cannot give is None."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from rt_loop.estimate import Estimate
from rt_loop.signals import FloatArray

# Values are taken as equal within this share of the largest: 7/3 − 2 and 4/3 − 1 differ by a rounding.
DIGITS = 9
MOST_RANKS_ENUMERATED = 16
CHI_NODES = 20_000


@dataclass(frozen=True, kw_only=True)
class Sample(Estimate):
    """The mean of `n` values, which is NaN if there is none, with its interval from Student's t."""

    n: int
    sd: float | None = None

    @property
    def mean(self) -> float | None:
        return self.value if self.n else None

    @property
    def standard_error(self) -> float | None:
        return self.sd / math.sqrt(self.n) if self.sd else None

    def to_dict(self, value_key: str = "mean") -> dict[str, Any]:
        return {"n": self.n, value_key: self.mean, "sd": self.sd, "interval": self.interval}


def plain(result: Any) -> dict[str, Any]:
    """A result's fields, as JSON has them."""
    return {name: one.to_dict() if isinstance(one, Sample) else one for name, one in vars(result).items()}


@dataclass(frozen=True)
class PairedTest:
    difference: Sample
    test: str | None = None  # which of the two p values counts: "t" or "signed rank"
    t: float | None = None
    p_t: float | None = None
    p_signed_rank: float | None = None
    effect_size: Estimate | None = None  # Cohen's d_z
    note: str | None = None
    rises: bool | None = None  # which way the test that counts points

    @property
    def p(self) -> float | None:
        return self.p_t if self.test == "t" else self.p_signed_rank

    effect_size_dz = property(lambda self: self.effect_size and self.effect_size.value)
    effect_size_interval = property(lambda self: self.effect_size and self.effect_size.interval)


def describe(values: Sequence[float], alpha: float) -> Sample:
    """Equal values get no interval: one of no width would claim a certainty that they do not give."""
    n = len(values)
    if n < 2:
        return Sample(float(values[0]) if n else math.nan, n=n)
    mean, sd = float(np.mean(values)), float(np.std(values, ddof=1))
    if np.ptp(_rounded(values)) == 0:
        return Sample(mean, n=n, sd=0.0)
    half = float(stats.t.isf(alpha / 2, n - 1)) * sd / math.sqrt(n)
    return Sample(mean, mean - half, mean + half, n=n, sd=sd)


def paired_test(differences: Sequence[float], alpha: float, *, ordinal: bool = False) -> PairedTest:
    """Two-sided. Student's t decides, unless the scale is ordinal or t has no spread to divide by."""
    sample = describe(differences, alpha)
    if sample.n < 2 or sample.mean is None:
        return PairedTest(sample, note="fewer than two participants have both conditions")
    p_signed_rank = signed_rank_p(differences)
    if sample.standard_error is None:
        note = "every participant has the same difference"
        return PairedTest(
            sample, "signed rank", p_signed_rank=p_signed_rank, note=note, rises=sample.mean > 0
        )
    t = sample.mean / sample.standard_error
    return PairedTest(
        sample,
        test="signed rank" if ordinal else "t",
        t=t,
        p_t=float(2 * stats.t.sf(abs(t), sample.n - 1)),
        p_signed_rank=p_signed_rank,
        effect_size=Estimate(t / math.sqrt(sample.n), *effect_size_interval(t, sample.n, alpha)),
        rises=bool(np.sign(differences) @ _ranks(differences) > 0) if ordinal else t > 0,
    )


def signed_rank_p(differences: Sequence[float]) -> float:
    """Wilcoxon's test without the zeros. For few participants it is exact, also with ties."""
    values = _rounded(differences)
    values = values[values != 0]
    if len(values) < 2:
        return 1.0
    if len(values) > MOST_RANKS_ENUMERATED:
        return float(stats.wilcoxon(values, correction=True).pvalue)
    signs = 1 - 2 * (np.arange(2 ** len(values))[:, None] >> np.arange(len(values)) & 1)
    ranks = stats.rankdata(np.abs(values))
    return float(np.mean(np.abs(signs @ ranks) >= abs(np.sign(values) @ ranks)))


def effect_size_interval(t: float, n: int, alpha: float) -> tuple[float, float]:
    """Of Cohen's d_z: the noncentralities under which the observed t is at either tail's edge."""
    spreads = _spreads(n)
    reach = abs(t) * spreads[-1] + 10

    def noncentrality(tail: float) -> float:
        return optimize.brentq(lambda delta: stats.norm.cdf(t * spreads - delta).mean() - tail, -reach, reach)

    return noncentrality(1 - alpha / 2) / math.sqrt(n), noncentrality(alpha / 2) / math.sqrt(n)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down adjustment. A test that could not be made is not part of the family."""
    made = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p, place) in enumerate(made):
        adjusted[place] = highest = min(max(highest, (len(made) - rank) * p), 1.0)
    return adjusted


def equivalence_test(
    differences: Sequence[float], margin: float, alpha: float
) -> tuple[Sample, float | None]:
    """Two one-sided t tests. p is below alpha just when the sample's 1 − 2α interval lies within ±margin."""
    sample = describe(differences, 2 * alpha)
    if sample.mean is None or sample.standard_error is None:
        return sample, None
    return sample, float(stats.t.sf((margin - abs(sample.mean)) / sample.standard_error, sample.n - 1))


def beyond_margin_p(sample: Sample, margin: float) -> float | None:
    """Of a mean this far from zero, either way, if the true one is within ±margin."""
    if sample.mean is None or sample.standard_error is None:
        return None
    distances = np.array([abs(sample.mean) - margin, abs(sample.mean) + margin]) / sample.standard_error
    return float(stats.t.sf(distances, sample.n - 1).sum())


def t_test_power(dz: float, n: int, alpha: float) -> float:
    """The chance that a paired, two-sided t test on `n` participants finds an effect of size `dz`."""
    if n < 2:
        return 0.0
    critical, shift = stats.t.isf(alpha / 2, n - 1) * _spreads(n), dz * math.sqrt(n)
    return float(np.mean(special.ndtr(shift - critical) + special.ndtr(-shift - critical)))


@lru_cache(maxsize=64)
def _spreads(n: int) -> FloatArray:
    """Even quantiles of S in T = (Z + δ) / S. Far out, where SciPy's noncentral t is NaN, these work."""
    return np.sqrt(stats.chi2.ppf((np.arange(CHI_NODES) + 0.5) / CHI_NODES, n - 1) / (n - 1))


def _ranks(differences: Sequence[float]) -> FloatArray:
    """Of their sizes, as the signed-rank test takes them: a zero has none."""
    sizes = np.abs(_rounded(differences))
    return np.where(sizes > 0, stats.rankdata(sizes) - np.count_nonzero(sizes == 0), 0.0)


def _rounded(values: Sequence[float]) -> FloatArray:
    array = np.array(values, dtype=float)
    return np.round(array / (np.abs(array).max(initial=0) or 1.0), DIGITS)
