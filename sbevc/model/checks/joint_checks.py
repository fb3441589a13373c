"""Checks of margins that were fitted together with the copula."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from sbevc.data.checks import sorted_rows
from sbevc.data.diagnostic import Diagnostic
from sbevc.inference.hypotheses import extreme_value_test
from sbevc.margins.transform import Columns
from sbevc.model.checks.evidence import Check, Evidence

_STRAIN_CHANCE = 0.01  # bounds each column's share of false alarms
_FAMILY_CHANCE = 0.01  # the level of the test of extreme-value dependence
# That test takes quadratic time, and this many observations show any departure that matters.
_MOST_TESTED, _TIE_RESAMPLES = 300, 20


def no_joint_maximum(evidence: Evidence) -> Iterator[Diagnostic]:
    if not evidence.converged:
        yield Diagnostic.warning(
            "no-joint-maximum",
            "The search found no maximum of the joint likelihood, so the margins were fitted separately.",
            "Try a simpler method, such as 'gumbel', or the margins 'gev-penalised'.",
        )


def strained_margins(evidence: Evidence) -> Iterator[Diagnostic]:
    """A margin that its own column rejects, because the copula has pulled it away.

    Under the model, twice the log-likelihood that it loses is at most chi-squared (Hausman, 1978).
    """
    series, options, trend = evidence.series, evidence.options, evidence.trend
    steady = series.values if trend is None else series.values - trend._offsets()
    separate = Columns(steady, options.margins, series.columns, options.tails).fit().marginals
    losses = np.array(
        [
            np.nansum(a.logpdf(x) - b.logpdf(x))
            for a, b, x in zip(separate, evidence.marginals, steady.T, strict=True)
        ]
    )
    parameters = 2 if options.margins == "gumbel" else 3
    for j in np.flatnonzero(2 * losses > chdtri(parameters, _STRAIN_CHANCE)):
        yield Diagnostic.warning(
            "strained-margin",
            f"The joint fit has moved the margin of column {series.columns[j]!r} further from that column's "
            "own values than chance explains. The copula may not suit the data, or the years that the "
            "columns share may be unlike the rest. Its return levels may be biased.",
            "Compare them with those of a fit without {joint}.",
            joint=True,
        )


def not_extreme_value(evidence: Evidence) -> Iterator[Diagnostic]:
    """Separate margins are right whatever the copula, but joint ones bend to make a wrong copula fit."""
    points = evidence.points
    assert points is not None
    u, v = (points - points.mean(axis=0)).T
    if not evidence.converged or u @ v <= 0:  # The copula then had no say in the margins.
        return
    tested = np.random.default_rng(0).permutation(sorted_rows(points))[:_MOST_TESTED]
    test = extreme_value_test(
        tested, evidence.options.survival, variance="jackknife", resamples=_TIE_RESAMPLES, rng=0
    )
    if test.p_value < _FAMILY_CHANCE:
        yield Diagnostic.warning(
            "joint-not-extreme-value",
            f"The data reject an extreme-value copula (p = {test.p_value:.1g}). A joint fit relies on one "
            "for its margins too, so its return levels may be biased.",
            "Take them from a fit without {joint}.",
            joint=True,
        )


JOINT_CHECKS: list[Check] = [no_joint_maximum, strained_margins, not_extreme_value]
