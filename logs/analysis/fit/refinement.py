"""Sharpen a closed-loop fit by maximum likelihood, where the flight is the model plus remnant and no more.

Remnant in the loop drives the pilot's adaptation, which a simulation without remnant cannot follow; that
biases the learning rates. Here the aircraft flies the recorded stick again while the model watches, adapts
and says what it would have done. At the true values the difference is the remnant itself. Whitened, it gives
the prediction-error estimate. That leans on the model being right at every frequency, so it is kept only if
it passes a test of just that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.search import Candidate, cheapest, descend, evaluate, look_around
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

# The watching pilot's command is scaled by this on its way out. It then moves no bit of the aircraft's
# state, and since this is a power of two it can be read back exactly.
POWERLESS = 2.0**-200
WHITENING_ORDER = 8
TESTED_LAGS_BINS = (0, 1, 2, 3, 5, 8, 12, 18, 27, 40, 60)
TEST_LEVEL = 1e-4
# A short stretch passes the test too easily, so the model must also be far likelier than the other accounts.
LEAST_LOG_LIKELIHOOD_GAIN = 30.0
MOST_KURTOSIS = 4.5  # Gaussian noise has 3
FEWEST_BINS_PER_TEST = 6
NEAR_DELAYS_S = np.linspace(-0.12, 0.12, 15)
FAR_DELAYS_S = np.linspace(-0.3, 0.4, 71)
OPENINGS_S = (4.0, 8.0, 25.0)


@dataclass(frozen=True)
class Watching(Problem):
    """The misfit of a model that watches the recorded flight."""

    whitened: bool = False

    def commands(self, stretch: Stretch, closed_loops: list[ClosedLoop]) -> list[FloatArray]:
        powerless = [
            replace(
                one, constants=one.constants | {"command_scale": one.constants["command_scale"] * POWERLESS}
            )
            for one in closed_loops
        ]
        return [command / POWERLESS for command in stretch.commands(self._replays[stretch], powerless)]

    def task_of(self, stretch: Stretch) -> Stretch:
        return stretch

    def misfit(self, stretch: Stretch, command: FloatArray) -> FloatArray:
        return self._seen(stretch, stretch.residual(command))

    def cost_of(self, residuals: list[FloatArray]) -> float:
        """Of another model's residual in each stretch, weighed as this problem weighs its own."""
        return sum(np.square(self._seen(*pair)).sum() for pair in zip(self.stretches, residuals, strict=True))

    def _seen(self, stretch: Stretch, residual: FloatArray) -> FloatArray:
        rows = zip(residual, self.clear[stretch], strict=True)
        return np.array([_whiten(row, row, kept) if self.whitened else row * kept for row, kept in rows])

    @cached_property
    def clear(self) -> dict[Stretch, FloatArray]:
        """1 in the bins where the remnant, and its recent past, can be seen: a saturated stick hides it."""
        clear = {}
        for stretch in self.stretches:
            limit = np.reshape(stretch.analysed.flight.scenario.stick.limit_deg_s, (-1, 1))
            hidden = (np.abs(stretch.stick) >= limit * (1 - 1e-9)) | ~stretch.used[: stretch.ticks]
            bins = np.pad(
                stretch.binned(hidden.astype(float)), [(0, 0), (WHITENING_ORDER, 0)], constant_values=1
            )
            bins[:, -1] = 1  # it may be short
            recent = np.lib.stride_tricks.sliding_window_view(bins, WHITENING_ORDER + 1, axis=1)
            clear[stretch] = (recent.max(axis=2) == 0).astype(float)
        return clear

    @cached_property
    def _replays(self) -> dict[Stretch, Scenario]:
        """The recorded stick enters where the disturbance does."""
        return {stretch: stretch.tabulated(_arrived_stick(stretch)) for stretch in self.stretches}


def _arrived_stick(stretch: Stretch) -> FloatArray:
    """Ticks × axes, after the transport delay."""
    scenario, ticks = stretch.analysed.flight.scenario, np.arange(-1, stretch.ticks)
    sent = ticks[1:] - scenario.stick.transport_delay_s * scenario.rate_hz
    return np.transpose([np.interp(sent, ticks, np.append(0.0, stick)) for stick in stretch.stick])


def _lagged(signal: FloatArray, lags: range | tuple[int, ...]) -> FloatArray:
    padded = np.concatenate([np.zeros(max(lags)), signal])
    return np.array([padded[max(lags) - lag :][: len(signal)] for lag in lags])


def _whiten(signal: FloatArray, noise: FloatArray, kept: FloatArray) -> FloatArray:
    """`signal` through the autoregressive filter that best whitens the `kept` bins of `noise`."""
    lags = range(WHITENING_ORDER + 1)
    past = _lagged(noise, lags) * kept
    products = past @ past.T
    weights = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=None)[0]
    return np.convolve(signal, np.append(1.0, -weights))[: len(signal)] * kept


def refine(flown_alone: Problem, start: Candidate) -> tuple[Problem, Candidate] | None:
    """The prediction-error problem and its best point, or None if the flights are not model plus remnant."""
    if any(one.closed_loop(flown_alone.space.pilot(start.point)).is_sampled for one in flown_alone.stretches):
        return None  # only the compiled step can watch
    plain = Watching(flown_alone.space, flown_alone.stretches)
    whitened = replace(plain, whitened=True)
    # The other accounts of the flight: the closed-loop stick with noise added afterwards, or noise alone.
    sticks = [stretch.residual(np.zeros_like(stretch.stick)) for stretch in plain.stretches]
    accounts = (flown_alone.split(start.residual), sticks)
    to_beat, to_beat_whitened = (min(map(problem.cost_of, accounts)) for problem in (plain, whitened))
    seen_bins = sum(clear.sum() for clear in plain.clear.values())
    to_beat_whitened *= np.exp(-2 * LEAST_LOG_LIKELIHOOD_GAIN / max(seen_bins, 1))

    def beats_them(point: FloatArray) -> bool:
        return evaluate(plain, [point])[0].cost < to_beat

    for point in filter(beats_them, _rough_points(plain, start.point)):
        best = look_around(whitened, descend(whitened, point))
        if best.cost < to_beat_whitened and beats_them(best.point) and _is_only_remnant(whitened, best):
            return whitened, best
    return None


def _rough_points(plain: Watching, flown_alone: FloatArray) -> Iterator[FloatArray]:
    """Starts within reach of the whitened misfit's narrow valley."""
    space = plain.space
    is_delay = np.array([parameter.name == "delay_s" for parameter in space.parameters])
    widths = np.array([parameter.high - parameter.low for parameter in space.parameters])

    def best_delay(problem: Watching, point: FloatArray, shifts_s: FloatArray) -> FloatArray:
        scan = [np.clip(point + is_delay * shift_s / widths, 0, 1) for shift_s in [0, *shifts_s]]
        return cheapest(evaluate(replace(problem, whitened=True), np.unique(scan, axis=0))).point

    # The closed-loop fit has the delay about right, but may have the learning rates worse than the defaults.
    starts = np.unique([flown_alone, np.where(is_delay, flown_alone, space.start)], axis=0)
    rough = cheapest([descend(plain, point, tolerance=1e-3, most_steps=10) for point in starts])
    yield best_delay(plain, rough.point, NEAR_DELAYS_S)
    # Where remnant has thrown the adaptation far off, only the opening seconds show the way.
    point = space.start
    for seconds in OPENINGS_S:
        opening = Watching(space, [plain.stretches[0].opening(seconds)], whitened=True)
        point = best_delay(opening, point, FAR_DELAYS_S) if seconds == OPENINGS_S[0] else point
        point = descend(opening, point, tolerance=1e-7, most_steps=10).point
    yield point


def _is_only_remnant(problem: Watching, best: Candidate) -> bool:
    """Whether the whitened residual is free of spikes, and owes nothing to the model's recent stick (χ²)."""
    pilot, statistic, freedom = problem.space.pilot(best.point), 0.0, 0
    for stretch in problem.stretches:
        (command,) = problem.commands(stretch, [stretch.closed_loop(pilot)])
        if command.shape[1] < stretch.ticks:
            return False
        rows = zip(stretch.residual(command), stretch.binned(command), problem.clear[stretch], strict=True)
        for residual, stick, kept in rows:
            fresh = _whiten(residual, residual, kept)[kept > 0]
            causes = [_lagged(signal, TESTED_LAGS_BINS) for signal in (stick, _whiten(stick, residual, kept))]
            tested = np.vstack(causes)[:, kept > 0]
            if len(fresh) < FEWEST_BINS_PER_TEST * len(tested) or not fresh.any():
                return False
            if np.mean(fresh**4) > MOST_KURTOSIS * np.mean(fresh**2) ** 2:
                return False
            # The filter has already used the residual's own past, so only what the stick adds to it counts.
            past = _lagged(residual, range(1, WHITENING_ORDER + 1))[:, kept > 0]
            regressors = np.vstack([tested, past]).T
            explained = regressors @ np.linalg.lstsq(regressors, fresh, rcond=None)[0]
            statistic += len(fresh) * np.square(explained).sum() / np.square(fresh).sum()
            freedom += len(tested)
    return bool(statistic < chdtri(freedom, TEST_LEVEL))
