from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest

from sbevc.copulas import Gumbel, Independence, Khoudraji, Survival
from sbevc.inference import exchangeability_test, extreme_value_test, independence_test
from sbevc.inference.hypotheses import kendall_statistic, kendall_variance
from sbevc.margins.ranks import TiePattern

SAMPLES = Path(__file__).parents[1] / "estimators" / "reference"
# Sn, variance, statistic and p-value of evTestK(x, method, ties = FALSE), from copula 1.1-6 on R 4.2.2.
EV_TEST_K = {
    ("a", "fsample"): (0.027271408213499271, 0.20198212443600649, 0.95944724608731102, 0.33733348353202086),
    ("a", "asymptotic"): (
        0.027271408213499271,
        0.19530386328170124,
        0.97571313497526968,
        0.32920664128746063,
    ),
    ("a", "jackknife"): (0.027271408213499271, 0.20877510663267229, 0.94370924894842034, 0.34531824636612923),
    ("b", "fsample"): (0.0056177399844736797, 0.21130815015002469, 0.38645907503127447, 0.69915670618332926),
    ("b", "asymptotic"): (
        0.0056177399844736797,
        0.20966796814237654,
        0.38796771846514178,
        0.69803992308566665,
    ),
    ("c", "fsample"): (0.0049989692846836853, 0.21958461652085148, 0.1066791416388304, 0.91504353072279665),
    ("c", "asymptotic"): (
        0.0049989692846836853,
        0.2075215945484814,
        0.10973592288249839,
        0.91261881010460288,
    ),
    ("c", "jackknife"): (
        0.0049989692846836853,
        0.23224253952114868,
        0.10373124309569205,
        0.91738263198887937,
    ),
}
SKEWED = Khoudraji(Gumbel(4), 1, 0.5)


def read(folder, name):
    return np.loadtxt(folder / f"sample_{name}.csv", delimiter=",", skiprows=1)


def rejection_rate(test, copula, n, classes, replicates):
    rng = np.random.default_rng(0)
    samples = copula.sample(n * replicates, rng=rng).reshape(replicates, n, 2)
    return np.mean([test(np.floor(s * classes) if classes else s, rng).p_value <= 0.05 for s in samples])


@pytest.mark.parametrize(("name", "variance"), EV_TEST_K)
def test_extreme_value_test_matches_r(request, name, variance):
    rows = read(request.getfixturevalue("shared") / "reference" if name == "b" else SAMPLES, name)
    result = extreme_value_test(rows, variance=variance, ties=False)
    ours = kendall_statistic(rows), kendall_variance(rows, variance), result.statistic
    # Sample c repeats whole rows. There R's two unbiased variances are not quite unbiased; see the next test.
    repeats = name == "c" and variance != "jackknife"
    assert ours == pytest.approx(EV_TEST_K[name, variance][:3], rel=0.025 if repeats else 1e-9)
    assert result.p_value == pytest.approx(EV_TEST_K[name, variance][3], abs=1e-3 if repeats else 1e-9)


def test_the_variance_is_the_unbiased_one_even_with_repeated_rows():
    rows = np.random.default_rng(3).integers(3, size=(9, 2)).astype(float)

    def below(i, j):
        return float(np.all(rows[i] <= rows[j]))

    kernel = {
        triple: np.mean([8 * below(i, j) - 9 * below(i, j) * below(k, j) for i, j, k in permutations(triple)])
        for triple in combinations(range(9), 3)
    }
    mean = np.mean(list(kernel.values()))
    disjoint = np.mean([kernel[a] * kernel[b] for a, b in combinations(kernel, 2) if not {*a} & {*b}])
    assert kendall_statistic(rows) == pytest.approx(mean - 1)
    assert kendall_variance(rows, "fsample") == pytest.approx(9 * (mean**2 - disjoint))


def test_the_correction_for_ties_is_near_rs():
    # R simulates a bias of 0.004 from a Gumbel copula, and finds a statistic of 0.021.
    assert extreme_value_test(read(SAMPLES, "c"), rng=0).statistic == pytest.approx(0.021, abs=0.1)


@pytest.mark.parametrize("classes", [None, 6])
@pytest.mark.parametrize(
    ("test", "null", "alternative"),
    [
        (lambda data, rng: extreme_value_test(data, resamples=20, rng=rng), SKEWED, Survival(Gumbel(2))),
        (lambda data, rng: exchangeability_test(data, resamples=39, rng=rng), Gumbel(2), SKEWED),
        (lambda data, rng: independence_test(data), Independence(), Gumbel(1.3)),
    ],
    ids=["extreme value", "exchangeability", "independence"],
)
def test_size_and_power(test, null, alternative, classes):
    assert 0 < rejection_rate(test, null, 100, classes, 100) <= 0.1
    assert rejection_rate(test, alternative, 300, classes, 10) >= 0.7


def test_without_the_correction_ties_alone_reject_an_extreme_value_copula():
    rounded = np.floor(Gumbel(2).sample(1000, rng=0) * [4, 1000])
    assert extreme_value_test(rounded, ties=False).p_value < 0.01
    assert extreme_value_test(rounded, resamples=50, rng=0).p_value > 0.1


def test_survival_tests_the_lower_tail():
    sample = Gumbel(2).sample(200, rng=0)
    lower, upper = extreme_value_test(-sample, survival=True), extreme_value_test(sample)
    assert lower.statistic == pytest.approx(upper.statistic)


@pytest.mark.parametrize("test", [extreme_value_test, exchangeability_test])
def test_a_seed_fixes_the_result_whatever_the_row_order(test):
    rows = read(SAMPLES, "c")
    assert test(rows, resamples=20, rng=1) == test(rows[::-1], resamples=20, rng=1)


def test_large_samples_are_thinned():
    sample = Survival(Gumbel(2)).sample(20_000, rng=0)
    result = extreme_value_test(sample, rng=0)
    assert (result.n, independence_test(sample).n) == (5000, 20_000)
    assert result.p_value < 1e-10


def test_rows_on_a_monotone_curve():
    rising = np.column_stack([np.arange(12), np.arange(12) ** 2])
    assert extreme_value_test(rising).p_value == exchangeability_test(rising, resamples=20).p_value == 1
    assert extreme_value_test(rising * [1, -1]).p_value == 0


def test_imposed_ties_fall_on_the_same_order_statistics():
    pattern = TiePattern(np.array([[5, 1], [7, 2], [5, 3], [9, 3]]))
    tied = pattern.impose(np.array([[0.9, 0.1], [0.1, 0.8], [0.5, 0.6], [0.3, 0.2]]))
    assert tied == pytest.approx(np.array([[0.9, 0.1], [0.2, 0.7], [0.5, 0.7], [0.2, 0.2]]))


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="unknown variance 'exact'"):
        extreme_value_test(read(SAMPLES, "a"), variance="exact")
    with pytest.raises(ValueError, match="resamples must be"):
        exchangeability_test(read(SAMPLES, "a"), resamples=0)
