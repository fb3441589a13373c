"""How tests become findings, and findings a verdict.

Several tests judge one model, so each p-value is adjusted by Bonferroni's rule with weights. A test of weight
w, among tests whose weights add up to W, fails if its p-value is at most 0.05 w / W. The tests of counts and
extremes set a model against the data that it was fitted to, so they reject far less often than their p-values
say, and they share one weight. That rests on simulation, in benchmarks/checks.py.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method

Test = dict[str, Any]  # as a summary holds it
Tests = dict[str, Test]

SIGNIFICANCE = 0.05
# The test of the family finds asymmetry too. Negative dependence is rare, and draws a warning of its own.
_WEIGHTS = {"extreme_value": 6, "goodness_of_fit": 6, "exchangeability": 3, "independence": 1}
_SHARED_WEIGHT = 4
# Kolmogorov's test of a fitted margin all but never rejects a true one (Lilliefors, 1967). That of the GEV is
# exact, so it has a small share of its own. A strained margin draws only a warning.
_OWN_SHARES = {"margin": 1.0, "gev": 0.1, "strain": 0.0}
_SYMMETRIC_METHODS = ("gumbel", "galambos", "husler-reiss", "t-ev")
_SMALL_SAMPLE = 100  # observations, below which the verdict says that the tests have little power
# The findings that only describe the effects of another, and whose remedies would distract from it.
_NO_USUAL_LEVEL = (
    "few-clusters",
    "capped",
    "rising-chi",
    "joint-misfit",
    "pair-passed-often",
    "persistent-volatility",
    "shared-season",
    "changing-dependence",
)
_EFFECTS = {
    "negative-dependence": ("joint-misfit", "pair-passed-often", "not-extreme-value"),
    "short-record": ("joint-misfit", "pair-passed-often"),
    "running-total": (*_NO_USUAL_LEVEL, "lag"),
    "wandering": (
        *_NO_USUAL_LEVEL,
        "few-years",
        "trend",
        "wild-shape",
        "outliers",
        "margin-misfit",
        "threshold-sensitive",
    ),
}


class Verdict(NamedTuple):
    status: Literal["accepted", "doubtful", "rejected", "untested"]
    headline: str
    reason: str


def verdict(findings: Sequence[Diagnostic], n: int) -> Verdict:
    """On a model of `n` observations."""
    severities = {finding.severity for finding in findings}
    if "failed" in severities:
        reason = "Its figures may be far out, whatever their intervals say. Do not design to them."
        return Verdict("rejected", "The model is rejected.", reason)
    if "warning" in severities:
        opening = "No test rejects the model, but its" if "passed" in severities else "The"
        return Verdict("doubtful", "Use with caution.", f"{opening} figures may be far out.")
    if "passed" not in severities:
        return Verdict("untested", "", "")
    reason = "None found a conflict with the record."
    if n < _SMALL_SAMPLE:
        reason += f" With {n} observations, they can find only a large fault."
    return Verdict("accepted", "The model passed its checks.", reason)


def share(name: str, options: Any) -> float:
    """The part of the significance level that a test has. It is 0 for one that cannot reject the model."""
    if name in _OWN_SHARES:
        return _OWN_SHARES[name]
    if not options.for_maxima:
        return 1.0
    weights = dict(_WEIGHTS)
    if not get_method(options.method).is_parametric:
        weights["goodness_of_fit"] = 0
    if not (options.symmetric or options.method in _SYMMETRIC_METHODS):
        weights["exchangeability"] = 0
    return weights.get(name, _SHARED_WEIGHT) / (_SHARED_WEIGHT + sum(weights.values()))


def adjusted(tests: Tests, options: Any, **p_values: float) -> Tests:
    """The tests, with an `adjusted_p_value` where one can reject. Any `p_values` stand in for their own."""
    tests = dict(tests)
    for name, test in tests.items():
        if part := share(name, options):
            p_value = p_values[name] if name in p_values else test["p_value"]
            tests[name] = test | {"adjusted_p_value": min(1.0, p_value / part)}
    return tests


def fails(test: Test) -> bool:
    return bool(test.get("adjusted_p_value", 1) <= SIGNIFICANCE)


def failure(test: Test, fault: Diagnostic) -> Diagnostic:
    return replace(fault, severity="failed", p_value=test["adjusted_p_value"])


def passed(code: str, headline: str, p_value: float | None, detail: str = "") -> Diagnostic:
    return replace(Diagnostic.note(code, headline, detail=detail, p_value=p_value), severity="passed")


def judged(test: Test, fault: Diagnostic, agreement: str, detail: str = "") -> Diagnostic:
    """The `fault` if the test fails, and otherwise the `agreement`."""
    if fails(test):
        return failure(test, fault)
    if test["p_value"] <= SIGNIFICANCE:
        detail += " Alone, this test would doubt it, but among so many checks that is within chance."
    return passed(fault.code, agreement, test["adjusted_p_value"], detail.lstrip())


def as_warnings(findings: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """What a fit keeps of its tests. Only a summary, which makes them all, can reject a model."""
    return (replace(each, severity="warning") for each in findings if each.severity in ("failed", "warning"))


def without_effects(findings: Sequence[Diagnostic], earlier: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Leave out each warning whose cause has been found too. A failure stays, and loses only its remedy."""
    causes = {each.code for each in (*earlier, *findings) if each.severity in ("failed", "warning")}
    effects = {effect for cause in causes for effect in _EFFECTS.get(cause, ())}
    return [
        replace(each, remedy="", command_remedy="") if each.code in effects else each
        for each in findings
        if each.code not in effects or each.severity != "warning"
    ]
