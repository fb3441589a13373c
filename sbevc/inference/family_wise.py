"""The correction that lets several tests judge one model, and reject a true one at most 5% of the time.

It is Bonferroni's, with weights. A test of weight w, among tests whose weights add up to W, fails if its
p-value is at most 0.05 w / W. Its adjusted p-value is the one that can be compared with 0.05 itself.

The tests of counts and extremes set a model against the data that it was fitted to, so they reject far less
often than their p-values say. All of them together reject about as often as one exact test would, or less,
and so they share one weight. Kolmogorov's test of a fitted margin all but never rejects a true one
(Lilliefors, 1967), and is left as it is. benchmarks/checks.py measures the result.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from sbevc.inference.adequacy import MARGIN_TESTS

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
