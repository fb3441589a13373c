"""Warnings that need a summary's tests or intervals, and so cannot be given when the model is fitted."""

from collections.abc import Iterator

from sbevc.data.diagnostic import Diagnostic
from sbevc.report.fit import phrases
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.fit.verdict import describe_point, fails

# A pair passed this seldom by chance is worth a look, though a search finds one in about 4% of sound records.
_SUSPECT_CHANCE = 0.005


def pair_passed_too_often(summary: Summary) -> Iterator[Diagnostic]:
    """A pair of levels that the record passes again and again, though not so often as to reject the model."""
    test = summary.get("tests", {}).get("curve_counts")
    if not test or fails(test) or not test["repeated"] or test["repeated"]["p_value"] >= _SUSPECT_CHANCE:
        return
    yield Diagnostic.warning(
        "pair-passed-often",
        f"The joint risk may be understated: {describe_point(summary, test['repeated'])}. A search of the "
        "return curves now and then finds so poor a pair by chance, so it does not reject the model.",
    )


def level_moves_with_threshold(summary: Summary) -> Iterator[Diagnostic]:
    """For each column, the other threshold that puts its headline level furthest outside its interval."""
    if "intervals" not in summary or not summary["return_periods"]:
        return
    entry = phrases.headline_entries(summary)[0]
    for j, name in enumerate(summary["columns"]):
        low, high = entry["level_intervals"][j]
        others = [(other["levels"][j], other["quantile"]) for other in entry["other_thresholds"]]
        outside = [(level, quantile) for level, quantile in others if level < low or level > high]
        if not outside:
            continue
        level, quantile = max(outside, key=lambda other: max(low - other[0], other[0] - high))
        own, moved, low, high = (phrases.level(summary, j, x) for x in (entry["levels"][j], level, low, high))
        yield Diagnostic.warning(
            "threshold-sensitive",
            f"The {entry['period']:,g}-{phrases.period_unit(summary)} level of {name!r} is {own} at the "
            f"threshold used ({summary['threshold']['quantile']:g}), but {moved} at the threshold "
            f"{quantile:g}, which is outside its interval of {low} to {high}. The interval does not allow "
            "for the choice of threshold.",
            "Compare the fits, and design to the more extreme level unless it can be ruled out.",
        )
