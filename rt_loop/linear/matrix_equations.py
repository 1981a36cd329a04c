"""Riccati and Lyapunov equations of small real matrices, straight from LAPACK.

A sweep over a pilot's design solves one of each for every run, and SciPy's checks take four times as long as
the solving. The methods are those that SciPy uses, so that flights keep their bits. All raise `ValueError`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from rt_loop.signals import FloatArray

ROUNDING = float(np.finfo(float).eps)


def riccati(A: FloatArray, B: FloatArray, Q: FloatArray, R: FloatArray) -> FloatArray:
    """The stabilising X of Aᵀ X + X A − X B R⁻¹ Bᵀ X + Q = 0, by Van Dooren's extended pencil."""
    n, m = B.shape
    x, costate, u = slice(n), slice(n, 2 * n), slice(2 * n, None)
    pencil = np.zeros((2 * n + m, 2 * n + m))
    pencil[x, x], pencil[costate, x], pencil[costate, costate] = A, -Q, -A.T
    pencil[x, u], pencil[u, costate], pencil[u, u] = B, B.T, R
    scales = _balancing_scales(_finite(pencil), n)
    pencil *= scales[:, None] / scales

    # A rotation that clears the inputs' columns leaves a pencil of 2n rows, without inverting R.
    rotation = np.zeros_like(pencil)
    rotation[:, :m], reflections = _with_workspace(_lapack().dgeqrf, pencil[:, u])
    kept = _with_workspace(_lapack().dorgqr, rotation, reflections)[0][:, m:]
    basis = _stable_basis(kept.T.dot(pencil[:, : 2 * n]), kept[: 2 * n].T)
    of_x, of_costate = basis[x, x], basis[costate, x]

    # Modes on the imaginary axis leave no stabilising solution, and show as a lack of symmetry here.
    product = of_x.T @ of_costate
    if _lapack().dlange("1", product - product.T) > max(512 * ROUNDING, 0.1 * _lapack().dlange("1", product)):
        raise ValueError("a mode lies on the imaginary axis")
    X = _divided(of_costate, of_x) * (scales[x, None] * scales[x])
    return (X + X.T) / 2


def _balancing_scales(pencil: FloatArray, n: int) -> FloatArray:
    """Powers of two. A state and its costate get opposite ones, which keeps the symmetry."""
    sizes = np.abs(pencil)
    sizes.flat[:: len(sizes) + 1] = 0.0
    powers = np.log2(_solved(_lapack().dgebal(sizes, scale=1, permute=0))[3])
    of_states = np.rint((powers[n : 2 * n] - powers[:n]) / 2)
    return np.ldexp(1.0, np.concatenate([of_states, -of_states, powers[2 * n :]]).round().astype(np.intc))


def _stable_basis(left: FloatArray, right: FloatArray) -> FloatArray:
    """The Schur vectors of left − λ right, with those of the stable modes first."""
    S, T, _, real, _, divisor, Q, Z = _with_workspace(_lapack().dgges, _is_stable, left, right, sort_t=0)
    return _solved(_lapack().dtgsen(real * np.sign(divisor) < 0, S, T, Q, Z, ijob=0))[6]


def _divided(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """top bottom⁻¹."""
    factors, swaps = _solved(_lapack().dgetrf(bottom))
    sizes = _solved(_lapack().dgesdd(np.triu(factors), compute_uv=0))[1]
    if sizes[-1] < ROUNDING * sizes[0]:
        raise ValueError("the solution is not finite")
    (half,) = _solved(_lapack().dtrtrs(factors.T, top.T, lower=1))
    (whole,) = _solved(_lapack().dtrtrs(factors.T, half, unitdiag=1))
    return np.ascontiguousarray(_lapack().dlaswp(whole, swaps, inc=-1).T)


def quick_riccati(A: FloatArray, G: FloatArray, Q: FloatArray) -> FloatArray:
    """Aᵀ X + X A − X G X + Q = 0 by Laub's method, which is quicker still, but needs R well conditioned."""
    n, scale = len(A), np.sqrt(np.abs(Q).max() / np.abs(G).max())
    hamiltonian = np.empty((2 * n, 2 * n))
    hamiltonian[:n, :n], hamiltonian[:n, n:] = A, -G * scale
    hamiltonian[n:, :n], hamiltonian[n:, n:] = -Q / scale, -A.T
    _, basis, stable = _schur(hamiltonian, stable_first=True)
    if stable != n:
        raise ValueError("a mode lies on the imaginary axis")
    return scale * np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T)


def lyapunov(A: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """For a stable A, the function from Q to the X of A X + X Aᵀ = Q, by Bartels and Stewart's method."""
    triangle, basis, _ = _schur(A, stable_first=False)

    def solve(Q: FloatArray) -> FloatArray:
        X, scale, _ = _lapack().dtrsyl(triangle, triangle, basis.T.dot(_finite(Q).dot(basis)), tranb="T")
        return basis.dot(X / scale).dot(basis.T)

    return solve


def _schur(A: FloatArray, *, stable_first: bool) -> tuple[FloatArray, FloatArray, int]:
    triangle, stable, _, _, basis = _with_workspace(
        _lapack().dgees, _is_stable, _finite(A), sort_t=stable_first
    )
    return triangle, basis, stable


def _lapack() -> Any:
    return scipy.linalg.lapack  # loaded on first use


def _is_stable(real: float, _imaginary: float) -> bool:
    return real < 0


def _finite(matrix: FloatArray) -> FloatArray:
    """LAPACK may never return from a NaN."""
    return np.asarray_chkfinite(matrix)


def _with_workspace(routine: Any, *arguments: Any, **options: Any) -> tuple[Any, ...]:
    """As much as it asks for, since the amount decides its order of operations."""
    wanted = int(routine(*arguments, lwork=-1)[-2][0])
    return _solved(routine(*arguments, lwork=wanted, **options))[:-1]


def _solved(results: tuple[Any, ...]) -> tuple[Any, ...]:
    if results[-1]:
        raise ValueError(f"LAPACK gave up with the code {results[-1]}")
    return results[:-1]
