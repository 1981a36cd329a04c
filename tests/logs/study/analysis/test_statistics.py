import numpy as np
import pytest
from scipy import stats

from logs.study.analysis.statistics import (
    effect_size_interval,
    equivalence_test,
    holm,
    paired_test,
    signed_rank_p,
)

# Student (1908): the extra hours of sleep on one drug over another, for which t = 4.0621 and p = 0.002833.
SLEEP = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]


def test_the_paired_test_gives_students_own_result():
    found = paired_test(SLEEP, 0.05)
    assert (found.t, found.p) == pytest.approx((4.0621, 0.002833), rel=1e-4)
    assert found.difference.interval == pytest.approx(stats.ttest_1samp(SLEEP, 0).confidence_interval())
    assert found.effect_size_dz == pytest.approx(1.58 / np.std(SLEEP, ddof=1))


@pytest.mark.parametrize(("t", "n"), [(4.06, 10), (-1.2, 12), (0.0, 5), (3.0, 2), (20.0, 40)])
def test_the_effect_sizes_interval_leaves_each_tail_its_share(t, n):
    ends = np.array(effect_size_interval(t, n, 0.05)) * np.sqrt(n)
    assert stats.nct.cdf(t, n - 1, ends) == pytest.approx([0.975, 0.025], abs=1e-4)


def test_a_huge_effect_has_a_finite_interval():
    low, high = effect_size_interval(1e7, 12, 0.05)
    assert 0 < low < 1e7 / np.sqrt(12) < high < np.inf


@pytest.mark.parametrize("n", [5, 12, 16])
def test_signed_ranks_agree_with_scipy(n):
    values = np.random.default_rng(n).normal(0.4, 1, n)
    assert signed_rank_p(values) == pytest.approx(stats.wilcoxon(values, method="exact").pvalue)


def test_signed_ranks_with_ties_and_zeros_by_hand():
    # Ranks 2, 2, 2, 4 sum to 6 here. As far out: no minus, one on a 2 (three ways), and their mirrors.
    assert signed_rank_p([7 / 3 - 2, 4 / 3 - 1, -1 / 3, 2, 0]) == 8 / 16
    assert signed_rank_p([1] * 30) < 1e-6


def test_an_ordinal_scale_is_decided_by_ranks():
    assert paired_test(SLEEP, 0.05, ordinal=True).p == 2 / 2**9


def test_too_few_or_equal_values_give_no_t_and_no_interval():
    assert (paired_test([], 0.05).p, paired_test([2.0], 0.05).p) == (None, None)
    assert paired_test([2.0], 0.05).difference.mean == 2
    assert paired_test([0.0] * 6, 0.05).p == 1
    same = paired_test([0.1 + 0.2, *[0.3] * 5], 0.05)
    assert (same.p, same.t, same.effect_size_dz, same.difference.interval) == (2 / 2**6, None, None, None)
    assert equivalence_test([0.0] * 6, 1, 0.05)[1] is None


def test_holm_by_hand():
    assert holm([0.01, 0.04, None, 0.03, 0.005]) == pytest.approx([0.03, 0.06, None, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]


@pytest.mark.parametrize("margin", [1.0, 2.0, 2.3, 3.0])
def test_equivalence_is_the_worse_of_two_one_sided_tests(margin):
    sample, p = equivalence_test(SLEEP, margin, 0.05)
    sides = (-margin, "greater"), (margin, "less")
    assert p == pytest.approx(
        max(stats.ttest_1samp(SLEEP, edge, alternative=way).pvalue for edge, way in sides)
    )
    assert (p < 0.05) == (-margin < sample.interval[0] and sample.interval[1] < margin)
