"""Tests of whether a fitted model reproduces the dependence in its data, and what each one finds.

The tests of counts take no account of the model having been fitted to the same data, so they catch only gross
faults. A long record shows up faults too small to matter, so those are given a p-value of 1.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import ndtr, pdtr, pdtrc

from sbevc._arrays import Array, Seed
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.sample import Sample
from sbevc.data.time.calendar import YEAR, spell_duration
from sbevc.estimators import get_method
from sbevc.inference import hypotheses
from sbevc.inference.bootstrap import Bootstrap, FittedModel
from sbevc.inference.hypotheses import HypothesisTest
from sbevc.margins import pseudo_observations
from sbevc.margins.orientation import signs
from sbevc.model.checks.curve_counts import JointExtremes, curve_counts_test
from sbevc.model.checks.dependence_checks import negative_maxima
from sbevc.model.checks.evidence import Evidence, Peaks, higher_threshold, list_events
from sbevc.model.checks.verdict import (
    SIGNIFICANCE,
    Test,
    Tests,
    adjusted,
    as_warnings,
    fails,
    failure,
    judged,
    share,
)

_T = (np.arange(100) + 0.5) / 100
# Joint maxima are counted above these quantiles, so that the test does not depend on the periods asked for.
_COUNTED_QUANTILES = (0.5, 0.8, 0.9, 0.95, 0.99)
_NO_VARIANCE = 1e-12  # below which the test of extreme-value dependence takes the jackknife itself
_HARMLESS_RATIO = 0.75  # of two counts
# A pair passed this seldom by chance is worth a look, though a search finds one in some sound records.
_SUSPECT_CHANCE = 0.005
_SHORTEST_RECORD = 0.75  # years, so that one year with gaps still counts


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


def rank_tests(evidence: Evidence, rng: Seed) -> Tests:
    """Of maxima: extreme-value dependence, exchangeability and independence."""
    options, survival = evidence.options, evidence.options.survival
    data = evidence.steady_values[evidence.series.complete] * signs(options.tails)
    tests = {
        "extreme_value": hypotheses.extreme_value_test(data, survival, rng=rng),
        "exchangeability": hypotheses.exchangeability_test(-data if survival else data, rng=rng),
        "independence": hypotheses.independence_test(data),
    }
    half = tests["independence"].p_value / 2  # Only negative dependence speaks against the model.
    p_values = {"independence": half if tests["independence"].statistic < 0 else 1 - half}
    if len(data) <= hypotheses.MOST_ROWS_UNBIASED:
        # The usual variance is noisy, so in a short record the test rejects far too often.
        sample = pseudo_observations(-data if survival else data)
        usual, steadier = (hypotheses.kendall_variance(sample, kind) for kind in ("fsample", "jackknife"))
        if min(usual, steadier) > _NO_VARIANCE:
            score = tests["extreme_value"].statistic * math.sqrt(usual / steadier)
            p_values["extreme_value"] = float(2 * ndtr(-abs(score)))
    return adjusted({name: asdict(test) for name, test in tests.items()}, options, **p_values)


def decided_family_test(
    evidence: Evidence, test: HypothesisTest, resamples: int, repeat: Callable[[int], HypothesisTest]
) -> Tests:
    """A p-value is at least 1 / (resamples + 1). If that alone lets it pass, `repeat` takes more."""
    limit, p_value = SIGNIFICANCE * share("goodness_of_fit", evidence.options), test.p_value
    if limit < p_value <= 1 / (resamples + 1):
        p_value = repeat(math.floor(1 / limit)).p_value
    return adjusted({"goodness_of_fit": asdict(test)}, evidence.options, goodness_of_fit=p_value)


def count_tests(evidence: Evidence) -> Tests:
    """Of the joint extremes, along the diagonal and along the return curves."""
    series, peaks, law, values = evidence.series, evidence.peaks, evidence.law, evidence.joint_values
    assert law is not None
    if peaks is None:
        tests = {"joint_counts": _count_maxima(evidence)}
        rows = events = np.flatnonzero(series.complete)
    else:
        tests, rows = (
            _count_clusters(evidence, peaks),
            np.flatnonzero(peaks.joint),
        )
        events = np.searchsorted(peaks.clusters[2][:, 0], rows, "right")
    if len(rows):
        tests["curve_counts"] = curve_counts_test(law, series, JointExtremes(rows, events, values))
    return adjusted(tests, evidence.options)


def counts_test(observed: Array, expected: Array, n: int, quantiles: Sequence[float]) -> Test:
    """The worst of several Poisson counts, with Bonferroni's correction. The statistic is its excess."""
    at_least = np.where(observed > 0, pdtrc(np.maximum(observed - 1, 0), expected), 1)
    chances = 2 * np.minimum(pdtr(observed, expected), at_least)
    chances[np.minimum(observed, expected) > _HARMLESS_RATIO * np.maximum(observed, expected)] = 1
    worst = int(chances.argmin())
    return {
        "statistic": float(observed[worst] - expected[worst]),
        "p_value": min(1.0, len(chances) * float(chances[worst])),
        "n": n,
        "quantile": quantiles[worst],
        "observed": int(observed[worst]),
    }


def judge_dependence(evidence: Evidence, tests: Tests) -> Iterator[Diagnostic]:
    for name, judge in _JUDGES.items():
        if name in tests:
            yield judge(evidence, tests[name])


def misfitted_clusters(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    tests = adjusted(_count_clusters(evidence, peaks), evidence.options)
    return as_warnings(judge_dependence(evidence, tests))


def too_short(years: float, periods: Sequence[float]) -> Iterator[Diagnostic]:
    """No test is needed to see that part of a year says little of whole ones."""
    if years < _SHORTEST_RECORD and any(period >= 1 for period in periods):
        headline = "The record is shorter than a year."
        finding = f"{headline} Its {spell_duration(years * YEAR)} cannot show what happens over years."
        yield Diagnostic("short-record", "failed", finding, headline=headline)


def level_moves_with_threshold(evidence: Evidence, entry: dict[str, Any], unit: str) -> Iterator[Diagnostic]:
    """For each column, the other threshold that puts a summary's level furthest outside its interval."""
    for j, (low, high) in enumerate(entry.get("level_intervals", ())):
        others = [(other["levels"][j], other["quantile"]) for other in entry["other_thresholds"]]
        if outside := [(level, quantile) for level, quantile in others if level < low or level > high]:
            level, quantile = max(outside, key=lambda other: max(low - other[0], other[0] - high))
            own, moved, *ends = (evidence.spell(j, x) for x in (entry["levels"][j], level, low, high))
            yield Diagnostic.warning(
                "threshold-sensitive",
                f"The {entry['period']:,g}-{unit} level of {evidence.series.columns[j]!r} is {own} at the "
                f"threshold used ({evidence.options.threshold:g}), but {moved} at the threshold "
                f"{quantile:g}.",
                "Compare the fits, and design to the more extreme level unless it can be ruled out.",
                detail=f"That is outside its interval of {' to '.join(ends)}, which does not allow for the "
                "choice of threshold.",
            )


def _count_maxima(evidence: Evidence) -> Test:
    sample, law, counts = evidence.sample, evidence.law, []
    assert sample is not None
    assert law is not None
    for quantile in _COUNTED_QUANTILES:
        above = sample.points > quantile
        cut = sample.censored(quantile).upper.max(axis=0, where=~above, initial=0)  # It splits no tie.
        counts.append((above.all(axis=1).sum(), len(sample) * law.copula.sf(*cut)))
    observed, expected = np.transpose(counts)
    return counts_test(observed, expected, len(sample), _COUNTED_QUANTILES)


def _count_clusters(evidence: Evidence, peaks: Peaks) -> Tests:
    if not peaks.joint_counts:
        return {}
    keys, n = (
        ("observed_storms", "fitted_storms", "quantile"),
        int(np.count_nonzero(evidence.series.complete)),
    )
    observed, expected, quantiles = np.transpose([[at[key] for key in keys] for at in peaks.joint_counts])
    return {"joint_counts": counts_test(observed, expected, n, quantiles.tolist())}


def _extreme_value(evidence: Evidence, test: Test) -> Diagnostic:
    fault = Diagnostic.warning(
        "not-extreme-value",
        "The dependence is not of the kind that maxima have, which the model assumes.",
        detail="The joint probabilities may be biased, most of all for rare events. This is usual when the "
        "data are raw observations, not maxima.",
    )
    drawn = test["n"] < np.count_nonzero(evidence.series.complete)
    detail = f"The test took {test['n']:,} observations at random." if drawn else ""
    return judged(test, fault, "The data are consistent with an extreme-value copula.", detail)


def _family(evidence: Evidence, test: Test) -> Diagnostic:
    headline, remedy = "The family of copulas does not fit the record.", "Use {method}, which assumes none."
    fault = Diagnostic.warning("family-misfit", headline, remedy, method="sbevc")
    return judged(test, fault, "The data are consistent with the family of copulas that was fitted.")


def _symmetry(evidence: Evidence, test: Test) -> Diagnostic:
    agreement = "There is no clear sign that the dependence is asymmetric."
    if "adjusted_p_value" not in test:
        asymmetric = test["p_value"] <= SIGNIFICANCE
        headline = "The dependence looks asymmetric, as the model allows." if asymmetric else agreement
        return Diagnostic.note("asymmetry", headline, p_value=test["p_value"])
    remedy = "Fit without {symmetric}." if evidence.options.symmetric else "Use {method}, which allows that."
    headline = "The model is symmetric, and the record is not."
    fault = Diagnostic.warning("asymmetry", headline, remedy, method="sbevc", symmetric=True)
    return judged(test, fault, agreement)


def _independence(evidence: Evidence, test: Test) -> Diagnostic:
    """Its adjusted p-value is for negative dependence alone."""
    if fails(test):
        return failure(test, negative_maxima(evidence, f"Kendall's tau {test['statistic']:.2f}"))
    if test["p_value"] > SIGNIFICANCE:
        headline = "The data do not rule out independence."
    elif test["statistic"] > 0:
        headline = "The two variables are dependent, beyond what chance explains."
    else:
        headline = "The dependence looks negative, but among so many checks that is within chance."
    return Diagnostic.note("independence", headline, p_value=test["p_value"])


def _joint_counts(evidence: Evidence, test: Test) -> Diagnostic:
    count, periods = ("more", "long") if test["statistic"] > 0 else ("fewer", "short")
    remedy, options = _advice(evidence)
    fault = Diagnostic.warning(
        "joint-misfit",
        f"The record holds {count} joint extremes than the model expects.",
        remedy,
        detail=f"It has {test['observed']:,} events beyond both columns' {test['quantile']:g} quantiles, "
        f"against {test['observed'] - test['statistic']:,.1f}. The return periods are likely too {periods}.",
        **options,
    )
    return judged(test, fault, "The record holds about as many joint extremes as the model expects.")


def _curve_counts(evidence: Evidence, test: Test) -> Diagnostic:
    repeated, (remedy, options) = test["repeated"], _advice(evidence)
    if not fails(test) and repeated and repeated["p_value"] < _SUSPECT_CHANCE:
        return Diagnostic.warning(
            "pair-passed-often",
            f"The joint risk may be understated: {_describe_pair(evidence, repeated)}",
            detail="A search of the return curves now and then finds so poor a pair by chance, so it does "
            "not reject the model.",
        )
    worst = f"At the worst point, {_describe_pair(evidence, test['worst'])}"
    headline = f"A pair of levels is passed far more often than it should be ({list_events(test['worst'])})."
    fault = Diagnostic.warning("pair-passed-often", headline, remedy, detail=worst, **options)
    return judged(test, fault, "No point of the return curves is passed too often.", worst)


def _describe_pair(evidence: Evidence, pair: Test) -> str:
    sides = ["below" if tail == "lower" else "above" for tail in evidence.options.extreme_tails]
    first, second = (
        f"{name!r} at or {sides[j]} {evidence.spell(j, pair['levels'][j])}"
        for j, name in enumerate(evidence.series.columns)
    )
    times = {1: "once", 2: "twice"}.get(pair["observed"], f"{pair['observed']} times")
    expected = f"where the model expects {pair['expected']:.2g}"
    return f"{first} with {second} came {times} ({list_events(pair)}), {expected}."


def _advice(evidence: Evidence) -> tuple[str, dict[str, Any]]:
    """For joint counts that misfit."""
    if evidence.peaks is None:
        return "", {}
    if evidence.options.dependence != "auto":
        return "Try {dependence}.", {"dependence": "auto"}
    higher = higher_threshold(evidence, evidence.peaks)
    return "Try {threshold}." if higher else "", {"threshold": higher}


_JUDGES = {
    "extreme_value": _extreme_value,
    "goodness_of_fit": _family,
    "joint_counts": _joint_counts,
    "curve_counts": _curve_counts,
    "exchangeability": _symmetry,
    "independence": _independence,
}
