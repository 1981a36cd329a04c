"""Weighted least squares of many pilot models against one describing function.

Hundreds of small problems take their Levenberg-Marquardt steps together, as arrays. Solved one at a time
with SciPy they would take a hundred times as long.
"""

from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.frequency.mcruer import BOUNDS, Pilots
from logs.analysis.frequency.response import DescribingFunction
from rt_loop.linear.transfer_function import ComplexArray
from rt_loop.signals import FloatArray

# What is usual in people, and the standard deviation about it, of each of Pilots.values. They matter only
# where the data say little, as for a limb whose resonance lies above the forcing.
USUAL = np.array([0, 0.25, *np.log([0.5, 0.7, 0.2, 11.0, 0.4, 0.05])])
SPREAD = np.array([1e4, 1.0, 1.3, 2.0, 2.0, 0.4, 0.6, 0.6])
LOWEST, HIGHEST = np.array(
    [(-500, 500), BOUNDS["delay_s"], *np.log(np.maximum([*list(BOUNDS.values())[1:], (0, 0.2)], 1e-4))]
).T
NOISE_ALLOWANCE = 1.2  # Trials get this much more noise than was measured, which is itself an estimate.
SETTLED = 2e-3  # A change of χ² too small to go on for.


@dataclass(frozen=True)
class PilotProblem:
    """The misses are those of the closed loop, pilot/(1 + pilot·plant), where the noise is Gaussian.

    Stick over error has heavy tails wherever good tracking leaves little error to divide by.
    """

    frequency_rad_s: FloatArray
    plant: ComplexArray  # 0 where unknown.
    closed_loop: ComplexArray  # This and `usual` may have a row for each model.
    weight: FloatArray  # One over the noise in each of the real and imaginary parts.
    usual: FloatArray

    @classmethod
    def of(cls, response: DescribingFunction) -> "PilotProblem":
        used = response.usable
        pilot, plant = response.pilot[used], np.nan_to_num(response.plant[used])
        weight = np.sqrt(2) * np.abs(1 + pilot * plant) ** 2 / response.spread[used]
        return cls(response.frequency_rad_s[used], plant, pilot / (1 + pilot * plant), weight, USUAL)

    def misses(self, pilot: ComplexArray) -> ComplexArray:
        return (pilot / (1 + pilot * self.plant) - self.closed_loop) * self.weight

    def misfit(self, pilots: Pilots) -> FloatArray:
        """χ²."""
        return np.sum(np.abs(self.misses(pilots.response(self.frequency_rad_s))) ** 2, axis=1)

    def oddness(self, pilots: Pilots) -> FloatArray:
        """How many standard deviations each value lies from the usual."""
        return pilots.used * (pilots.values - self.usual) / SPREAD

    def cost(self, pilots: Pilots) -> FloatArray:
        return self.misfit(pilots) + np.sum(self.oddness(pilots) ** 2, axis=1)

    def linearised(self, pilots: Pilots) -> tuple[FloatArray, FloatArray]:
        """Half the cost's curvature and half its gradient."""
        pilot = pilots.response(self.frequency_rad_s)
        scale = pilot / (1 + pilot * self.plant) ** 2 * self.weight
        slopes = np.ascontiguousarray(pilots.slopes(self.frequency_rad_s) * scale[:, None]).view(float)
        gradient = (slopes @ self.misses(pilot).view(float)[..., None])[..., 0]
        curvature = slopes @ slopes.transpose(0, 2, 1)
        return curvature + np.diag(SPREAD**-2), gradient + self.oddness(pilots) / SPREAD

    def solve(self, starts: Pilots, steps: int) -> Pilots:
        solved = replace(starts, values=starts.values.copy())
        rows, cost = np.arange(len(starts.signs)), self.cost(starts)  # Of the models that still move.
        damping = np.full(len(rows), 1e-3)
        for _ in range(steps):
            problem, pilots = self._of_models(rows), solved[rows]
            tried = problem._step(pilots, damping)
            saved = cost - problem.cost(tried)
            better, moving = saved > 0, np.abs(saved) > SETTLED
            solved.values[rows[better]] = tried.values[better]
            cost, damping = np.where(better, cost - saved, cost), damping * np.where(better, 0.2, 10)
            rows, cost, damping = rows[moving], cost[moving], damping[moving]
            if not len(rows):
                break
        return solved

    def _step(self, pilots: Pilots, damping: FloatArray) -> Pilots:
        curvature, gradient = self.linearised(pilots)
        held = np.where(gradient > 0, pilots.values <= LOWEST, pilots.values >= HIGHEST)
        curvature *= 1 + np.eye(len(USUAL)) * (damping[:, None] + 1e9 * held)[:, None]
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        return replace(pilots, values=np.clip(pilots.values - step, LOWEST, HIGHEST))

    def _of_models(self, rows: np.ndarray) -> "PilotProblem":
        shared = self.usual.ndim == 1
        return self if shared else replace(self, closed_loop=self.closed_loop[rows], usual=self.usual[rows])

    def with_fresh_noise(self, count: int, random: np.random.Generator) -> "PilotProblem":
        """`count` copies, with the points and the usual values each moved by their own uncertainty."""

        def noise(width: int) -> FloatArray:
            half = random.standard_normal((count // 2, width))
            return np.stack([half, -half], axis=1).reshape(count, width)

        return replace(
            self,
            closed_loop=self.closed_loop
            + noise(2 * len(self.weight)).view(complex) * NOISE_ALLOWANCE / self.weight,
            usual=self.usual + noise(len(USUAL)) * SPREAD,
        )
