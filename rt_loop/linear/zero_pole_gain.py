"""A linear system with one input and one output, as its frequency response."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigvals, matrix_balance
from scipy.optimize import brentq

from rt_loop.signals import FloatArray

ComplexArray = NDArray[np.complex128]

# Slower than this lie the phugoid and the drift of speed, which a pilot trims out and the criteria ignore.
SLOWEST_RAD_S = 0.1
POINTS_PER_DECADE = 100
FASTEST_ZERO_RAD_S = 1e9  # beyond it, a zero is one at infinity that rounding has made finite
CANCELS_WITHIN = 1e-6


@dataclass(frozen=True, eq=False)
class Response:
    """gain · Π(s − zero) / Π(s − pole) · e^(−delay_s s)."""

    zeros: ComplexArray
    poles: ComplexArray
    gain: float
    delay_s: float = 0.0

    @classmethod
    def of_polynomials(cls, numerator: ArrayLike, denominator: ArrayLike, delay_s: float = 0) -> Self:
        """The coefficients begin with the highest power of s."""
        top, bottom = (np.trim_zeros(np.array(part, dtype=float), "f") for part in (numerator, denominator))
        gain = float(top[0] / bottom[0]) if top.size else 0.0
        return cls(_off_axis(np.roots(top)), np.roots(bottom).astype(complex), gain, delay_s)

    @classmethod
    def of_state_space(
        cls, A: FloatArray, b: FloatArray, c: FloatArray, d: float = 0, delay_s: float = 0
    ) -> Self:
        """ẋ = A x + b u and y = c·x + d u. Modes that u cannot move, or y does not show, are dropped."""
        n, b, c = len(A), np.ravel(b), np.ravel(c)
        system = matrix_balance(np.block([[A, b[:, None]], [c, d]]), permute=False)[0]
        with np.errstate(all="ignore"):
            zeros = eigvals(system, np.diag([1.0] * n + [0.0]))
        zeros, poles = _without_pairs(zeros[np.abs(zeros) < FASTEST_ZERO_RAD_S], np.linalg.eigvals(A))
        s = 0.377 + 1.713j  # anywhere but on a pole or a zero
        value = c @ np.linalg.solve(s * np.eye(n) - A, b) + d
        return cls(
            _off_axis(zeros), poles, float((value * np.prod(s - poles) / np.prod(s - zeros)).real), delay_s
        )

    def __call__(self, frequency_rad_s: Any) -> Any:
        s = 1j * np.asarray(frequency_rad_s)
        with np.errstate(all="ignore"):
            rational = (s[..., None] - self.zeros).prod(axis=-1) / (s[..., None] - self.poles).prod(axis=-1)
            return self.gain * rational * np.exp(-self.delay_s * s)

    def gain_db(self, frequency_rad_s: Any) -> Any:
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.abs(self(frequency_rad_s)))

    def phase_deg(self, frequency_rad_s: Any) -> Any:
        """Without jumps of 360°, and as if the sign were the one that suits the pilot: see `is_reversed`."""
        frequency = np.asarray(frequency_rad_s)
        angle = _angles(frequency, self.zeros) - _angles(frequency, self.poles) - self.delay_s * frequency
        return np.degrees(angle) - 180 * self._lagging_zeros

    @property
    def is_reversed(self) -> bool:
        """Whether a positive input makes the output go negative, once any wrong-way start has passed."""
        return (self.gain < 0) != bool(self._lagging_zeros % 2)

    def upright(self) -> Self:
        return replace(self, gain=-self.gain) if self.is_reversed else self

    @property
    def doubling_time_s(self) -> float:
        """Of the most unstable mode, and infinite if there is none."""
        rate = float(self.poles.real.max(initial=0.0))
        return math.log(2) / rate if rate > CANCELS_WITHIN else math.inf

    def frequencies(
        self, low_rad_s: float, high_rad_s: float, per_decade: int = POINTS_PER_DECADE
    ) -> FloatArray:
        """A logarithmic grid, with further points across each resonance and notch so that none is missed."""
        roots = np.concatenate([self.zeros, self.poles])
        sharp = roots[roots.imag > 5 * np.abs(roots.real)]
        widths = np.maximum(np.abs(sharp.real), CANCELS_WITHIN * sharp.imag)
        across = (sharp.imag[:, None] + widths[:, None] * [-4, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2, 4]).ravel()
        count = math.ceil(per_decade * math.log10(high_rad_s / low_rad_s)) + 1
        grid = np.exp(np.linspace(math.log(low_rad_s), math.log(high_rad_s), count))
        return np.union1d(grid, across[(low_rad_s < across) & (across < high_rad_s)])

    @cached_property
    def _lagging_zeros(self) -> int:
        return int(np.count_nonzero((self.zeros.real > 0) & (np.abs(self.zeros) > SLOWEST_RAD_S)))


def crossings(
    curve: Callable[[Any], Any], level: float, grid: FloatArray, falling: bool = False
) -> list[float]:
    """The frequencies at which `curve` passes `level`, in rising order. Resting on it is not passing it."""
    above = curve(grid) - level
    off_level = np.abs(above) > 1e-9
    grid, side = grid[off_level], np.sign(above[off_level])
    places = np.flatnonzero(np.diff(side) < 0 if falling else np.diff(side))
    return [
        brentq(lambda at: curve(at) - level, grid[place], grid[place + 1], rtol=1e-10) for place in places
    ]


def _angles(frequency: FloatArray, roots: ComplexArray) -> FloatArray:
    """The sum of the angles of jω − root, each of which tends to 90° as ω grows."""
    damping = np.where(np.abs(roots.real) < 1e-12 * np.abs(roots), 0.0, -roots.real) + 0.0  # never −0
    return (np.pi / 2 - np.arctan2(damping, frequency[..., None] - roots.imag)).sum(axis=-1)


def _off_axis(zeros: Any) -> ComplexArray:
    """A perfect notch gets a trace of damping, so that its gain in dB is finite."""
    trace = 1e-8 * np.abs(zeros)
    return np.where(np.abs(zeros.real) < trace, 1j * zeros.imag - trace, zeros)


def _without_pairs(zeros: ComplexArray, poles: Any) -> tuple[ComplexArray, ComplexArray]:
    kept, left = [], list(poles)
    for zero in zeros:
        nearest = min(left, key=lambda pole: abs(pole - zero), default=math.inf)
        if abs(nearest - zero) <= CANCELS_WITHIN * max(abs(zero), SLOWEST_RAD_S):
            left.remove(nearest)
        else:
            kept.append(zero)
    return np.array(kept, dtype=complex), np.array(left, dtype=complex)
