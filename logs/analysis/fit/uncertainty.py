"""95% intervals from the profile of the misfit, allowing for a residual that is far from white.

A value is ruled out if the misfit there, with the other parameters fitted again, rises by more than chance
explains. With r the residual and δ the change in the model's stick, the test is rise > 1.96 × sd(r·δ). For a
linear model that is the usual sandwich interval; it also holds in the notch that steps give the delay.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import stdtrit

from logs.analysis.fit.parameters import Parameter
from logs.analysis.fit.problem import Problem
from logs.analysis.fit.result import DELAY, FittedValue
from logs.analysis.fit.search import Candidate, cheapest, descend, evaluate, linearise
from rt_loop.signals import FloatArray

# Student's t at about 20 degrees of freedom, which a minute or two of flight gives the scatter.
CRITICAL = 2.1
# The loop forgets a disturbance in a few seconds.
MEMORY_S = 8.0
BLOCK_S = 5.0
FEWEST_DEGREES = 3.0
# Beside a notch the misfit may rise sharply and then stay level. These distances look past that.
FAR_LOOKS = np.array([0.025, 0.06, 0.12, 0.25])
ROUNDING = 1e-14
MOST_PROBES = 7
PROFILE_STEPS = 4
# No interval is finer than the search that found its centre. In the unit cube.
FINEST = 1e-4
# A nudge this small changes the stick of a chaotic loop by more than this share of the residual.
NUDGE, CHAOTIC_SHARE = 1e-7, 0.05
# In the unit cube: this near an end is on it, and an interval this wide says little.
ON_BOUND, TOO_WIDE = 1e-3, 0.4
# A delay's interval says nothing if it holds both next to no delay and a person's.
NO_DELAY_S, QUICKEST_PERSON_S = 0.05, 0.1


def scatter(problem: Problem, residual: FloatArray, change: FloatArray) -> float:
    """The standard deviation of residual · change, as the larger of two estimates.

    The residual's autocovariance suits steady remnant. Sums over blocks also see a residual that swells
    after each step, as a person's does, but are noisy by themselves.
    """
    steady, products, weights = 0.0, [], []
    for stretch, noise, moved in zip(problem.stretches, *map(problem.split, (residual, change)), strict=True):
        lags = min(round(MEMORY_S / stretch.bin_s), noise.shape[1])
        taper = np.cos(0.5 * np.pi * np.arange(lags) / lags) ** 2
        taper[1:] *= 2  # for the negative lags
        covariance = _lagged_products(noise, lags) / np.count_nonzero(stretch.used_bins)
        steady += max(float((covariance * _lagged_products(moved, lags) * taper).sum()), 0.0)
        edges = np.arange(0, noise.shape[1], round(BLOCK_S / stretch.bin_s))
        products.append(np.add.reduceat((noise * moved).sum(axis=0), edges))
        weights.append(np.add.reduceat(np.square(moved).sum(axis=0), edges))
    product, weight = np.concatenate(products), np.concatenate(weights)
    if weight.sum() == 0:
        return 0.0
    # A block pulls the fit toward itself by its leverage, which shrinks its own residual.
    leverage = weight / weight.sum()
    in_blocks = np.sum(np.square(product - leverage * product.sum()) / np.maximum(1 - leverage, 0.05))
    # Where a few blocks carry all the weight, as a few large steps do, their scatter is itself poorly known.
    freedom = max(1 / np.square(leverage).sum() - 1, FEWEST_DEGREES)
    return math.sqrt(max(steady, in_blocks)) * max(float(stdtrit(freedom, 0.975)) / CRITICAL, 1.0)


def _lagged_products(rows: FloatArray, lags: int) -> FloatArray:
    length = next_fast_len(rows.shape[1] + lags, real=True)
    return irfft(np.abs(rfft(rows, length)) ** 2, length)[:, :lags]


def evidence(problem: Problem, best: Candidate, other: Candidate) -> float:
    """How many standard deviations worse `other` is. It is ruled out above `CRITICAL`."""
    rise, change = other.cost - best.cost, other.residual - best.residual
    if rise <= ROUNDING * problem.power:
        return 0.0
    # On a bound the misfit rises in first order, and the likelihood ratio is the root of the two's product.
    rise = min(rise, math.sqrt(rise * np.square(change).sum()))
    return rise / max(scatter(problem, best.residual, change), ROUNDING * rise)


def is_chaotic(problem: Problem, best: Candidate) -> bool:
    nudged = evaluate(problem, [best.point + np.where(best.point > 0.5, -NUDGE, NUDGE)])[0]
    change = np.square(nudged.residual - best.residual).sum()
    return bool(change > CHAOTIC_SHARE**2 * max(best.cost, 1e-3 * problem.power))


def fitted_value(parameter: Parameter, share: float, low: float, high: float) -> FittedValue:
    low, high = np.clip([low, high], 0, 1).tolist()
    ends = parameter.value(low), parameter.value(high)
    # On a log scale, an interval that reaches an end of the range has no end at all.
    is_open = parameter.is_logarithmic and (low <= ON_BOUND or high >= 1 - ON_BOUND)
    is_open |= parameter.key == DELAY and ends[0] < NO_DELAY_S and ends[1] > QUICKEST_PERSON_S + NO_DELAY_S
    return FittedValue(
        parameter.value(share),
        *ends,
        searched=(parameter.low, parameter.high),
        undetermined=is_open or parameter.share(ends[1]) - parameter.share(ends[0]) >= TOO_WIDE,
        on_bound=bool(min(share, 1 - share) <= ON_BOUND),
    )


def estimate_of(problem: Problem, ends: list[Candidate], key: str) -> FittedValue:
    place = problem.space.free.index(key)
    (interval,), _ = profile(problem, ends, [place])
    return fitted_value(problem.space.parameters[place], ends[0].point[place], *interval)


def profile(
    problem: Problem, ends: list[Candidate], places: Sequence[int] | None = None
) -> tuple[list[tuple[float, float]], Candidate]:
    """The intervals around `ends[0]`, of the parameters at `places` or of all, and the best point met.

    The intervals also hold any other end of the search that is not ruled out.
    """
    best = ends[0]
    jacobian = linearise(problem, best.point, list(range(len(best.point))))[1]
    curvature = jacobian.T @ jacobian
    # The ridge keeps a parameter that does nothing from being flung across the cube to help another.
    covariance = np.linalg.inv(
        curvature + (1e-2 * best.cost + 1e-12 * curvature.max() + 1e-30) * np.eye(len(curvature))
    )
    plausible = [end.point for end in ends if evidence(problem, best, end) <= CRITICAL]
    met, intervals = [best], []
    for index in range(len(covariance)) if places is None else places:
        valley = covariance[index] / covariance[index, index]
        change = jacobian @ valley
        guess = CRITICAL * scatter(problem, best.residual, change) / max(change @ change, 1e-30)
        low, high = (_end(problem, best, index, side * valley, guess or 0.1, met) for side in (-1, 1))
        others = [point[index] for point in plausible]
        intervals.append((min(low, *others), max(high, *others)))
    return intervals, cheapest(met)


def _end(
    problem: Problem, best: Candidate, index: int, valley: FloatArray, guess: float, met: list[Candidate]
) -> float:
    """Walk along `valley`, refitting the others, until the evidence is `CRITICAL` or the cube ends."""
    centre, side = best.point[index], valley[index]
    room = 1 - centre if side > 0 else centre
    inside, outside = (0.0, 0.0), None  # each a distance and its evidence
    distance, origin = min(max(guess, FINEST), 0.2), best.point
    looks = FAR_LOOKS[(distance < FAR_LOOKS) & (room > FAR_LOOKS)]
    far = evaluate(problem, np.clip(best.point + np.outer(looks, valley), 0, 1)) if looks.size else []
    for look, candidate in zip(looks, far, strict=True):
        if (found := evidence(problem, best, candidate)) <= CRITICAL:
            inside, origin, distance = (look, found), candidate.point, 1.5 * look
    for _ in range(MOST_PROBES):
        distance = min(distance, room)
        start = np.clip(origin + (distance - inside[0]) * valley, 0, 1)
        met.append(descend(problem, start, held=index, tolerance=1e-4, most_steps=PROFILE_STEPS))
        found = evidence(problem, best, met[-1])
        if found <= CRITICAL:
            inside, origin = (distance, found), met[-1].point
        else:
            outside = (distance, found)
        if outside is None:
            if distance == room:
                break
            distance *= min(1.15 * CRITICAL / max(found, 1e-9), 4.0)
            continue
        if outside[0] <= FINEST:
            return float(centre + side * outside[0])
        share = (CRITICAL - inside[1]) / (outside[1] - inside[1])
        width = outside[0] - inside[0]
        if width <= 0.3 * outside[0] or abs(found / CRITICAL - 1) < 0.1:
            return float(centre + side * (inside[0] + share * width))
        distance = max(inside[0] + min(max(share, 0.2), 0.9) * width, FINEST)
    return float(centre + side * (room if outside is None else outside[0]))
