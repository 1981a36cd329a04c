"""How much of a pilot's stick any model could predict from the task. The rest is remnant."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from logs.analysis.flights import AnalysedFlight, Mask
from rt_loop.estimate import Estimate
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.signals import FloatArray

SAMPLE_S = 0.04
BLOCK_S = 5.0
FOLDS = 8
SHORTEST_S = 15.0
# A linear pilot's stick is a weighted sum of the forcing's means between these times ago.
EDGES_S = np.concatenate([np.arange(0, 0.6, SAMPLE_S), np.geomspace(0.6, 20, 22)])
RIDGE = 1e-6
# Of the ceiling: a model above the first is a close match, and one below the second a poor one.
GOOD_SHARE, FAIR_SHARE = 0.9, 0.7


@dataclass(frozen=True, kw_only=True)
class Ceiling(Estimate):
    """The VAF that a perfect model would reach, and a range that is likely to hold it."""

    method: str  # "repeated runs" or "remnant"

    @property
    def vaf(self) -> float:
        return self.value

    def at_least(self, reached: float | None) -> "Ceiling":
        """No ceiling lies below what a model has reached."""
        return Ceiling(*(max(value, reached or 0.0) for value in self), method=self.method)

    def to_dict(self, value_key: str = "vaf") -> dict[str, Any]:
        return super().to_dict(value_key) | {"method": self.method}


def ceiling(
    scored: Sequence[tuple[AnalysedFlight, Mask]], flights: Sequence[AnalysedFlight]
) -> Ceiling | None:
    """For the given ticks of some flights. All of one pilot's `flights` help to tell what is remnant.

    None if there is too little to tell from.
    """
    repeats = [[one for one in flights if _is_repeat(one, analysed, ticks)] for analysed, ticks in scored]
    if not scored:
        return None
    if all(len(others) >= 2 for others in repeats):
        return _from_repeats(scored, repeats)
    with one_blas_thread():
        return _from_remnant(scored, flights)


def _is_repeat(other: AnalysedFlight, analysed: AnalysedFlight, ticks: Mask) -> bool:
    return (
        other is not analysed
        and other.flight.ticks == analysed.flight.ticks
        and bool(other.own[ticks].all())
        and other.conditions == analysed.conditions
    )


def _from_repeats(
    scored: Sequence[tuple[AnalysedFlight, Mask]], repeats: list[list[AnalysedFlight]]
) -> Ceiling | None:
    """A run differs from the mean of the others by its own remnant and by a known share of theirs."""
    remnants, powers = list[float](), list[float]()
    for (analysed, ticks), others in zip(scored, repeats, strict=True):
        sticks = np.array([one.flight.stacked("command")[:, ticks] for one in (analysed, *others)])
        own, *rest = sticks - sticks.mean(axis=2, keepdims=True)
        remnant = np.square(own - np.mean(rest, axis=0)) - np.var(rest, axis=0, ddof=1) / len(rest)
        edges = np.arange(0, own.shape[1], round(BLOCK_S * analysed.rate_hz))
        remnants.extend(np.add.reduceat(remnant.sum(axis=0), edges))
        powers.extend(np.add.reduceat(np.square(own).sum(axis=0), edges))
    if len(powers) < 3 or not sum(powers):
        return None
    share = sum(remnants) / sum(powers)
    misses = np.array(remnants) - share * np.array(powers)
    half = 2 * np.std(misses, ddof=1) * np.sqrt(len(powers)) / sum(powers)
    return Ceiling(*np.clip(1 - share + np.array([0, -half, half]), 0, 1).tolist(), method="repeated runs")


def _from_remnant(
    scored: Sequence[tuple[AnalysedFlight, Mask]], flights: Sequence[AnalysedFlight]
) -> Ceiling | None:
    """Fit the freest linear response to the forcing. On its own data it also fits some remnant, and on data
    left out it errs by as much, so the truth lies between the two."""
    pools: dict[str, list[_Rows]] = {}
    for analysed in flights:
        ticks = next((ticks for one, ticks in scored if one is analysed), np.zeros_like(analysed.own))
        for key, rows in _between_failures(analysed, ticks):
            pools.setdefault(key, []).append(rows)
    sums = np.zeros(3)
    for pool in pools.values():
        rows = _Rows(*map(np.concatenate, zip(*pool, strict=True)))
        if rows.scored.any() and len(rows.stick) * SAMPLE_S >= SHORTEST_S:
            sums += _misfits(rows)
    power, fitted, left_out = sums
    if not power:
        return None
    # A fit that lacks a whole fold errs a little more than the full one gains, so it weighs a little less.
    weight = (FOLDS - 1) / (2 * FOLDS - 1)
    shares = np.array([fitted ** (1 - weight) * min(left_out, 2 * power) ** weight, left_out, fitted]) / power
    vaf, low, high = np.clip(1 - shares, 0, 1).tolist()
    return Ceiling(vaf, min(low, vaf), max(high, vaf), method="remnant")


class _Rows(NamedTuple):
    forcing: FloatArray  # samples × terms
    stick: FloatArray  # samples × axes
    scored: Mask


def _between_failures(analysed: AnalysedFlight, scored: Mask) -> list[tuple[str, _Rows]]:
    """Each stretch with one aircraft, and a key that is equal for stretches with the same."""
    rate_hz, scenario = analysed.rate_hz, analysed.flight.scenario_as_flown
    lags = np.unique(np.round(EDGES_S * rate_hz).astype(int))
    forcing = np.vstack([analysed.flight.stacked("reference"), analysed.disturbance])
    earlier = np.pad(
        forcing, [(0, 0), (lags[-1] + 1, 0)], mode="wrap" if analysed.is_periodic else "constant"
    )
    totals = np.cumsum(earlier, axis=1)
    ticks = np.flatnonzero(analysed.scorable)[:: max(round(SAMPLE_S * rate_hz), 1)]
    means = -np.diff(totals[:, ticks[:, None] + lags[-1] + 1 - lags], axis=2) / np.diff(lags)
    terms, stick = np.hstack(list(means)), analysed.flight.stacked("command").T[ticks]

    key = scenario.model_dump_json(include={"rate_hz", "aircraft", "controller", "stick"})
    failures = sorted(scenario.failures, key=lambda failure: failure.time_s)
    edges_s, found = sorted({0.0, *analysed.failure_times(analysed.duration_s), np.inf}), []
    for start_s, end_s in itertools.pairwise(edges_s):
        within = (ticks >= start_s * rate_hz) & (ticks < end_s * rate_hz)
        failed = "".join(one.model_dump_json(exclude={"time_s"}) for one in failures if one.time_s <= start_s)
        if within.any():
            centred = (rows[within] - rows[within].mean(axis=0) for rows in (terms, stick))
            found.append((key + failed, _Rows(next(centred), next(centred), scored[ticks[within]])))
    return found


def _misfits(rows: _Rows) -> FloatArray:
    """Sums of squares where it is scored: the stick, what a fit leaves, and what one to the rest leaves."""
    products, moments = rows.forcing.T @ rows.forcing, rows.forcing.T @ rows.stick
    ridge = np.diag(RIDGE * products.diagonal() + 1e-300)
    fitted = rows.stick - rows.forcing @ np.linalg.solve(products + ridge, moments)
    left_out, folds = np.empty_like(fitted), np.arange(len(fitted)) // round(BLOCK_S / SAMPLE_S / 2) % FOLDS
    for fold in range(FOLDS):
        forcing, stick = rows.forcing[folds == fold], rows.stick[folds == fold]
        weights = np.linalg.solve(products - forcing.T @ forcing + ridge, moments - forcing.T @ stick)
        left_out[folds == fold] = stick - forcing @ weights
    return np.array([np.square(signal[rows.scored]).sum() for signal in (rows.stick, fitted, left_out)])
