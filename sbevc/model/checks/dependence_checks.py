"""Checks of the two columns together, once a method has fitted their copula."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc, gammaincc

from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method
from sbevc.margins.orientation import signs
from sbevc.model.checks.evidence import Check, Evidence, Peaks, for_maxima, for_peaks

# Each limit trades false alarms on clean samples against faults that are missed.
_NEGATIVE_ERRORS = 2  # standard errors by which the rank correlation of maxima lies below 0
_NEGATIVE_CHANCE = 0.01  # of so few joint exceedances under independence
_TIED_PAIRS = 0.05  # the share of pairs of observations that are tied, beyond what one tie gives
# Shares of a column's observations that hold one value.
_TIED_AT_THE_EXTREME, _ATOM, _MOSTLY_ONE_VALUE = 0.1, 0.35, 0.5
_MISFIT_CHANCE = 0.002  # of a count of joint clusters so far from the model's
_HARMLESS_RATIOS = (0.75, 1.33)  # of observed to fitted clusters, however long the record
# The model was fitted to the same clusters, so their excess varies far less than a Poisson count, and this
# many of its standard errors are passed by about 1% of sound records.
_RISING_ERRORS, _FEWEST_RISING = 1.4, 3
_LAG_RATIO, _LAG_ERRORS = 1.5, 4.0  # by which joint exceedances at a lag outnumber those at none


def negative_ranks(evidence: Evidence) -> Iterator[Diagnostic]:
    """Maxima whose pseudo-observations are more negatively correlated than chance explains."""
    points = evidence.points
    assert points is not None
    u, v = points[:, 0] - points[:, 0].mean(), points[:, 1] - points[:, 1].mean()
    product, spread = u @ v, np.sqrt((u @ u) * (v @ v))
    if product * np.sqrt(len(points) - 1) < -_NEGATIVE_ERRORS * spread:
        yield _negative_warning(
            f"The columns show negative dependence (rank correlation {product / spread:.2f}) between the "
            "tails modelled. An extreme-value copula cannot express that, so the fit is close to "
            "independence and overstates the chance that both are extreme."
        )


def heavy_ties(evidence: Evidence) -> Iterator[Diagnostic]:
    """A warning for each column whose ties affect the fit."""
    options, pairs = evidence.options, evidence.series.complete_values
    continuous = bool(evidence.marginals or evidence.trend)
    n = len(pairs)
    for name, values in zip(evidence.series.columns, (pairs * signs(options.tails)).T, strict=True):
        counts = np.unique(values, return_counts=True)[1]
        tied_pairs, commonest = counts @ (counts - 1) / (n * (n - 1)), counts.max()
        effects = []
        if not get_method(options.method).uses_bounds and tied_pairs >= _TIED_PAIRS + 1 / n:
            effects.append(
                "This method takes tied values as exact, so its estimate may be biased; the default and the "
                "parametric methods allow for ties."
            )
        if counts[-1] >= max(_TIED_AT_THE_EXTREME * n, 6):
            effects.append(
                f"{counts[-1]} observations share its most extreme value, as under a cap, so the data say "
                "nothing of rarer events."
            )
        if commonest >= max(_ATOM * n, 10) and continuous:
            effects.append(
                f"{commonest} observations share one value, which a fitted margin or a trend cannot "
                "describe, so its levels and probabilities are unreliable; margins 'ranks' with no trend "
                "allow for that."
            )
        elif commonest >= max(_MOSTLY_ONE_VALUE * n, 10):
            effects.append(
                f"{commonest} observations share one value, so the fit rests on the other {n - commonest}, "
                "and its rank correlations are those that the variables would have without ties."
            )
        if effects:
            opening = f"Column {name!r} has heavy ties: {len(counts)} distinct values in {n} observations."
            yield Diagnostic.warning("heavy-ties", " ".join([opening, *effects]))


def negative_exceedances(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    if not _are_negatively_dependent(peaks):
        return
    counts = peaks.joint_counts[0]
    if counts["fitted_rows"] > 0.9 * counts["independent_rows"]:
        consequence = (
            "This model cannot express that, and overstates the chance that both are extreme; the default "
            "method with dependence 'auto' can."
        )
    else:
        consequence = (
            "Joint events beyond the thresholds are extrapolated from very few, so their periods are rough."
        )
    yield _negative_warning(
        f"The extremes show negative dependence: {counts['observed_rows']} observations pass both "
        f"thresholds, where independence would give {counts['independent_rows']:.0f}. {consequence}"
    )


def misfitted_clusters(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """The lowest quantile beyond which the record and the model disagree on the number of joint clusters."""
    if _are_negatively_dependent(peaks):  # That has a warning of its own, with the right remedy.
        return
    lowest, highest = _HARMLESS_RATIOS
    for counts in peaks.joint_counts:
        observed, fitted = counts["observed_storms"], counts["fitted_storms"]
        chance = min(gammaincc(observed + 1, fitted), gammainc(observed, fitted) if observed else 1)
        if chance < _MISFIT_CHANCE and not lowest < observed / max(fitted, 1e-9) < highest:
            error, periods = ("understates", "long") if observed > fitted else ("overstates", "short")
            remedy = "a higher threshold" if evidence.options.dependence == "auto" else "dependence 'auto'"
            yield Diagnostic.warning(
                "joint-misfit",
                f"The model {error} the joint extremes: it expects {fitted:,.1f} clusters beyond both "
                f"columns' {counts['quantile']:g} quantiles, and the record has {observed:,}. Its return "
                f"periods are likely too {periods}.",
                f"Try {remedy}.",
            )
            return


def rising_chi(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """Dependence that grows with the level, which neither class of tail dependence can follow.

    Each joint cluster scores a point for each of the three highest quantiles that it passes. The total is
    set against its mean and variance under the model, in which the clusters form a Poisson process.
    """
    rare = peaks.joint_counts[2:][-3:]
    if not rare or rare[0]["observed_storms"] < _FEWEST_RISING:
        return
    observed, fitted, chi = (
        np.array([at[key] for at in rare]) for key in ("observed_storms", "fitted_storms", "observed_chi")
    )
    first, variance = peaks.joint_counts[0], fitted @ (2 * np.arange(len(rare)) + 1)
    least = max(fitted.sum() + _RISING_ERRORS * np.sqrt(variance), _HARMLESS_RATIOS[1] * fitted.sum())
    if observed.sum() < least or chi.mean() <= first["observed_chi"]:
        return
    peak = rare[int(chi.argmax())]
    yield Diagnostic.warning(
        "rising-chi",
        "The dependence grows with the level, so rare joint events are likely more frequent than the model "
        f"says. The chance that one column is extreme when the other is (chi) rises from "
        f"{first['observed_chi']:.2f} at the threshold to {peak['observed_chi']:.2f} at the "
        f"{peak['quantile']:g} quantile, where the model expects {peak['fitted_storms']:,.1f} joint clusters "
        f"and the record has {peak['observed_storms']:,}. The greatest events may be of another kind than "
        "the rest.",
        "Try a higher threshold, or fit those events by themselves. {dependence} is no cure, since its chi "
        "does not rise either.",
        dependence="dependent",
    )


def lagged_extremes(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """Extremes that go together far more often a few steps apart than at one time."""
    if peaks.lead:
        return
    (first, second), extremal_index = peaks.exceeds, peaks.extremal_index
    lags = max(1, round(1 / max(extremal_index[:2]) / 2)) * np.arange(-6, 7)  # in half clusters
    joint = second.take(np.flatnonzero(first)[:, None] + lags, mode="wrap").sum(axis=0)
    best, same = int(joint.argmax()), joint[len(lags) // 2]
    usual = max(same, np.median(joint))  # which is more under negative dependence
    error = np.sqrt((joint[best] + usual + 1) / extremal_index[2])
    if joint[best] < max(_LAG_RATIO * usual, usual + _LAG_ERRORS * error):
        return
    leader, follower = evidence.series.columns[:: 1 if lags[best] > 0 else -1]
    yield Diagnostic.warning(
        "lag",
        f"The extremes of {follower!r} follow those of {leader!r}: {joint[best]} pairs pass both thresholds "
        f"at a lag of {abs(lags[best])} in the series, and {same} at the same time. Only the latter count "
        "as joint.",
        "To count the former too, give {lead}.",
        lead=int(lags[best]),
    )


def not_converged(evidence: Evidence) -> Iterator[Diagnostic]:
    if not evidence.converged:
        finding = f"Method {evidence.options.method!r} did not converge."
        yield Diagnostic.warning("not-converged", finding, "Compare the fit with another method's.")


def _are_negatively_dependent(peaks: Peaks) -> bool:
    """A Poisson test, in which clustered exceedances count as the independent ones that they are worth."""
    if not peaks.joint_counts:
        return False
    counts, worth = peaks.joint_counts[0], peaks.extremal_index[2]
    chance = gammaincc(worth * counts["observed_rows"] + 1, worth * counts["independent_rows"])
    return bool(chance <= _NEGATIVE_CHANCE)


def _negative_warning(finding: str) -> Diagnostic:
    remedy = "To study highs of one with lows of the other, give {tails}."
    return Diagnostic.warning("negative-dependence", finding, remedy, tails=("upper", "lower"))


DEPENDENCE_CHECKS: list[Check] = [
    for_maxima(negative_ranks),
    for_maxima(heavy_ties),
    for_peaks(negative_exceedances),
    for_peaks(misfitted_clusters),
    for_peaks(rising_chi),
    for_peaks(lagged_extremes),
    not_converged,
]
