import numpy as np
import pytest
from scipy import stats

from logs.study.analysis.power import study_power
from logs.study.analysis.statistics import beyond_margin_p, describe, t_test_power
from rt_loop.errors import InputError
from support.studies import CONDITIONS, write_study


@pytest.mark.parametrize(("dz", "needed"), [(0.2, 199), (0.5, 34), (0.8, 15)])
def test_the_usual_sample_sizes_for_80_percent_power(dz, needed):
    assert t_test_power(dz, needed - 1, 0.05) < 0.8 <= t_test_power(dz, needed, 0.05)


def test_power_is_the_share_of_samples_in_which_the_test_finds_the_effect():
    samples = np.random.default_rng(1).normal(0.9, 1, (20_000, 6))
    found = np.mean(stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.02)
    assert t_test_power(0.9, 6, 0.02) == pytest.approx(found, abs=0.01)


@pytest.mark.slow
def test_a_true_mean_on_the_margin_is_seldom_called_beyond_it():
    samples = np.random.default_rng(2).normal(0.5, 1, (1000, 8))
    assert 0.03 < np.mean([beyond_margin_p(describe(one, 0.05), 0.5) < 0.05 for one in samples]) < 0.07
    assert beyond_margin_p(describe(samples[0], 0.05), 0) == pytest.approx(
        stats.ttest_1samp(samples[0], 0).pvalue
    )


@pytest.mark.slow
def test_a_planted_effect_has_power_and_identical_conditions_have_none():
    study = write_study(
        set={"duration_s": 20, "rate_hz": 50, "aircraft.model": "b747-unstable"},
        conditions=[CONDITIONS[0], CONDITIONS[0] | {"name": "twin"}, CONDITIONS[1]],
        repetitions=1,
        targets="matched",
        analysis={"measures": ["rms_command_deg_s"]},
    )
    power = study_power(study, 24, pilots=17)
    null, planted, _ = power.tests
    assert (power.pilots, null.conditions, null.participants_needed) == (18, ["brisk", "twin"], None)
    assert null.interval[0] == pytest.approx(0.05 / 3, rel=0.01)
    assert planted.power > max(0.8, planted.power_at_half_effect)
    assert planted.participants_needed in (6, 12, 18, 24)
    with pytest.raises(InputError, match="4 to 1000 pilots"):
        study_power(study, pilots=1)
