import numpy as np
import pytest

import sbevc
from sbevc.inference import HypothesisTest
from sbevc.model.checks import Evidence
from sbevc.model.checks.adequacy import decided_family_test
from sbevc.model.checks.verdict import share
from sbevc.model.options import MaximaOptions
from sbevc.model.view import ModelView
from sbevc.report import summarise_fit

NAMES = ("extreme_value", "goodness_of_fit", "exchangeability", "independence", "joint_counts")


@pytest.mark.parametrize("method", ["sbevc", "gumbel", "asymmetric-gumbel"])
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_shares_of_the_tests_add_up_to_one(method, symmetric):
    options = MaximaOptions(method=method, symmetric=symmetric)
    assert sum(share(name, options) for name in NAMES) == pytest.approx(1)


@pytest.mark.parametrize(("as_large", "resamples", "more"), [(1, 20, [66]), (2, 20, []), (1, 100, [])])
def test_more_resamples_are_taken_only_if_the_floor_hides_a_failure(as_large, resamples, more):
    test, asked = HypothesisTest(1, as_large / (resamples + 1), 50), []
    evidence = Evidence(None, MaximaOptions(method="gumbel"))
    decided_family_test(evidence, test, resamples, lambda count: asked.append(count) or test)
    assert asked == more  # 1 / 67 is just under the test's 1.5%.


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_the_verdict_takes_the_jackknife_variance():
    data = sbevc.Survival(sbevc.Gumbel(2)).sample(100, rng=1).round(2)
    test = ModelView(sbevc.fit(data, "cfg")).tests(None, 0, 0)["extreme_value"]
    jackknife = sbevc.extreme_value_test(data, variance="jackknife", rng=0)
    assert test["adjusted_p_value"] == pytest.approx(jackknife.p_value * 11 / 6)


def test_few_resamples_can_still_reject_a_family():
    data = sbevc.Khoudraji(sbevc.Gumbel(5), beta=0.4).sample(150, rng=0)
    test = summarise_fit(sbevc.fit(data, "gumbel"), periods=[], tests=True, resamples=20)["tests"]
    assert test["goodness_of_fit"]["p_value"] == pytest.approx(1 / 21)
    assert test["goodness_of_fit"]["adjusted_p_value"] < 0.05


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_true_models_of_short_records_are_seldom_rejected():
    samples = sbevc.Gumbel(1.2).sample(150 * 15, rng=1).reshape(150, 15, 2)
    tests = [ModelView(sbevc.fit(rows, "cfg", symmetric=True)).tests(None, 0, 0).values() for rows in samples]
    assert np.mean([min(test["adjusted_p_value"] for test in each) <= 0.05 for each in tests]) <= 0.05
    assert np.mean([min(test["p_value"] for test in each) <= 0.05 for each in tests]) > 0.12
