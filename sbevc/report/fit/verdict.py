"""The checks of a model against its data, and the verdict that follows from them."""

from math import inf
from typing import Literal, NamedTuple

from sbevc.data.time.calendar import YEAR, spell_duration
from sbevc.inference.hypotheses import MOST_ROWS
from sbevc.model.checks.adequacy import EXTREME_TESTS, MARGIN_TESTS, SIGNIFICANCE
from sbevc.model.observation_names import list_names
from sbevc.report.fit import phrases
from sbevc.report.fit.phrases import observations, p_value, plural
from sbevc.report.fit.risk_summary import Summary

_WITHIN_CHANCE = "That is within chance, once all the checks are allowed for"
_MOST_MARKED = 3  # events at one pair of levels; the names of more would hide each other in a figure
_SMALL_SAMPLE = 100  # observations, below which the verdict says that the tests have little power
_SHORTEST_RECORD = 0.75  # years, so that one year with gaps still counts


class Check(NamedTuple):
    """A question put to the data. One that only informs, and cannot reject the model, has `passed` None.

    `fault` completes "The model is rejected, because ...".
    """

    question: str
    passed: bool | None
    finding: str
    fault: str = ""


class _Wording(NamedTuple):
    """What a check says if the record agrees with the model, if it departs, and if that rejects the model."""

    agreement: str
    departure: str
    consequence: str
    fault: str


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
        explained = _record_length(summary) or is_negative(summary) or _is_diagnosed(summary, "wandering")
        if summary["threshold"] and not explained:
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
        return fails(test)
    return _is_diagnosed(summary, "negative-dependence")


def fails(test: Summary) -> bool:
    """A test without an adjusted p-value only informs."""
    return bool(test.get("adjusted_p_value", 1) <= SIGNIFICANCE)


def suspect_events(summary: Summary) -> list[Summary]:
    """The events that the checks name as beyond the model, for the figures to point out."""
    tests, events = _tests_run(summary), []
    for name in EXTREME_TESTS:
        if name in tests and _is_doubtful(tests[name]):
            events += tests[name]["events"]
    curves = tests.get("curve_counts")
    if curves and fails(curves) and curves["worst"]["observed"] <= _MOST_MARKED:
        events += curves["worst"]["events"]
    return list({event["index"]: event for event in events}.values())


def describe_point(summary: Summary, point: Summary) -> str:
    """A pair of levels from the search of the return curves, as a clause."""
    first, second = (
        f"{name} {side} {phrases.with_unit(summary, j, phrases.level(summary, j, point['levels'][j]))}"
        for j, (name, side) in enumerate(
            zip(summary["columns"], phrases.by_tail(summary, "at or above", "at or below"), strict=True)
        )
    )
    length, count = summary["n"] / summary["per_year"], point["observed"]
    often = phrases.how_often(summary, {"period": length / point["expected"] if point["expected"] else inf})
    times = {1: "once", 2: "twice"}.get(count, f"{count} times")
    return (
        f"{first} with {second} is expected {often}, and happened {times} in "
        f"{phrases.record_length(summary)} ({_when(point)})"
    )


def _is_diagnosed(summary: Summary, code: str) -> bool:
    return any(entry["code"] == code for entry in summary.get("diagnostics", ()))


def _tests_run(summary: Summary) -> dict[str, Summary]:
    """A test that does not suit the model is listed with no observations."""
    return {name: test for name, test in summary.get("tests", {}).items() if test["n"]}


def _is_doubtful(test: Summary) -> bool:
    """Whether the test fails, or would if it were the only one."""
    return fails(test) or test["p_value"] <= SIGNIFICANCE


def _when(found: Summary) -> str:
    return list_names([event["when"] for event in found["events"]], found["observed"])


def _evidence(summary: Summary, test: Summary) -> str:
    parts = [p_value(test["p_value"])]
    if "adjusted_p_value" in test:
        adjusted = p_value(test["adjusted_p_value"])
        parts = [f"{adjusted} when adjusted"] if [adjusted] == parts else [*parts, f"adjusted {adjusted}"]
    if test["n"] == MOST_ROWS < summary["n"]:
        parts.append(f"on {observations(summary, test['n'])} drawn at random")
    return f"({', '.join(parts)})"


def _judged(summary: Summary, test: Summary, question: str, wording: _Wording) -> Check:
    """A departure is described whenever the test alone would find it, but fails only if adjusted."""
    evidence = _evidence(summary, test)
    if fails(test):
        finding = f"{wording.departure} {evidence}. {wording.consequence}"
        return Check(question, False, finding, wording.fault)
    if _is_doubtful(test):
        return Check(question, True, f"{wording.departure}. {_WITHIN_CHANCE} {evidence}.")
    return Check(question, True, f"{wording.agreement} {evidence}.")


def _extreme_value(summary: Summary, test: Summary) -> Check:
    question = "Is the dependence of the kind that maxima have?"
    if is_negative(summary):
        evidence = _evidence(summary, summary["tests"]["independence"])
        finding = f"No: the dependence is negative {evidence}, which no extreme-value copula can express."
        return Check(question, False, finding, "the dependence is negative, which it cannot express")
    wording = _Wording(
        "The data are consistent with an extreme-value copula",
        "The data speak against an extreme-value copula",
        "The joint probabilities may be biased, most of all for rare events. This is usual when the data are "
        "raw observations, not maxima.",
        "the record's dependence is not of the kind that it assumes",
    )
    return _judged(summary, test, question, wording)


def _family(summary: Summary, test: Summary) -> Check:
    wording = _Wording(
        "The data are consistent with the family that was fitted",
        "The data speak against the family that was fitted",
        "A spline would assume none.",
        "its family of copulas does not fit the record",
    )
    return _judged(summary, test, "Does the chosen family of copulas fit?", wording)


def _symmetry(summary: Summary, test: Summary) -> Check:
    question = "Is the dependence the same in both directions?"
    wording = _Wording(
        "There is no clear sign that it is asymmetric",
        "It looks asymmetric",
        "The model is symmetric.",
        "it is symmetric and the record is not",
    )
    if "adjusted_p_value" in test:
        return _judged(summary, test, question, wording)
    if _is_doubtful(test):
        return Check(question, None, f"{wording.departure} {_evidence(summary, test)}, as the model allows.")
    return Check(question, None, f"{wording.agreement} {_evidence(summary, test)}.")


def _independence(summary: Summary, test: Summary) -> Check:
    """Its adjusted p-value is for negative dependence alone, which the first check judges."""
    evidence = f"({p_value(test['p_value'])})"
    if not _is_doubtful(test):
        finding = f"The data do not rule out independence {evidence}."
    elif test["statistic"] > 0:
        finding = f"The two variables are dependent, beyond what chance explains {evidence}."
    elif fails(test):
        finding = f"The two variables are negatively dependent, beyond what chance explains {evidence}."
    else:
        finding = f"They look negatively dependent. {_WITHIN_CHANCE} {_evidence(summary, test)}."
    return Check("Are the variables dependent at all?", None, finding)


def _joint_counts(summary: Summary, test: Summary) -> Check:
    count, effect = ("more", "understates") if test["statistic"] > 0 else ("fewer", "overstates")
    wording = _Wording(
        "The counts are close, or within chance of each other",
        f"It holds {count}",
        f"The model {effect} the joint risk.",
        f"the record holds {count} joint extremes than it expects",
    )
    question = "Does the record hold as many joint extremes as the model expects?"
    return _judged(summary, test, question, wording)


def _curve_counts(summary: Summary, test: Summary) -> Check:
    worst = f"At the worst point, {describe_point(summary, test['worst'])}"
    wording = _Wording(
        f"{worst}. That is within chance, for the worst of so many points",
        worst,
        "The model understates the joint risk there.",
        f"the record passes a pair of levels far more often than it expects ({_when(test['worst'])})",
    )
    return _judged(summary, test, "Is each point of the return curves passed as seldom as stated?", wording)


def _margin(summary: Summary, column: int, whole: Summary, extremes: Summary) -> Check:
    name = summary["columns"][column]
    question = f"Does the distribution of {name} fit?"
    if fails(whole):
        wording = _Wording(
            "",
            f"The fitted and observed probabilities differ by up to {whole['statistic']:.2f}",
            "Its levels are unreliable.",
            f"its distribution for {name} does not fit the record",
        )
        check = _judged(summary, whole, question, wording)
        if _is_doubtful(extremes):  # One wild value can spoil the whole fit, and the reader must find it.
            return check._replace(finding=f"{check.finding} {_far_end(summary, column, extremes)}.")
        return check
    wording = _Wording(
        "No gross misfit shows, in the record as a whole or in its most extreme values",
        _far_end(summary, column, extremes),
        "Unless that is an error in the data, the rare levels are not extreme enough.",
        f"it cannot explain the most extreme values of {name} ({_when(extremes)})",
    )
    return _judged(summary, extremes, question, wording)


def _far_end(summary: Summary, column: int, test: Summary) -> str:
    noun, count = "event" if summary["threshold"] else "value", test["observed"]
    least = phrases.level(summary, column, test["events"][-1]["levels"][column])
    return (
        f"The record has {count} {plural(noun, count)} as extreme as "
        f"{phrases.with_unit(summary, column, least)} ({_when(test)}), where the model expects "
        f"{test['statistic']:.2g}"
    )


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
    "curve_counts": _curve_counts,
    "exchangeability": _symmetry,
    "independence": _independence,
}
