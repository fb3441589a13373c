import numpy as np
import pytest
from scipy import stats

from sbevc.inference.bootstrap import gap_interval

SCORES = stats.zscore(stats.norm.ppf(np.arange(1, 40) / 40), ddof=1)


@pytest.mark.parametrize("outwards", [0, 0.8])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_a_small_unbiased_error_gets_students_interval(level, outwards):
    ends = gap_interval(np.array(0.3), 0.3 + 1e-5 * SCORES, level, outwards)
    assert np.subtract(ends, 0.3) == pytest.approx(stats.t.interval(level, 38, scale=1e-5), rel=1e-3)


@pytest.mark.parametrize("bias", [-5, -1, 0, 0.5, 5])
def test_a_bias_that_the_refits_share_is_allowed_for(bias):
    rng = np.random.default_rng(0)
    estimates = 0.4 + 0.0005 * rng.normal(bias, size=4000)
    least, most = gap_interval(estimates, estimates + 0.0005 * rng.normal(bias, size=(39, 4000)), 0.95)
    assert 0.9 < np.mean((least <= 0.4) & (most >= 0.4)) < 0.98
    assert np.all((least <= estimates) & (estimates <= most))


def test_an_interval_can_reach_limits_that_no_refit_does():
    assert gap_interval(np.array(0.9), np.minimum(0.86 + 0.06 * SCORES, 0.97), 0.95)[1] == 1
    lifted = 0.02 * np.exp(0.8 * SCORES)
    assert gap_interval(np.array(0.02), lifted, 0.95, outwards=0.8)[0] == 0
    assert gap_interval(np.array(0.02), lifted, 0.95)[0] > 0


def test_failures_count_as_refits_outside_the_interval():
    estimate, refits = np.array(0.3), 0.3 + 0.02 * SCORES
    marred = np.append(refits, np.nan)
    assert gap_interval(estimate, marred, 0.78) == pytest.approx(gap_interval(estimate, refits, 0.8))
    assert gap_interval(estimate, marred, 0.975) == (0, 1)
