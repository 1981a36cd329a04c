"""The plant as a differential equation between stick and output, and the moment at which it stops holding.

    u + b₁u′ + b₂u″ = c + a₀y + a₁y′ + … + a₄y⁗

Remnant passes through the plant like any other movement of the stick, so this fit has almost no noise.
"""

from dataclasses import dataclass

import numpy as np

from logs.analysis.frequency.filters import filtered
from logs.analysis.frequency.run import TrackingRun
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray

SMOOTHING_S = 0.15  # Both signals pass through a Gaussian this wide before they are differentiated.
ROW_STEP_S = 0.05
EDGE_S = 1.0  # The smoothing sees past the ends of the run for this long.
ORDERS = ((0, 0), (0, 1), (0, 2), (1, 2), (1, 3), (2, 4))  # Zeros and poles, the simplest first.
MOST_ZEROS, MOST_POLES = ORDERS[-1]
CLOSE_FIT = 0.1  # Like every misfit here, a share of the stick's RMS.
SHORTEST_SIDE_S = 3.0
LEAST_CHANGE = 0.12
COARSE_SPLITS = 60


@dataclass(frozen=True)
class PlantEquation:
    """A row for each moment. `terms` has 1, then u′ and u″, then y and its derivatives."""

    time_s: FloatArray
    stick: FloatArray
    terms: FloatArray

    @classmethod
    def between(cls, run: TrackingRun, stick: FloatArray, output: FloatArray) -> "PlantEquation":
        """`run` is in even steps, and gives the times."""
        step_s, edge = run.step_s, round(EDGE_S / run.step_s)
        rows = np.arange(edge, len(stick) - edge, max(int(ROW_STEP_S / step_s), 1))
        real = run.distance_from_bridged_s()[rows] > 3 * SMOOTHING_S
        rows = rows[real] if real.mean() > 0.3 else rows
        sticks = derivatives(stick, step_s, MOST_ZEROS)[:, rows]
        outputs = derivatives(output, step_s, MOST_POLES)[:, rows]
        return cls(run.time_s[rows], sticks[0], np.vstack([np.ones_like(sticks[0]), sticks[1:], outputs]).T)

    def solve(self, zeros: int = MOST_ZEROS, poles: int = MOST_POLES) -> FloatArray:
        used = [*range(zeros + 1), *range(MOST_ZEROS + 1, MOST_ZEROS + poles + 2)]
        sizes = np.linalg.norm(self.terms[:, used], axis=0) + 1e-300
        coefficients = np.zeros(self.terms.shape[1])
        coefficients[used] = np.linalg.lstsq(self.terms[:, used] / sizes, self.stick, rcond=1e-6)[0] / sizes
        return coefficients

    def misfit(self, coefficients: FloatArray | None = None) -> float:
        modelled = self.terms @ (self.solve() if coefficients is None else coefficients)
        return float(np.std(self.stick - modelled) / (np.std(self.stick) + 1e-300))

    def simplest(self) -> FloatArray:
        """The coefficients of the lowest order that fits about as well as the highest."""
        enough = 1.5 * self.misfit() + 0.003
        return next(found for order in ORDERS if self.misfit(found := self.solve(*order)) <= enough)

    def transfer(self) -> TransferFunction | None:
        """None unless the equation fits closely."""
        coefficients = self.simplest()
        if self.misfit(coefficients) > CLOSE_FIT or not coefficients[MOST_ZEROS + 1 :].any():
            return None
        sides = np.append(-coefficients[MOST_ZEROS:0:-1], 1), coefficients[:MOST_ZEROS:-1]
        return TransferFunction(np.trim_zeros(sides[0], "f"), np.trim_zeros(sides[1], "f"))

    def differs_from(self, other: "PlantEquation") -> bool:
        """Whether each is explained clearly worse by the other's plant than by its own."""
        pairs = ((self, other), (other, self))
        return all(one.misfit(two.simplest()) > LEAST_CHANGE + 1.5 * one.misfit() for one, two in pairs)

    def change_s(self) -> float | None:
        """The time from which a second plant fits much better than one fits the whole.

        The second holds to the end of the run, or failing that until the first returns.
        """
        time_s = self.time_s
        splits = np.flatnonzero(
            (time_s > time_s[0] + SHORTEST_SIDE_S) & (time_s < time_s[-1] - SHORTEST_SIDE_S)
        )
        if self.misfit() < 0.02 or not len(splits):
            return None
        splits = splits[:: max(len(splits) // 2000, 2)]
        table = np.column_stack([self.terms, self.stick])
        table /= np.linalg.norm(table, axis=0) + 1e-300
        sums = np.cumsum([part.T @ part for part in np.split(table, splits)], axis=0)
        times_s, last = np.append(time_s[splits], np.inf), len(splits)
        coarse = np.arange(0, last, max(last // COARSE_SPLITS, 1))
        to_the_end = np.arange(last), np.full(last, last)
        for starts, ends in (to_the_end, coarse[np.array(np.triu_indices(len(coarse), 1))]):
            inside = sums[ends] - sums[starts]
            left_over = _left_over(inside) + _left_over(sums[-1] - inside)
            if not len(left_over) or left_over.min() > 0.6 * _left_over(sums[-1:])[0]:
                continue
            start_s, end_s = times_s[starts[np.argmin(left_over)]], times_s[ends[np.argmin(left_over)]]
            second = self._rows((time_s > start_s + 0.5) & (time_s < end_s - 0.5))
            first = self._rows((time_s < start_s - 0.5) | (time_s > end_s + 0.5))
            if len(second.stick) > 4 * self.terms.shape[1] and first.differs_from(second):
                return float(start_s)
        return None

    def _rows(self, kept: np.ndarray) -> "PlantEquation":
        return PlantEquation(self.time_s[kept], self.stick[kept], self.terms[kept])


def derivatives(values: FloatArray, step_s: float, highest: int) -> FloatArray:
    """The smoothed signal and its derivatives, a row for each."""
    width_s, orders = max(SMOOTHING_S, 1.5 * step_s), np.arange(highest + 1)[:, None]
    return filtered(values, step_s, lambda w: np.exp(-((w * width_s) ** 2) / 2) * w**orders * 1j**orders)


def _left_over(sums: FloatArray) -> FloatArray:
    """The sum of squares that least squares leaves, from each matrix of sums of products."""
    normal, right = sums[:, :-1, :-1] + 1e-10 * np.eye(sums.shape[1] - 1), sums[:, :-1, -1:]
    return sums[:, -1, -1] - (right * np.linalg.solve(normal, right)).sum(axis=(1, 2))
