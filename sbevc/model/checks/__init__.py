"""The one place where a fit is judged. Whatever is found is a `Diagnostic`.

A check is a function that takes the `Evidence` and yields a `Diagnostic` for each thing that it finds. To add
one, write it and add it to a list below. It then serves the command line, the jobs, model files and reports.
The tests that are too slow for every fit wait for a summary, whose verdict follows from all the findings.

The checks' limits are set together, so that few clean samples draw any warning: see benchmarks/checks.py.
"""

from collections.abc import Sequence
from typing import Any

from sbevc.data import missing_codes
from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.data.running_totals import running_totals
from sbevc.model.checks import adequacy, dependence_checks, margin_checks, series_checks, trend_checks
from sbevc.model.checks.dependence_in_time import changing_dependence, shared_season
from sbevc.model.checks.evidence import Check, Evidence, Peaks, for_maxima, for_peaks
from sbevc.model.checks.prior_conflict import prior_conflict
from sbevc.model.checks.verdict import Tests, without_effects

__all__ = ["Diagnosis", "Evidence", "Peaks"]

# These come first, as what they find may be why a fit fails.
SERIES_CHECKS: list[Check] = [
    for_maxima(series_checks.not_maxima),
    for_maxima(series_checks.blocks_of_other_tail),
    lambda evidence: missing_codes.missing_value_codes(evidence.series),
    for_maxima(lambda evidence: missing_codes.zero_filled_gaps(evidence.series)),
    lambda evidence: running_totals(evidence.series),
    series_checks.sorted_by_size,
    series_checks.wandering,
]
THRESHOLD_NOTES: list[Check] = [
    for_peaks(series_checks.thresholds),
    for_peaks(series_checks.declustering),
    for_peaks(series_checks.lead),
    for_peaks(series_checks.season),
]
MARGIN_CHECKS: list[Check] = [
    margin_checks.detection_limits,
    for_peaks(margin_checks.short_record),
    margin_checks.not_uniform,
    for_peaks(trend_checks.trend_in_clusters),
    for_maxima(trend_checks.trend_and_serial_dependence),
    trend_checks.unlike_members,
    for_maxima(margin_checks.maxima_for_minima),
    for_peaks(margin_checks.irregular_tail),
    margin_checks.contradicted_margins,
    prior_conflict,
    for_peaks(trend_checks.persistent_volatility),
]
# Of margins that were fitted together with the copula.
JOINT_CHECKS: list[Check] = [dependence_checks.no_joint_maximum, dependence_checks.not_extreme_value]
DEPENDENCE_CHECKS: list[Check] = [
    for_maxima(dependence_checks.negative_ranks),
    for_maxima(dependence_checks.heavy_ties),
    for_peaks(dependence_checks.negative_exceedances),
    for_peaks(adequacy.misfitted_clusters),
    for_peaks(dependence_checks.rising_chi),
    for_peaks(dependence_checks.lagged_extremes),
    shared_season,
    changing_dependence,
    dependence_checks.not_converged,
]


class Diagnosis:
    """What has been found on the way to a fit. Each warning is issued once, as soon as it is found."""

    def __init__(self, issued: Sequence[Diagnostic]) -> None:
        self.found = tuple(issued)
        self._issued = set(issued)

    def add(self, diagnostics: Sequence[Diagnostic]) -> None:
        self.found = self._with(diagnostics)

    def run(self, checks: Sequence[Check], evidence: Evidence) -> None:
        self.found = self.conclude(checks, evidence)

    def conclude(self, checks: Sequence[Check], evidence: Evidence) -> tuple[Diagnostic, ...]:
        """All that applies to one fit. Another method's fit to the same margins may be concluded next."""
        return self._with([diagnostic for check in checks for diagnostic in check(evidence)])

    def _with(self, diagnostics: Sequence[Diagnostic]) -> tuple[Diagnostic, ...]:
        diagnostics = without_effects(diagnostics, self.found)
        self._issued.update(issue(each for each in diagnostics if each not in self._issued))
        return tuple(dict.fromkeys([*self.found, *diagnostics]))


def judge(
    evidence: Evidence,
    tests: Tests,
    summary: dict[str, Any],
    headlines: Sequence[dict[str, Any]],
    earlier: Sequence[Diagnostic],
) -> list[Diagnostic]:
    """What a summary's tests and intervals find. `headlines` are those of its return periods that lead."""
    periods = [entry["period"] for entry in summary["return_periods"]]
    found = [
        *adequacy.too_short(summary["n"] / summary["per_year"], periods),
        *adequacy.judge_dependence(evidence, tests),
        *margin_checks.judge_margin(evidence, 0, tests),
        *margin_checks.judge_margin(evidence, 1, tests),
    ]
    unit = "year" if summary["period_unit"] == "year" else "observation"
    for entry in headlines:
        found += adequacy.level_moves_with_threshold(evidence, entry, unit)
    return without_effects(found, earlier)
