"""Warnings about data that can be fitted, each saying what the trouble means for the fit.

A check is a function that takes the `Evidence` and yields a `Diagnostic` for each thing that it finds. To add
one, write it in the module of its stage and add it to the list at the end of that module. It then serves both
kinds of model, the command line, the jobs and the report.

The checks' limits are set together, so that under 5% of clean samples draw any warning: see
benchmarks/false_alarms.py.
"""

from collections.abc import Sequence

from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.model.checks.dependence_checks import DEPENDENCE_CHECKS
from sbevc.model.checks.evidence import Check, Evidence, Peaks
from sbevc.model.checks.margin_checks import MARGIN_CHECKS
from sbevc.model.checks.series_checks import SERIES_CHECKS, without_effects
from sbevc.model.checks.threshold_notes import THRESHOLD_NOTES

__all__ = [
    "DEPENDENCE_CHECKS",
    "MARGIN_CHECKS",
    "SERIES_CHECKS",
    "THRESHOLD_NOTES",
    "Diagnosis",
    "Evidence",
    "Peaks",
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
