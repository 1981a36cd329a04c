import control
import numpy as np
import pytest

from rt_loop.linear.state_space import lqr


@pytest.mark.slow
def test_the_regulator_is_python_controls_on_random_plants_however_they_are_scaled():
    random = np.random.default_rng(1)
    for _ in range(100):
        n, m = random.integers(1, 7), random.integers(1, 3)
        scale = 10 ** random.uniform(-2, 2, n)
        A, B = random.normal(size=(n, n)) * np.outer(scale, 1 / scale), random.normal(size=(n, m))
        problem = A, B * scale[:, None], np.diag(random.random(n) / scale**2), np.diag(random.random(m) + 0.1)
        assert lqr(*problem) == pytest.approx(control.lqr(*problem)[0], rel=1e-7)


def test_a_regulator_with_a_double_pole_is_found_and_a_missing_one_is_refused():
    A, B = np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [1]])
    assert lqr(A, B, np.diag([1.0, 2]), np.eye(1))[0] == pytest.approx([1, 2], rel=1e-10)
    with pytest.raises(ValueError, match="finite solution"):
        lqr(np.eye(2), B, np.eye(2), np.eye(1))
