"""Tests of whether a fitted model reproduces its own data: its family, its joint counts and its margins.

But for the family's, they take no account of the model having been fitted to the same data, so their p-values
are too large and they catch only gross faults. A long record shows up faults too small to matter, so those
are given a p-value of 1.

The correction that lets several tests judge one model, and reject a true one at most 5% of the time.

It is Bonferroni's, with weights. A test of weight w, among tests whose weights add up to W, fails if its
p-value is at most 0.05 w / W. Its adjusted p-value is the one that can be compared with 0.05 itself.

The tests of counts and extremes set a model against the data that it was fitted to, so they reject far less
often than their p-values say. All of them together reject about as often as one exact test would, or less,
and so they share one weight. Kolmogorov's test of a fitted margin all but never rejects a true one
(Lilliefors, 1967), and is left as it is. benchmarks/checks.py measures the result.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import pdtr, pdtrc, smirnov

from sbevc._arrays import Array
from sbevc.data.sample import Sample
from sbevc.estimators import get_method
from sbevc.inference.bootstrap import Bootstrap, FittedModel
from sbevc.inference.hypotheses import HypothesisTest

MARGIN_TESTS = ("first_margin", "second_margin")
EXTREME_TESTS = ("first_extremes", "second_extremes")
_T = (np.arange(100) + 0.5) / 100
_LARGEST = 5  # extremes of a column are tested; each further one weakens the test of the very largest
# Faults too small to matter: a ratio of two counts above this, and a gap in probability below that.
_HARMLESS_RATIO, _HARMLESS_GAP = 0.75, 0.03


def family_test(
    bootstrap: Bootstrap[FittedModel], sample_of: Callable[[FittedModel], Sample]
) -> HypothesisTest:
    """The test of a parametric family by Genest, Kojadinovic, Nešlehová and Yan (2011).

    It sets the fit's distance from the CFG estimate against its refits'. A failed refit counts as further.
    """

    def distance(fit: FittedModel) -> float:
        sample = sample_of(fit)
        free = get_method("cfg")(sample.sorted()).copula
        return len(sample) * float(np.mean((free.pickands(_T) - fit.copula.pickands(_T)) ** 2))

    observed, failures = distance(bootstrap._fit), len(bootstrap.failures)
    as_large = failures + sum(distance(refit) >= observed - 1e-12 for refit in bootstrap._refits)
    resamples = failures + len(bootstrap._refits)
    return HypothesisTest(observed, (1 + as_large) / (1 + resamples), len(sample_of(bootstrap._fit)))


def counts_test(observed: Array, expected: Array, n: int) -> dict[str, Any]:
    """The worst of several Poisson counts, with Bonferroni's correction. The statistic is its excess."""
    at_least = np.where(observed > 0, pdtrc(np.maximum(observed - 1, 0), expected), 1)
    chances = 2 * np.minimum(pdtr(observed, expected), at_least)
    chances[np.minimum(observed, expected) > _HARMLESS_RATIO * np.maximum(observed, expected)] = 1
    worst = int(chances.argmin())
    p_value = min(1.0, len(chances) * float(chances[worst]))
    return {"statistic": float(observed[worst] - expected[worst]), "p_value": p_value, "n": n}


def margin_test(probabilities: Array, independent: int | None = None) -> dict[str, Any]:
    """Kolmogorov's test of a column's fitted probabilities, of which so many are `independent`.

    Tied values may lie anywhere in their step, so that rounding is no misfit.
    """
    values, counts = np.unique(probabilities, return_counts=True)
    n, above = len(probabilities), np.cumsum(counts)
    gap = max(0.0, float(np.maximum(values - above / n, (above - counts) / n - values).max()))
    p_value = 1.0 if gap < _HARMLESS_GAP else min(1.0, 2 * float(smirnov(independent or n, gap)))
    return {"statistic": gap, "p_value": p_value, "n": n}


def extremes_test(rates: Array, n: int) -> dict[str, Any]:
    """Whether the few rarest events of `n` observations are too rare, given the fitted rate of each.

    Kolmogorov's test cannot see them. The statistic is the number expected where `observed` were seen.
    """
    expected = n * np.sort(rates)[:_LARGEST]
    chances = pdtrc(np.arange(len(expected)), expected)
    worst = int(chances.argmin())
    p_value = min(1.0, 2 * len(chances) * float(chances[worst]))  # Bonferroni's, over both columns
    return {"statistic": float(expected[worst]), "p_value": p_value, "n": n, "observed": worst + 1}


SIGNIFICANCE = 0.05
# The test of the family finds asymmetry too. Negative dependence is rare, and draws a warning of its own.
_WEIGHTS = {"extreme_value": 6, "goodness_of_fit": 6, "exchangeability": 3, "independence": 1}
_SHARED_WEIGHT = 4


def with_adjusted(
    tests: Mapping[str, dict[str, Any]], p_values: Mapping[str, float]
) -> dict[str, dict[str, Any]]:
    """The tests, with an `adjusted_p_value` for each that can reject the model, which `p_values` lists."""
    adjusted = dict(tests)
    for name, p_value in p_values.items():
        adjusted[name] = tests[name] | {"adjusted_p_value": min(1.0, p_value / _share(name, p_values))}
    return adjusted


def resamples_needed(p_values: Mapping[str, float], resamples: int) -> int:
    """For the test of the family to be decided.

    Its p-value is at least 1 / (resamples + 1). If it is that small and yet passes, it needs so many
    resamples that it could fail.
    """
    limit = SIGNIFICANCE * _share("goodness_of_fit", p_values)
    if limit < p_values["goodness_of_fit"] <= 1 / (resamples + 1):
        return math.floor(1 / limit)
    return resamples


def _share(name: str, names: Collection[str]) -> float:
    if name in MARGIN_TESTS:
        return 1.0
    total = _SHARED_WEIGHT + sum(_WEIGHTS.get(each, 0) for each in names)
    return _WEIGHTS.get(name, _SHARED_WEIGHT) / total
