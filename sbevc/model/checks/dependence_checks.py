"""Checks of the two columns together, once a method has fitted their copula."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincc

from sbevc.data.checks import sorted_rows
from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method
from sbevc.inference.hypotheses import extreme_value_test
from sbevc.margins.orientation import signs
from sbevc.model.checks.evidence import Evidence, Peaks, higher_threshold

# Each limit trades false alarms on clean samples against faults that are missed.
_NEGATIVE_ERRORS = 2  # standard errors by which the rank correlation of maxima lies below 0
_NEGATIVE_CHANCE = 0.01  # of so few joint exceedances under independence
_TIED_PAIRS = 0.05  # the share of pairs of observations that are tied, beyond what one tie gives
# Shares of a column's observations that hold one value.
_TIED_AT_THE_EXTREME, _ATOM, _MOSTLY_ONE_VALUE = 0.1, 0.35, 0.5
_HARMLESS_EXCESS = 1.33  # of observed over fitted clusters, however long the record
# The model was fitted to the same clusters, so their excess varies far less than a Poisson count, and this
# many of its standard errors are passed by about 1% of sound records.
_RISING_ERRORS, _FEWEST_RISING = 1.4, 3
_LAG_RATIO, _LAG_ERRORS = 1.5, 4.0  # by which joint exceedances at a lag outnumber those at none
_FAMILY_CHANCE = 0.01  # the level of the test of extreme-value dependence
# That test takes quadratic time, and this many observations show any departure that matters.
_MOST_TESTED, _TIE_RESAMPLES = 300, 20


def negative_ranks(evidence: Evidence) -> Iterator[Diagnostic]:
    """Maxima whose pseudo-observations are more negatively correlated than chance explains."""
    points = evidence.points
    assert points is not None
    u, v = points[:, 0] - points[:, 0].mean(), points[:, 1] - points[:, 1].mean()
    product, spread = u @ v, np.sqrt((u @ u) * (v @ v))
    if product * np.sqrt(len(points) - 1) < -_NEGATIVE_ERRORS * spread:
        yield negative_maxima(evidence, f"rank correlation {product / spread:.2f}")


def negative_maxima(evidence: Evidence, measure: str) -> Diagnostic:
    return _negative_warning(
        evidence,
        f"The columns show negative dependence ({measure}) between the tails modelled.",
        "An extreme-value copula cannot express that, so the fit is close to independence and overstates the "
        "chance that both are extreme.",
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
            headline = f"Column {name!r} has heavy ties: {len(counts)} distinct values in {n} observations."
            yield Diagnostic.warning("heavy-ties", headline, detail=" ".join(effects))


def negative_exceedances(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """A Poisson test, in which clustered exceedances count as the independent ones that they are worth."""
    if not peaks.joint_counts:
        return
    counts, worth = peaks.joint_counts[0], peaks.extremal_index[2]
    if gammaincc(worth * counts["observed_rows"] + 1, worth * counts["independent_rows"]) > _NEGATIVE_CHANCE:
        return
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
        evidence,
        f"The extremes show negative dependence: {counts['observed_rows']} observations pass both "
        f"thresholds, where independence would give {counts['independent_rows']:.0f}.",
        consequence,
    )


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
    least = max(fitted.sum() + _RISING_ERRORS * np.sqrt(variance), _HARMLESS_EXCESS * fitted.sum())
    if observed.sum() < least or chi.mean() <= first["observed_chi"]:
        return
    peak, higher = rare[int(chi.argmax())], higher_threshold(evidence, peaks)
    yield Diagnostic.warning(
        "rising-chi",
        "The dependence grows with the level, so rare joint events are likely more frequent than the model "
        "says.",
        f"{'Try {threshold}, or fit' if higher else 'Fit'} the greatest events by themselves.",
        detail="The chance that one column is extreme when the other is (chi) rises from "
        f"{first['observed_chi']:.2f} at the threshold to {peak['observed_chi']:.2f} at the "
        f"{peak['quantile']:g} quantile, where the model expects {peak['fitted_storms']:,.1f} joint clusters "
        f"and the record has {peak['observed_storms']:,}. The greatest events may be of another kind than "
        "the rest. Neither class of dependence has a chi that rises.",
        threshold=higher,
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
        f"at a lag of {abs(lags[best])} in the series, and {same} at the same time.",
        "To count the former too, give {lead}.",
        detail="Only the latter count as joint.",
        lead=int(lags[best]),
    )


def not_converged(evidence: Evidence) -> Iterator[Diagnostic]:
    if not evidence.converged:
        finding = f"Method {evidence.options.method!r} did not converge."
        yield Diagnostic.warning("not-converged", finding, "Compare the fit with another method's.")


def no_joint_maximum(evidence: Evidence) -> Iterator[Diagnostic]:
    if not evidence.converged:
        yield Diagnostic.warning(
            "no-joint-maximum",
            "The search found no maximum of the joint likelihood, so the margins were fitted separately.",
            "" if evidence.options.margins == "gev-penalised" else "Try {margins}.",
            margins="gev-penalised",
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
            "The data reject the extreme-value copula of the joint fit.",
            "Take them from a fit without {joint}.",
            detail="Its margins rely on one too, so its return levels may be biased.",
            p_value=test.p_value,
            joint=True,
        )


def _negative_warning(evidence: Evidence, headline: str, detail: str) -> Diagnostic:
    first, second = evidence.options.extreme_tails
    turned = (first, "upper" if second == "lower" else "lower")
    instead = " without {survival}" if getattr(evidence.options, "survival", False) else ""
    remedy = f"To study the other extreme of the second column, give {{tails}}{instead}."
    return Diagnostic.warning(
        "negative-dependence", headline, remedy, detail=detail, tails=turned, survival=True
    )
