"""Linear systems in state space, their regulator, and their exact step over a tick."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy  # its parts load on first use, and the live loop's process uses none
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from rt_loop.signals import FloatArray

# A power of two, so that a linear law is differenced with no more than its own rounding.
NUDGE = 2.0**-20
# A slope past this is taken for the jump of a switch, such as sign(), and taken again over a whole unit.
STEEPEST = 1e4


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """ẋ = A x + B u, y = C x + D u."""

    A: FloatArray
    B: FloatArray
    C: FloatArray
    D: FloatArray

    def response(self, s: ArrayLike) -> NDArray[Any]:
        """The transfer matrix at `s`, such as 1j * ω. A list of values gives a matrix for each."""
        pencil = np.multiply.outer(np.asarray(s, dtype=complex), np.eye(len(self.A))) - self.A
        return self.C @ np.linalg.solve(pencil, self.B) + self.D

    def scaled(self, input_scale: FloatArray, output_scale: FloatArray) -> "LinearSystem":
        """The same system between signals that are these many times as large."""
        rows = output_scale[:, None]
        return LinearSystem(self.A, self.B / input_scale, rows * self.C, rows * self.D / input_scale)

    @property
    def fastest_rad_s(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.A)).max(initial=0.0))


def slopes_at_zero(
    evaluate: Callable[[FloatArray], FloatArray], size: int, smallest_nudge: float = NUDGE
) -> FloatArray:
    with np.errstate(all="ignore"):
        for nudge in (smallest_nudge, 1.0):
            differences = [evaluate(one) - evaluate(-one) for one in nudge * np.eye(size)]
            slopes = np.nan_to_num(np.column_stack(differences) / (2 * nudge), posinf=0.0, neginf=0.0)
            if np.abs(slopes).max() < STEEPEST:
                break
    return slopes


def is_stable(A: FloatArray) -> bool:
    eigenvalues = np.linalg.eigvals(A)
    return bool(eigenvalues.real.max() < -1e-10 * max(1.0, np.abs(eigenvalues).max()))


def lqr(A: FloatArray, B: FloatArray, Q: FloatArray, R: FloatArray) -> FloatArray:
    """The gain K of u = −K x that minimises ∫ xᵀ Q x + uᵀ R u. Raises `ValueError` if there is none."""
    n, to_gain = len(A), np.linalg.solve(R, B.T)
    G = B @ to_gain
    # The Hamiltonian's stable eigenvectors give P in a tenth of the time of SciPy's solver, which would take
    # as long as the flight in a sweep over the design. SciPy's is for the problems that are badly posed.
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        poles, vectors = np.linalg.eig(np.vstack([np.hstack([A, -G]), np.hstack([-Q, -A.T])]))
        stable = vectors[:, poles.real < -1e-6 * np.abs(poles).max()]
        P = np.linalg.solve(stable[:n].T, stable[n:].T).real
        if np.abs(A.T @ P + P @ A - P @ G @ P + Q).max() <= 1e-12 * np.abs(Q).max():
            return to_gain @ P
    with one_blas_thread():
        return to_gain @ scipy.linalg.solve_continuous_are(A, B, Q, R)


def exponential(A: FloatArray) -> FloatArray:
    """e^A. SciPy's wakes all BLAS threads even for a 4×4 matrix, which takes 6 ms on a busy computer."""
    with one_blas_thread():
        return scipy.linalg.expm(A)


def over_one_tick(A: FloatArray, B: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The exact step of ẋ = A x + B u while u is held: x⁺ = A_tick x + B_tick u."""
    n, m = B.shape
    both = np.zeros((n + m, n + m))
    both[:n, :n], both[:n, n:] = A, B
    exact = exponential(both / rate_hz)
    return exact[:n, :n], exact[:n, n:]


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    threaded = [library for library in _blas_libraries() if library.num_threads > 1]
    before = [library.num_threads for library in threaded]
    for library in threaded:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in zip(threaded, before, strict=True):
            library.set_num_threads(threads)


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be loaded to be found

    return ThreadpoolController().select(user_api="blas").lib_controllers
