import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from rt_loop.linear.matrix_equations import lyapunov, quick_riccati, riccati


def problems():
    """Badly scaled and sparse, as aircraft are. Some cannot be stabilised."""
    random = np.random.default_rng(0)
    for states in [*random.integers(1, 7, 300), 24]:
        inputs = random.integers(1, min(states, 6) + 1)
        A, B, C = (
            random.standard_normal((states, columns)) * (random.random((states, columns)) < 0.7)
            for columns in (states, inputs, inputs)
        )
        A *= 10 ** random.uniform(-2, 2, (states, 1))
        yield A, B, C @ C.T * 10 ** random.uniform(-6, 6), np.diag(10 ** random.uniform(-3, 3, inputs))


def test_riccati_solves_and_refuses_what_scipy_does():
    refused = 0
    for problem in problems():
        try:
            expected = solve_continuous_are(*problem)
        except ValueError:
            refused += 1
            with pytest.raises(ValueError, match=r"imaginary axis|not finite|gave up"):
                riccati(*problem)
        else:
            np.testing.assert_allclose(riccati(*problem), expected, atol=1e-12 * np.abs(expected).max())
    assert 0 < refused < 60


def test_the_double_integrator_has_the_textbook_solution():
    A, B, Q = np.eye(2, k=1), np.eye(2)[:, 1:], np.diag([1.0, 0.0])
    for found in (riccati(A, B, Q, np.eye(1)), quick_riccati(A, B @ B.T, Q)):
        np.testing.assert_allclose(found, [[2**0.5, 1], [1, 2**0.5]], rtol=1e-13)


def test_lyapunov_agrees_with_scipy():
    for A, _, Q, _ in problems():
        stable = A - np.eye(len(A)) * (1 + np.linalg.eigvals(A).real.max())
        expected = solve_continuous_lyapunov(stable, -Q)
        np.testing.assert_allclose(lyapunov(stable)(-Q), expected, atol=1e-12 * np.abs(expected).max())


def test_what_is_not_finite_never_reaches_lapack():
    good, bad = -np.eye(2), np.full((2, 2), np.nan)
    for solve in (
        lambda: riccati(bad, good, -good, -good),
        lambda: lyapunov(bad),
        lambda: lyapunov(good)(bad),
    ):
        with pytest.raises(ValueError, match="NaN"):
            solve()
