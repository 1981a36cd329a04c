"""The gain, phase and delay margins of a loop L that is closed by negative feedback, as 1/(1 + L)."""

import math
from dataclasses import dataclass

import numpy as np

from rt_loop.linear.zero_pole_gain import CANCELS_WITHIN, Response, crossings

SLOWEST_RAD_S, FASTEST_RAD_S = 1e-4, 1e5


@dataclass(frozen=True)
class Margins:
    """Of several crossings, each margin is the smallest. None means that nothing limits it."""

    is_stable: bool
    gain_margin: float | None  # a factor; below 1 where it is a loss of gain that brings instability
    phase_margin_deg: float | None
    crossover_rad_s: float | None  # where that phase margin is
    delay_margin_s: float | None  # the delay that may be added; 0 for a loop that is unstable already


def margins(loop: Response, drift_doubling_s: float = math.inf) -> Margins:
    """A closed-loop mode that takes longer than `drift_doubling_s` to double does not count as unstable."""
    growth = max(math.log(2) / drift_doubling_s, CANCELS_WITHIN)
    grid = loop.frequencies(SLOWEST_RAD_S, FASTEST_RAD_S)
    crossovers = np.array(crossings(loop.gain_db, 0, grid) if loop.gain else [])
    spare_deg = np.angle(-loop(crossovers), deg=True)
    nearest = int(np.abs(spare_deg).argmin()) if crossovers.size else None
    lag_s = np.radians(spare_deg % 360) / crossovers
    stays_large = len(loop.zeros) >= len(loop.poles) and abs(loop(FASTEST_RAD_S)) >= 1
    is_stable = _unstable_roots(loop, crossovers, lag_s, growth) <= 0 and not (stays_large and loop.delay_s)
    delay_margin_s = 0.0 if stays_large or not is_stable else min(lag_s.tolist(), default=None)
    return Margins(
        is_stable,
        min(_critical_gains(loop, grid), key=lambda factor: abs(math.log(factor)), default=None),
        None if nearest is None else float(spare_deg[nearest]),
        None if nearest is None else float(crossovers[nearest]),
        delay_margin_s,
    )


def _critical_gains(loop: Response, grid: np.ndarray) -> list[float]:
    """Factors that would put the loop on −1. A delay makes endless ones; those nearest to 1 are kept."""
    if not loop.gain:
        return []
    turns = (loop.phase_deg(grid) + 180 * (not loop.is_reversed)) / 360
    passed = np.flatnonzero(np.diff(np.floor(turns)))
    at = [0.0] if loop(0.0).real < 0 else []
    for place in passed[np.argsort(np.abs(loop.gain_db(grid[passed])))[:4]]:
        level_deg = 360 * math.floor(turns[place : place + 2].max()) - 180 * (not loop.is_reversed)
        at += crossings(loop.phase_deg, level_deg, grid[max(place - 1, 0) : place + 3])
    return [float(1 / size) for size in np.abs(loop(at)) if 0 < size < math.inf]


def _unstable_roots(loop: Response, crossovers: np.ndarray, lag_s: np.ndarray, growth: float) -> int:
    """Those without the delay, and the pairs that cross the imaginary axis as the delay grows."""
    roots = np.roots(np.polyadd(np.poly(loop.poles), loop.gain * np.poly(loop.zeros)).real)
    passes = np.floor((loop.delay_s + lag_s) * crossovers / (2 * np.pi))
    outward = np.sign(loop.gain_db(crossovers * (1 - 1e-6)))
    return int(np.count_nonzero(roots.real > growth) + 2 * (passes * outward).sum())
