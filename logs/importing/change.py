"""Check a stated change of the plant while it is under way: its time, its rate and what it keeps.

The measured stick drives the changing plant, in short pieces that each get the initial state and the trim
that suit them best. The misfit is a share of the output's motion, as that of a steady plant is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, signal, special

from logs.importing.plant_fit import BY_MISFIT, GOOD_MISFIT, HIGHEST_RAD_S, POOR_MISFIT, WEIGHT_CORNER_RAD_S
from rt_loop.aircraft.keys import Failure
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray

PIECE_S = 4.0
MOST_PIECES = 15
SHARES = np.linspace(0, 1, 101)  # At which the plant is worked out.
SAME_TIMING_S = 0.5
EARLY = (0.0, 0.5, 1.0, -0.5)  # Labs differ by up to a sample in when they log the stick.
FORMS = ("derivatives", "observer-form")


@dataclass(frozen=True)
class Timing:
    time_s: float
    rate_per_s: float  # 0 for a step.
    keeps: str
    misfit: float

    @property
    def length_s(self) -> float:
        """From 10 to 90% of the change."""
        return 2 * np.log(9) / self.rate_per_s if self.rate_per_s else 0.0

    @property
    def words(self) -> str:
        return f"the stated change at {self.rate_per_s:g} a second" if self.rate_per_s else "the stated step"


class StatedChange:
    """`plants` and `effectiveness` are those before and after. A piece has rows of time, input and output."""

    def __init__(
        self,
        failure: Failure,
        plants: Sequence[TransferFunction],
        effectiveness: Sequence[float],
        pieces: FloatArray,
        step_s: float,
    ) -> None:
        self._time_s, self._input, self._output = pieces.swapaxes(0, 1)
        self._effectiveness, self._step_s = effectiveness, step_s
        self._over_a_step = {form: _over_a_step(plants[0], plants[1], form, step_s) for form in FORMS}
        low, high = WEIGHT_CORNER_RAD_S, min(HIGHEST_RAD_S, 1 / step_s)
        self._weight = signal.bilinear([1, 0], np.polymul([1 / low, 1], [1 / high, 1]), 1 / step_s)
        motion = self._weighted(self._output.T)
        self._size = float(np.sum((motion - motion.mean(axis=0)) ** 2)) + 1e-300
        timed = [
            [self._scored(failure.time_s, failure.rate_per_s, form, one) for form in FORMS] for one in EARLY
        ]
        self._in_each_form = min(timed, key=lambda forms: min(map(BY_MISFIT, forms)))
        # Few labs know which form their simulator had, so a change is right if either fits.
        self.failure, self.as_stated = failure, min(self._in_each_form, key=BY_MISFIT)

    @cached_property
    def better(self) -> Timing | None:
        """Another time or rate, if that fits clearly better."""
        if (stated := self.as_stated).misfit <= GOOD_MISFIT:
            return None
        usual, other = map(self._best_timing, FORMS)
        best = other if other.misfit < usual.misfit / 1.5 else usual
        moved_s = abs(best.time_s - stated.time_s) + abs(best.length_s - stated.length_s) / 2
        return best if best.misfit < min(stated.misfit / 3, POOR_MISFIT) and moved_s > SAME_TIMING_S else None

    def warnings(self, is_estimated: bool) -> Iterator[str]:
        stated = self.as_stated
        share = "none" if stated.misfit >= 1 else f"only {1 - stated.misfit:.1%}"
        found = f"Around {stated.time_s:g} s, {stated.words} explains {share} of the output's motion."
        if better := self.better:
            yield (
                f"{found} With time_s={better.time_s:g} and rate_per_s={better.rate_per_s:g} the failure "
                f"explains {1 - better.misfit:.1%}. Import again with those, or with the true values."
                + " The estimated plant may be wrong until then."
                * is_estimated
            )
        elif stated.rate_per_s and stated.misfit > POOR_MISFIT:
            yield f"{found} No other time or rate does much better. Check the plants before and after it."

    def notes(self) -> Iterator[str]:
        own, best = self._in_each_form[FORMS.index(self.failure.keeps)], self.as_stated
        if own.misfit > max(3 * best.misfit, GOOD_MISFIT):
            yield (
                f"The change at {best.time_s:g} s fits best if its failure has keeps={best.keeps}. That "
                f"explains {1 - best.misfit:.1%} of the motion around it, against "
                f"{1 - min(own.misfit, 1):.1%}. Set it if the models should meet the change as the pilot did."
            )

    def _scored(self, time_s: float, rate_per_s: float, keeps: str, early: float) -> Timing:
        since_s = self._time_s.T - time_s
        shares = special.expit(rate_per_s * since_s) if rate_per_s else 1.0 * (since_s > -1e-9)
        places = np.rint(shares * (len(SHARES) - 1)).astype(int)
        steps, logged = self._over_a_step[keeps], self._input.T
        inputs = logged + early * np.diff(logged, axis=0, append=logged[-1:])
        inputs *= np.interp(shares, (0, 1), self._effectiveness)
        order = steps.shape[1]
        # Its columns answer each initial state, a trim, and the stick. Its last row is their input.
        state = np.tile(np.eye(order + 1, order + 2), (len(self._output), 1, 1))
        answers = np.empty((*shares.shape, order + 2))
        for tick, place in enumerate(places):
            answers[tick], state[:, -1, -1] = state[:, 0], inputs[tick]
            state[:, :-1] = steps[place] @ state
        missed = self._weighted(self._output.T - answers[..., -1]).T[..., None]
        free = self._weighted(answers[..., :-1]).swapaxes(0, 1)
        misfit = np.inf
        if np.isfinite(free).all() and np.isfinite(missed).all():
            misfit = np.sum((missed - free @ (np.linalg.pinv(free) @ missed)) ** 2) / self._size
        return Timing(time_s, rate_per_s, keeps, float(misfit))

    def _best_timing(self, keeps: str) -> Timing:
        """A step, if that is about as good as any rate."""

        def scored(values: FloatArray) -> Timing:
            early = float(np.clip(values[2], min(EARLY), max(EARLY)))
            return self._scored(values[0], float(np.exp(min(values[1], 6))), keeps, early)

        grid = np.array(
            [(self.failure.time_s + by_s, log_rate, 0) for by_s in (-4, 0, 4) for log_rate in (-1, 1.5)]
        )
        start = min(grid, key=lambda values: scored(values).misfit)
        options = {"initial_simplex": start + np.eye(4, 3), "xatol": 0.02, "maxfev": 90}
        found = optimize.minimize(
            lambda values: scored(values).misfit, start, method="Nelder-Mead", options=options
        ).x
        gradual, step = scored(found), scored(found + np.array([0, np.inf, 0]))
        best = replace(step, rate_per_s=0.0) if step.misfit < 1.5 * gradual.misfit else gradual
        return replace(best, time_s=round(best.time_s, 2), rate_per_s=float(f"{best.rate_per_s:.2g}"))

    def _weighted(self, values: FloatArray) -> FloatArray:
        return signal.lfilter(*self._weight, values - values[0], axis=0)


def can_be_followed(before: TransferFunction, after: TransferFunction) -> bool:
    """Whether one can turn into the other, with nothing that passes straight through."""
    return before.order == after.order >= max(len(before.numerator), len(after.numerator))


def piece_starts_s(time_s: float, reach_s: float) -> FloatArray:
    """One piece has the change in its middle."""
    each_side = int(np.ceil(reach_s / PIECE_S - 0.5))
    places = np.linspace(-each_side, each_side, min(2 * each_side + 1, MOST_PIECES))
    return time_s + (places - 0.5) * PIECE_S


def _over_a_step(before: TransferFunction, after: TransferFunction, keeps: str, step_s: float) -> FloatArray:
    """[A B] over one step with the input held, at each of `SHARES`. The first state is the output."""
    order = before.order
    ends = [
        np.array([one.denominator, np.polyadd(0 * one.denominator, one.numerator)]) for one in (before, after)
    ]
    systems = np.tile(np.eye(order + 1, k=1), (len(SHARES), 1, 1))
    for system, share in zip(systems, SHARES, strict=True):
        a, b = ends[0] + share * (ends[1] - ends[0])
        if keeps == "observer-form":
            system[:-1, 0], system[:-1, -1] = -a[1:], b[1:]
        else:
            system[-2, :-1] = -a[:0:-1]
            system[:-1, -1] = np.linalg.solve(np.tril(linalg.toeplitz(a[:-1])), b[1:])
    return linalg.expm(systems * step_s)[:, :-1]
