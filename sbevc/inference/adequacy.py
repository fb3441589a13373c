"""Tests of whether a fitted model reproduces its own data: its family, its joint counts and its margins.

But for the family's, they take no account of the model having been fitted to the same data, so their p-values
are too large and they catch only gross faults. A long record shows up faults too small to matter, so those
are given a p-value of 1.
"""

from collections.abc import Callable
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
