"""The checks of a model against its data, and the verdict that follows from them."""

from typing import Literal, NamedTuple

from sbevc.data.calendar import YEAR, spell_duration
from sbevc.inference.adequacy import EXTREME_TESTS, MARGIN_TESTS
from sbevc.report.fit.phrases import observations, p_value, plural
from sbevc.report.fit.risk_summary import Summary

SIGNIFICANCE = 0.05
_SYMMETRIC_METHODS = ("gumbel", "galambos", "husler-reiss", "t-ev")
_SMALL_SAMPLE = 100  # observations, below which the verdict says that the tests have little power
_SHORTEST_RECORD = 0.75  # years, so that one year with gaps still counts


class Check(NamedTuple):
    """A question put to the data. One that only informs, and cannot reject the model, has `passed` None.

    `fault` completes "The model is rejected, because ...". The finding shows any `p_value`.
    """

    question: str
    passed: bool | None
    finding: str
    fault: str = ""
    p_value: float | None = None


class Verdict(NamedTuple):
    status: Literal["accepted", "doubtful", "rejected", "untested"]
    headline: str
    reason: str


def checks(summary: Summary) -> list[Check]:
    """Every check that the summary's tests allow. Those that can reject the model come first."""
    tests = _tests_run(summary)
    found = [check(summary, tests[name]) for name, check in _CHECKS.items() if name in tests]
    for column, (whole, extremes) in enumerate(zip(MARGIN_TESTS, EXTREME_TESTS, strict=True)):
        if whole in tests:
            found.append(_margin(summary, column, tests[whole], tests[extremes]))
    found += _record_length(summary)
    return sorted(found, key=lambda check: check.passed is None)


def verdict(summary: Summary) -> Verdict:
    made, warnings = checks(summary), len(summary["warnings"])
    if faults := [check.fault for check in made if check.passed is False]:
        reason = (
            f"That is because {', and '.join(faults)}. The figures may be far out, whatever their intervals "
            "say. Do not design to them."
        )
        if summary["threshold"] and not (_record_length(summary) or is_negative(summary)):
            reason += " A more extreme threshold may fit better."
        return Verdict("rejected", "The model is rejected.", reason)
    if warnings:
        opening = "The model passed its checks, but the" if made else "The"
        warned = f"{warnings} warnings" if warnings > 1 else "warning"
        reason = f"{opening} {warned} may mean that the figures are far out."
        return Verdict("doubtful", "Use with caution.", reason)
    if not made:
        return Verdict("untested", "", "")
    reason = "None found a conflict with the record."
    if summary["n"] < _SMALL_SAMPLE:
        reason += f" With {observations(summary, summary['n'])}, they can find only a large fault."
    return Verdict("accepted", "The model passed its checks.", reason)


def is_rejected(summary: Summary) -> bool:
    return verdict(summary).status == "rejected"


def is_negative(summary: Summary) -> bool:
    """Whether the dependence is negative, by the test of independence or else by the fit's diagnostics."""
    if test := _tests_run(summary).get("independence"):
        return bool(test["p_value"] < SIGNIFICANCE and test["statistic"] < 0)
    return any(entry["code"] == "negative-dependence" for entry in summary.get("diagnostics", ()))


def _tests_run(summary: Summary) -> dict[str, Summary]:
    """A test that does not suit the model is listed with no observations."""
    return {name: test for name, test in summary.get("tests", {}).items() if test["n"]}


def _stands(test: Summary) -> bool:
    return not test["p_value"] < SIGNIFICANCE


def _evidence(summary: Summary, test: Summary) -> str:
    drawn = f", on {observations(summary, test['n'])} drawn at random" if test["n"] < summary["n"] else ""
    return f"({p_value(test['p_value'])}{drawn})"


def _extreme_value(summary: Summary, test: Summary) -> Check:
    question, evidence = "Is the dependence of the kind that maxima have?", _evidence(summary, test)
    if is_negative(summary):
        finding = "No: the dependence is negative, which no extreme-value copula can express."
        return Check(question, False, finding, "the dependence is negative, which it cannot express")
    if _stands(test):
        finding = f"The data are consistent with an extreme-value copula {evidence}."
        return Check(question, True, finding, p_value=test["p_value"])
    finding = (
        f"The data speak against an extreme-value copula {evidence}, so the joint probabilities may be "
        "biased, most of all for rare events. This is usual when the data are raw observations, not maxima."
    )
    fault = "the record's dependence is not of the kind that it assumes"
    return Check(question, False, finding, fault, test["p_value"])


def _family(summary: Summary, test: Summary) -> Check:
    question, evidence = "Does the chosen family of copulas fit?", _evidence(summary, test)
    if _stands(test):
        finding = f"The data are consistent with the family that was fitted {evidence}."
        return Check(question, True, finding, p_value=test["p_value"])
    finding = f"The data speak against the family that was fitted {evidence}. A spline would assume none."
    return Check(question, False, finding, "its family of copulas does not fit the record", test["p_value"])


def _symmetry(summary: Summary, test: Summary) -> Check:
    question, evidence = "Is the dependence the same in both directions?", _evidence(summary, test)
    assumed = summary["symmetric"] or summary["method"] in _SYMMETRIC_METHODS
    if _stands(test):
        finding = f"There is no clear sign that it is asymmetric {evidence}."
        return Check(question, True if assumed else None, finding, p_value=test["p_value"])
    if not assumed:
        finding = f"It is asymmetric {evidence}, which the model allows for."
        return Check(question, None, finding, p_value=test["p_value"])
    finding = f"It is asymmetric {evidence}, but the model is symmetric."
    return Check(question, False, finding, "it is symmetric and the record is not", test["p_value"])


def _independence(summary: Summary, test: Summary) -> Check:
    evidence = _evidence(summary, test)
    if _stands(test):
        finding = f"The data do not rule out independence {evidence}."
    else:
        how = "negatively dependent" if test["statistic"] < 0 else "dependent"
        finding = f"The two variables are {how}, beyond what chance explains {evidence}."
    return Check("Are the variables dependent at all?", None, finding, p_value=test["p_value"])


def _joint_counts(summary: Summary, test: Summary) -> Check:
    question = "Does the record hold as many joint extremes as the model expects?"
    if _stands(test):
        return Check(question, True, "The counts are close, or within chance of each other.")
    count, effect = ("more", "understates") if test["statistic"] > 0 else ("fewer", "overstates")
    finding = f"It holds {count} ({p_value(test['p_value'])}), so the model {effect} the joint risk."
    fault = f"the record holds {count} joint extremes than it expects"
    return Check(question, False, finding, fault, test["p_value"])


def _margin(summary: Summary, column: int, whole: Summary, extremes: Summary) -> Check:
    name = summary["columns"][column]
    question = f"Does the distribution of {name} fit?"
    if not _stands(whole):
        finding = (
            f"The fitted and observed probabilities differ by up to {whole['statistic']:.2f}, more than "
            f"chance explains ({p_value(whole['p_value'])}), so its levels are unreliable."
        )
        fault = f"its distribution for {name} does not fit the record"
        return Check(question, False, finding, fault, whole["p_value"])
    if not _stands(extremes):
        noun, count = "event" if summary["threshold"] else "value", extremes["observed"]
        finding = (
            f"Not at the far end: the record has {count} {plural(noun, count)} where the model expects "
            f"{extremes['statistic']:.2g} ({p_value(extremes['p_value'])}). Unless that is an error in the "
            "data, the rare levels are not extreme enough."
        )
        fault = f"it cannot explain the most extreme values of {name}"
        return Check(question, False, finding, fault, extremes["p_value"])
    finding = "It matches the record, with its most extreme values. Only a gross misfit would fail."
    return Check(question, True, finding)


def _record_length(summary: Summary) -> list[Check]:
    """No test is needed to see that part of a year says little of whole ones."""
    length = summary["n"] / summary["per_year"]
    if length >= _SHORTEST_RECORD or all(entry["period"] < 1 for entry in summary["return_periods"]):
        return []
    finding = f"No: {spell_duration(length * YEAR)} cannot show what happens over years."
    return [Check("Is the record long enough?", False, finding, "the record is shorter than a year")]


_CHECKS = {
    "extreme_value": _extreme_value,
    "goodness_of_fit": _family,
    "joint_counts": _joint_counts,
    "exchangeability": _symmetry,
    "independence": _independence,
}
