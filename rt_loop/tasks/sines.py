"""A sum of sines with whole numbers of cycles in a window, and an optional disturbance between them."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rt_loop.limits import MAX_SINES
from rt_loop.settings import NotNegative, Number, Numbers, Rows, Whole, matrix
from rt_loop.signals import FloatArray, Waveform
from rt_loop.tasks.task import Task

Cycles = Annotated[list[Annotated[Whole, Field(ge=1)]], Field(min_length=1, max_length=MAX_SINES)]


class Sines(Task):
    kind: Literal["sines"] = "sines"
    window_s: Annotated[Number, Field(ge=1)] = 81.92
    # 0.23 to 15 rad/s. The power lies around the 747's short period of 0.96 rad/s; the small quick sines
    # tell a pilot's delay from the lag of the arm. Primes share no harmonics.
    cycles: Cycles = [3, 7, 13, 19, 29, 41, 53, 73, 103, 149, 197]
    amplitudes_deg: Numbers = [2.0, 1.6, 0.9, 0.5, 0.25, 0.14, 0.09, 0.06, 0.04, 0.03, 0.02]
    target_gain: NotNegative = 1.0
    disturbance_cycles: Cycles = [2, 5, 11, 17, 23, 37, 47, 71, 101, 137, 191]
    disturbance_amplitudes_deg_s: Numbers = [0.3, 0.3, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.2, 0.2, 0.2]
    disturbance_gain: NotNegative = 0.0
    fade_in_s: NotNegative = 4.0
    seed: Whole = 0
    phases_rad: Rows | None = (
        None  # of the target, in place of the seed's: a row for all axes, or one for each
    )

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        for cycles, amplitudes in [
            ("cycles", "amplitudes_deg"),
            ("disturbance_cycles", "disturbance_amplitudes_deg_s"),
        ]:
            if len(getattr(self, cycles)) != len(getattr(self, amplitudes)):
                raise ValueError(f"task.{cycles} and task.{amplitudes} differ in length; give one for each")
        shared = set(self.cycles) & set(self.disturbance_cycles)
        if shared and self.target_gain and self.disturbance_gain:
            raise ValueError(
                f"task.cycles and task.disturbance_cycles share {sorted(shared)}; give each its own "
                "frequencies, or their effects cannot be told apart"
            )
        return self

    def target(self, axes: int, duration_s: float) -> Waveform:
        return self._sum(self.cycles, self.amplitudes_deg, self.target_gain, axes, stream=0)

    @property
    def is_disturbed(self) -> bool:
        return self.disturbance_gain > 0 or type(self).disturbance is not Sines.disturbance

    def disturbance(self, axes: int) -> Waveform:
        amplitudes = self.disturbance_amplitudes_deg_s
        return self._sum(self.disturbance_cycles, amplitudes, self.disturbance_gain, axes, stream=1)

    def _sum(
        self, cycles: list[int], amplitudes: list[float], gain: float, axes: int, stream: int
    ) -> Waveform:
        if gain == 0:
            return super().disturbance(axes)
        phases_rad = 2 * np.pi * np.random.default_rng([self.seed, stream]).random((axes, len(cycles)))
        if stream == 0 and self.phases_rad is not None:
            rows = self.phases_rad if np.ndim(self.phases_rad) == 2 else [self.phases_rad] * axes
            phases_rad = matrix(rows, phases_rad.shape, "task.phases_rad", "axes × sines")
        # sin(ωt + φ) = cos φ sin ωt + sin φ cos ωt, so that a new seed needs no new sines.
        weights = np.hstack([gain * np.array(amplitudes) * part(phases_rad) for part in (np.cos, np.sin)])

        def sines(times_s: FloatArray) -> FloatArray:
            times = np.asarray(times_s, dtype=float).tobytes()
            waves = _unit_waves(tuple(cycles), self.window_s, self.fade_in_s, times)
            total, term = np.zeros((2, len(weights), len(times_s)))
            # One by one, since the order of a matrix product's sums depends on the number of times.
            for weight, wave in zip(weights.T[:, :, None], waves, strict=True):
                total += np.multiply(weight, wave, out=term)
            return total.T

        return sines


@lru_cache(maxsize=2)  # of a target and of a disturbance
def _unit_waves(cycles: tuple[int, ...], window_s: float, fade_in_s: float, times: bytes) -> FloatArray:
    """A row for the sine at each frequency, then for the cosine, all faded in."""
    times_s = np.frombuffer(times)
    angles_rad = np.outer(2 * np.pi * np.array(cycles) / window_s, times_s)
    faded = np.minimum(times_s, fade_in_s) / fade_in_s if fade_in_s else 1.0
    return np.vstack([np.sin(angles_rad), np.cos(angles_rad)]) * (faded * faded * (3 - 2 * faded))
