import numpy as np
import pytest

import sbevc
from sbevc.model.checks.adequacy import resamples_needed, with_adjusted
from sbevc.report import summarise_fit

RANK_TESTS = ("extreme_value", "goodness_of_fit", "exchangeability", "independence")


def adjusted(p_values):
    tests = with_adjusted({name: {} for name in p_values}, p_values)
    return {name: test["adjusted_p_value"] for name, test in tests.items()}


@pytest.mark.parametrize("count", range(5))
def test_the_limits_of_the_tests_add_up_to_five_percent(count):
    found = adjusted(dict.fromkeys([*RANK_TESTS[:count], "joint_counts"], 1e-3))
    assert sum(0.05 * 1e-3 / p for p in found.values()) == pytest.approx(0.05)


def test_more_resamples_are_needed_only_if_the_floor_hides_a_failure():
    others = dict.fromkeys(RANK_TESTS, 0.5)
    assert resamples_needed(others | {"goodness_of_fit": 1 / 21}, 20) == 66  # 1 / 67 is just under 1.5%.
    assert resamples_needed(others | {"goodness_of_fit": 2 / 21}, 20) == 20
    assert resamples_needed(others | {"goodness_of_fit": 1 / 101}, 100) == 100


def test_few_resamples_can_still_reject_a_family():
    data = sbevc.Khoudraji(sbevc.Gumbel(5), beta=0.4).sample(150, rng=0)
    test = summarise_fit(sbevc.fit(data, "gumbel"), periods=[], tests=True, resamples=20)["tests"]
    assert test["goodness_of_fit"]["p_value"] == pytest.approx(1 / 21)
    assert test["goodness_of_fit"]["adjusted_p_value"] < 0.05


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_true_models_of_short_records_are_seldom_rejected():
    samples = sbevc.Gumbel(1.2).sample(150 * 15, rng=1).reshape(150, 15, 2)
    tests = [sbevc.fit(rows, "cfg", symmetric=True)._tests(None, 0).values() for rows in samples]
    assert np.mean([min(test["adjusted_p_value"] for test in each) <= 0.05 for each in tests]) <= 0.05
    assert np.mean([min(test["p_value"] for test in each) <= 0.05 for each in tests]) > 0.12
