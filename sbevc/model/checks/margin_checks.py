"""Checks and tests of each column on its own, once its margin and any trend have been fitted."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtr, pdtrc, smirnov

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.margins import FITTED_MARGINS, GEV
from sbevc.margins.orientation import LOWS, signs, upright
from sbevc.margins.shape_prior import GREATEST_SHAPE, LEAST_SHAPE
from sbevc.margins.transform import EDGE, GEV_MARGINS, to_probability
from sbevc.model.checks.evidence import (
    FEW_CLUSTERS,
    Evidence,
    Peaks,
    higher_threshold,
    list_events,
    named_events,
)
from sbevc.model.checks.trend_checks import FEW_YEARS
from sbevc.model.checks.verdict import (
    SIGNIFICANCE,
    Test,
    Tests,
    adjusted,
    as_warnings,
    fails,
    failure,
    passed,
)
from sbevc.model.options import PARETO_MARGINS

COLUMNS = ("first", "second")  # which begin the names of a margin's tests
# Each limit trades false alarms on clean samples against faults that are missed.
_KOLMOGOROV_LIMIT = 2.5  # A uniform column passes this scaled distance once in 100,000 times.
_WILD_LEVEL = 5  # times as far from the median as the most extreme value is
_WILD_SHAPE = 0.7  # of a generalised Pareto tail, either way
_CAP_TIMES, _CAP_SHARE = 6, 0.02  # how often a cap is reached, in all and among the exceedances
_GREATEST = 5  # extremes of a column are tested; each further one weakens the test of the very greatest
_HARMLESS_GAP = 0.03  # between fitted and observed probabilities, however long the record
# A free shape follows the extremes, so that few sound records give them so small a p-value, or have a
# greatest value that so many should have passed.
_OUTLIER_CHANCE, _WILD_COUNT = 0.12, 3
_STRAIN_CHANCE = 0.01
# By simulation, Anderson and Darling's statistic of a fitted GEV is about lognormal, whatever the shape.
_USUAL_STATISTIC, _LOG_SPREAD = 0.30, 0.44


def margin_tests(evidence: Evidence, column: int) -> Tests:
    """Of a fitted distribution, under the names that a summary gives them."""
    margins, peaks = evidence.options.margins, evidence.peaks
    if margins not in (*FITTED_MARGINS, *PARETO_MARGINS):
        return {}
    tests = _tests_of_maxima(evidence, column) if peaks is None else _tests_of_peaks(evidence, peaks, column)
    return {f"{COLUMNS[column]}_{name}": test for name, test in adjusted(tests, evidence.options).items()}


def judge_margin(evidence: Evidence, column: int, tests: Tests) -> list[Diagnostic]:
    """What speaks against one margin, or else that it passed."""
    whole, extremes, family, strain = (
        tests.get(f"{COLUMNS[column]}_{name}", {}) for name in ("margin", "extremes", "gev", "strain")
    )
    if not whole:
        return []
    name, (advice, options) = evidence.series.columns[column], _advice(evidence)
    found: list[Diagnostic] = []
    if fails(family):
        found.append(failure(family, _no_gev(evidence, column)))
        advice = ""
    elif fails(whole):
        headline = f"The distribution of column {name!r} does not fit its record."
        detail = f"Its probabilities are out by up to {whole['statistic']:.2f}, so its levels are unreliable."
        misfit = Diagnostic.warning("margin-misfit", headline, advice, detail=detail, **options)
        found.append(failure(whole, misfit))
    elif strain and strain["p_value"] < _STRAIN_CHANCE:
        headline = f"The margin of column {name!r} is further from its own values than chance explains."
        detail = "A GEV fitted freely to that column alone suits them better, so its levels may be biased."
        found.append(Diagnostic.warning("strained-margin", headline, advice, detail=detail, **options))
    if extremes["suspect"]:
        level = evidence.spell(column, extremes["events"][-1]["levels"][column])
        outliers = Diagnostic.warning(
            "outliers",
            f"The model cannot explain the most extreme values of column {name!r} ({list_events(extremes)}).",
            f"Check those values. {advice}".rstrip(),
            detail=f"The record has {extremes['observed']} as extreme as {level}, where the model expects "
            f"{extremes['statistic']:.2g}. They may be errors, or events of another kind. If they are real, "
            "the rare levels are too mild.",
            **options,
        )
        found.append(failure(extremes, outliers) if fails(extremes) else outliers)
    if evidence.options.margins in ("gev", "gev-penalised") and not fails(family):
        found += _irregular_gev(evidence, column, family)
    agreement = f"No misfit shows in the distribution of column {name!r}, or in its most extreme values."
    least = min(test["adjusted_p_value"] for test in (whole, extremes, family) if test)
    return found or [passed("margin-misfit", agreement, least)]


def contradicted_margins(evidence: Evidence) -> Iterator[Diagnostic]:
    for column in (0, 1):
        yield from as_warnings(judge_margin(evidence, column, margin_tests(evidence, column)))


def kolmogorov_test(probabilities: Array, independent: int | None = None, hidden_tie: float = 0.0) -> Test:
    """Of a column's fitted probabilities, of which so many are `independent`.

    Tied values may lie anywhere in their step, so that rounding is no misfit. Taking off a trend hides ties,
    and `hidden_tie` is the share of the largest.
    """
    values, counts = np.unique(probabilities, return_counts=True)
    n, above = len(probabilities), np.cumsum(counts)
    gap = max(0.0, float(np.maximum(values - above / n, (above - counts) / n - values).max()) - hidden_tie)
    p_value = 1.0 if gap < _HARMLESS_GAP else min(1.0, 2 * float(smirnov(independent or n, gap)))
    return {"statistic": gap, "p_value": p_value, "n": n}


def extremes_test(rates: Array, n: int) -> Test:
    """Whether the few rarest events of `n` observations are too rare, given the fitted rate of each.

    Kolmogorov's test cannot see them. The statistic is the number expected where `observed` were seen.
    """
    expected = n * np.sort(rates)[:_GREATEST]
    chances = pdtrc(np.arange(len(expected)), expected)
    worst = int(chances.argmin())
    p_value = min(1.0, 2 * len(chances) * float(chances[worst]))  # Bonferroni's, over both columns
    return {"statistic": float(expected[worst]), "p_value": p_value, "n": n, "observed": worst + 1}


def gev_test(recorded: Array, offsets: Array | float = 0.0) -> Test:
    """Anderson and Darling's test of the GEV that suits the values best. It is empty if there is none.

    A trend's `offsets` are taken off only after the ties are spread, since they would hide them.
    """
    values = np.sort(_spread_ties(recorded) - offsets)
    try:
        best = GEV.fit(values)
    except InputError:
        return {}
    n, u = len(values), np.clip(best.cdf(values), EDGE, 1 - EDGE)
    statistic = float(-n - np.mean((2 * np.arange(n) + 1) * (np.log(u) + np.log1p(-u[::-1]))))
    p_value = float(ndtr(np.log(_USUAL_STATISTIC / statistic) / _LOG_SPREAD))
    # Where the density is steep, an even spread is itself out by up to a quarter of the tie's share.
    if kolmogorov_test(u)["statistic"] + 1 / n < max(_HARMLESS_GAP, _largest_tie(recorded) / 4):
        p_value = 1.0
    parameters = [best.location, best.scale, best.shape]
    return {"statistic": statistic, "p_value": p_value, "n": n, "parameters": parameters}


def detection_limits(evidence: Evidence) -> Iterator[Diagnostic]:
    """A fitted margin takes the number that stands for `<0.1` as measured. Block maxima lie above it."""
    series, margins = evidence.series, evidence.options.margins
    if margins not in FITTED_MARGINS or series.block_tails:
        return
    if any(diagnostic.code == "detection-limit" for diagnostic in series.diagnostics):
        yield Diagnostic.warning(
            "detection-limit-fitted",
            f"Margins {margins!r} take the values under a detection limit as exact, which can distort the "
            "levels and the dependence.",
            "Compare the fit with that of {margins}, which needs only their order.",
            margins="ranks",
        )


def not_uniform(evidence: Evidence) -> Iterator[Diagnostic]:
    """Proportions lie in (0, 1) too, but fail a Kolmogorov test."""
    if evidence.options.margins != "uniform":
        return
    values = evidence.series.complete_values
    if evidence.peaks is not None:  # The test needs observations that are too far apart to share a cluster.
        values = values[:: int(np.ceil(2 / min(evidence.peaks.extremal_index)))]
    n = len(values)
    distances = np.abs(np.sort(values.T) - (np.arange(n) + 0.5) / n).max(axis=1)
    for name, distance in zip(evidence.series.columns, distances, strict=True):
        if distance * np.sqrt(n) > _KOLMOGOROV_LIMIT:
            yield Diagnostic.warning(
                "not-uniform",
                f"Column {name!r} is far from uniform, which margins 'uniform' assumes, so the fit is "
                "biased.",
                "Use {margins}.",
                margins="ranks",
            )


def maxima_for_minima(evidence: Evidence) -> Iterator[Diagnostic]:
    options = evidence.options
    if options.survival and options.margins in GEV_MARGINS:
        yield Diagnostic.warning(
            "survival-margins",
            f"With survival, margins {options.margins!r} are still laws for maxima, so low return levels are "
            "wrong for minima.",
            "To model lows, give {tails} in its place.",
            tails=LOWS,
        )


def short_record(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    series = evidence.series
    for name, clusters in zip(series.columns, peaks.clusters, strict=False):
        if len(clusters) < FEW_CLUSTERS:
            yield Diagnostic.warning(
                "few-clusters",
                f"Column {name!r} passes its threshold in only {len(clusters)} clusters, so its levels and "
                "the class of dependence are very uncertain.",
                "Lower the threshold, shorten the run length (the gap), or use a longer record.",
            )
    n = np.count_nonzero(series.complete)
    if series.per_year and n < (FEW_YEARS - 0.1) * series.per_year:
        yield Diagnostic.warning(
            "few-years",
            f"The complete observations cover only {n / series.per_year:.2g} years.",
            detail="They cannot show how years differ, and may weigh the seasons unevenly, so return periods "
            "are less sure than intervals say.",
        )


def irregular_tail(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """A column that stops at a cap, or whose generalised Pareto shape is implausible."""
    series, options = evidence.series, evidence.options
    if options.margins == "uniform":
        return
    for j, sign in enumerate(signs(options.tails)):
        name, column = series.columns[j], sign * series.values[:, j]
        capped = column == np.nanmax(column)
        times = np.count_nonzero(capped[1:] & ~capped[:-1])
        if times >= max(_CAP_TIMES, _CAP_SHARE * peaks.exceeds[j].sum()):
            yield Diagnostic.warning(
                "capped",
                f"Column {name!r} reaches its most extreme value {times} times, as under a cap, so the data "
                "say nothing of rarer events.",
            )
        elif (
            options.margins in PARETO_MARGINS
            and abs(shape := upright(evidence.marginals[j]).shape) > _WILD_SHAPE
        ):
            kind = "so heavy that rare levels are wild" if shape > 0 else "cut off near the record's extreme"
            yield Diagnostic.warning(
                "wild-shape",
                f"The tail of column {name!r} has the shape {shape:.2g}, which is {kind}.",
                "Check the values.",
            )


def _tests_of_maxima(evidence: Evidence, column: int) -> Tests:
    options, margin, values = evidence.options, evidence.marginals[column], evidence.steady_values[:, column]
    known = np.flatnonzero(~np.isnan(values))
    probabilities = to_probability(margin, options.extreme_tails[column], values[known])
    greatest = known[np.argsort(-signs(options.extreme_tails)[column] * values[known])]
    extremes = _with_events(evidence, extremes_test(1 - probabilities, len(known)), greatest)
    heights = signs(options.tails)[column] * values[known]
    recorded = signs(options.tails)[column] * evidence.series.values[known, column]
    hidden_tie = _largest_tie(recorded) - _largest_tie(heights)
    tests = {"margin": kolmogorov_test(probabilities, hidden_tie=hidden_tie), "extremes": extremes}
    if options.margins in GEV_MARGINS and (family := gev_test(recorded, recorded - heights)):
        # Twice the log-likelihood that a true constraint loses is at most chi-squared (Hausman, 1978).
        best, freedom = (
            GEV(*family["parameters"]),
            1 if options.margins == "gumbel" and not options.joint else 3,
        )
        loss = max(0.0, 2 * float(np.sum(best.logpdf(heights) - upright(margin).logpdf(heights))))
        strain = {"statistic": loss, "p_value": float(chdtrc(freedom, loss)), "n": len(known)}
        tests |= {"gev": family, "strain": strain}
    return tests


def _tests_of_peaks(evidence: Evidence, peaks: Peaks, column: int) -> Tests:
    """The margin is tested beyond its threshold, and its extremes are the peaks of its clusters."""
    margin, heights, spans = (
        upright(evidence.marginals[column]),
        peaks.heights[:, column],
        peaks.clusters[column],
    )
    probabilities = 1 - margin.sf(heights[peaks.exceeds[column]]) / margin.share
    independent = max(1, round(len(probabilities) * peaks.extremal_index[column]))
    order = np.argsort(-np.fmax.reduceat(heights, spans[:, 0]))
    greatest = peaks.tops(column, spans[order[:_GREATEST]])
    rates = peaks.curves[column].rate(margin.sf(heights[greatest]))
    extremes = _with_events(evidence, extremes_test(rates, int(np.sum(~np.isnan(heights)))), greatest)
    return {"margin": kolmogorov_test(probabilities, independent), "extremes": extremes}


def _with_events(evidence: Evidence, test: Test, greatest: NDArray[np.intp]) -> Test:
    events = named_events(evidence.series, evidence.steady_values, greatest[: test["observed"]])
    limit = SIGNIFICANCE if evidence.options.margins == "gumbel" else _OUTLIER_CHANCE
    return test | {"events": events, "suspect": test["p_value"] <= limit}


def _largest_tie(values: Array) -> float:
    return float(np.unique(values, return_counts=True)[1].max() / len(values))


def _spread_ties(values: Array) -> Array:
    """With equal values spread evenly over the step to the nearer of their neighbours."""
    levels, counts = np.unique(values, return_counts=True)
    gaps = np.concatenate([[np.inf], np.diff(levels), [np.inf]])
    places = np.arange(len(values)) - np.repeat(np.cumsum(counts) - (counts + 1) / 2, counts)
    shifts = np.empty(len(values))
    # Equal values take their places in a fixed random order, which no covariate follows.
    order = np.lexsort((np.random.default_rng(0).random(len(values)), values))
    shifts[order] = places * np.repeat(np.minimum(gaps[:-1], gaps[1:]) / counts, counts)
    return values + shifts


def _advice(evidence: Evidence) -> tuple[str, dict[str, Any]]:
    """For a margin that misfits. Each step frees the margin, and no advice leads back, so none can circle."""
    options = evidence.options
    if evidence.peaks is not None:
        higher = higher_threshold(evidence, evidence.peaks)
        return "Try {threshold}." if higher else "", {"threshold": higher}
    if options.margins in ("gumbel", "spline"):
        return "Fit again with {margins}.", {"margins": "gev-penalised"}
    if options.shape_prior:
        return "The prior on the shape may not suit this column.", {}
    return "Compare the levels with a fit without {joint}." if options.joint else "", {"joint": True}


def _no_gev(evidence: Evidence, column: int) -> Diagnostic:
    comparison, remedy = _advise_logarithms(evidence, column)
    ranks = "{margins} without {joint}" if evidence.options.joint else "{margins}"
    return Diagnostic.warning(
        "not-gev",
        f"No GEV fits column {evidence.series.columns[column]!r}.",
        f"{remedy} For levels within the record, {ranks} needs no distribution.".lstrip(),
        detail="Even the best one is further from the values than chance explains, so its levels are "
        f"unreliable. {comparison}",
        margins="ranks",
        joint=True,
    )


def _advise_logarithms(evidence: Evidence, column: int) -> tuple[str, str]:
    """What they would give, and the remedy. Both are empty unless a GEV does suit them."""
    sign, values = signs(evidence.options.tails)[column], evidence.steady_values[:, column]
    logs = gev_test(sign * np.log(values[~np.isnan(values)])) if np.nanmin(values) > 0 else {}
    if not logs or logs["p_value"] <= SIGNIFICANCE:
        return "", ""
    own = evidence.spell(column, sign * upright(evidence.marginals[column]).ppf(0.99))
    level = evidence.spell(column, np.exp(sign * GEV(*logs["parameters"]).ppf(0.99)))
    return (
        f"A GEV does suit the logarithms. By the likeliest one, 1 value in 100 passes {level}, not {own}.",
        "Fit the column's logarithms, and take the exponential of each level.",
    )


def _irregular_gev(evidence: Evidence, column: int, family: Test) -> Iterator[Diagnostic]:
    """A GEV that reaches far beyond its record, or whose shape stopped at a limit."""
    name, gev = evidence.series.columns[column], upright(evidence.marginals[column])
    sign, spell = signs(evidence.options.tails)[column], partial(evidence.spell, column)
    values = sign * evidence.steady_values[:, column]
    level, middle, record = gev.ppf(0.99), np.nanmedian(values), np.nanmax(values)
    beyond = np.count_nonzero(~np.isnan(values)) * gev.sf(record)
    if level - middle > _WILD_LEVEL * (record - middle) > 0 or beyond > _WILD_COUNT:
        code, headline = "wild-levels", f"The GEV of column {name!r} gives wild return levels."
        detail = (
            f"With its shape of {gev.shape:.2g}, 1 value in 100 would pass {spell(sign * level)}. None in "
            f"the record passes {spell(sign * record)}, where it expects {beyond:.2g}."
        )
    elif gev.shape in (LEAST_SHAPE, GREATEST_SHAPE):
        code, headline = "shape-at-limit", f"The GEV shape of column {name!r} stopped at its limit."
        detail = f"It is {gev.shape:g}. The GEV suits these values poorly, or they are too few."
    else:
        return
    # Logarithms lighten the tail, so they are safe to advise only if the values themselves are in doubt.
    doubted = family and family["p_value"] <= SIGNIFICANCE
    comparison, remedy = _advise_logarithms(evidence, column) if doubted else ("", "")
    if not remedy and evidence.options.margins == "gev":
        remedy = "Fit again with {margins}, which is steadier."
    elif not remedy and not evidence.options.shape_prior:
        remedy = "If a regional study gives the shape, pass it as {prior}."
    prior = Spelling("shape_prior", "--shape-prior")
    yield Diagnostic.warning(
        code, headline, remedy, detail=f"{detail} {comparison}", margins="gev-penalised", prior=prior
    )
