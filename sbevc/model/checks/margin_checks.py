"""Checks of each column on its own, once its margin and any trend have been fitted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from sbevc.data.diagnostic import Diagnostic
from sbevc.margins import FITTED_MARGINS
from sbevc.margins.gev_column import ANY_SHAPE
from sbevc.margins.orientation import LOWS, signs, upright
from sbevc.margins.transform import GEV_MARGINS
from sbevc.model.checks.evidence import Check, Evidence, Peaks, for_maxima, for_peaks
from sbevc.model.checks.trend_checks import FEW_YEARS, TREND_CHECKS
from sbevc.model.observation_names import list_names, name_observation
from sbevc.model.options import PARETO_MARGINS

# Each limit trades false alarms on clean samples against faults that are missed.
_KOLMOGOROV_LIMIT = 2.5  # A uniform column passes this scaled distance once in 100,000 times.
_WILD_LEVEL = 5  # times as far from the median as the most extreme value is
_WILD_SHAPE = 0.7  # of a generalised Pareto tail, either way
_FEW_CLUSTERS = 30
_CAP_TIMES, _CAP_SHARE = 6, 0.02  # how often a cap is reached, in all and among the exceedances
_GREATEST_CLUSTERS = 5  # whose peaks are checked against the margin
_OUTLIER_CHANCE = 0.002  # that the margin gives to so many peaks so high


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


def irregular_gev(evidence: Evidence) -> Iterator[Diagnostic]:
    """A GEV whose 0.99 quantile is wild, or whose shape stopped at a limit."""
    series, options, trend = evidence.series, evidence.options, evidence.trend
    if options.margins not in GEV_MARGINS:
        return
    remedy = "Margins 'gev-penalised' or 'gumbel' are steadier." if options.margins == "gev" else ""
    steady = series.values if trend is None else series.values - trend._offsets()
    for j, sign in enumerate(signs(options.tails)):
        name, gev, column = series.columns[j], upright(evidence.marginals[j]), steady[:, j]
        values = sign * column[~np.isnan(column)]
        level, middle, record = gev.ppf(0.99), np.median(values), values.max()
        if level - middle > _WILD_LEVEL * (record - middle) > 0:
            finding = (
                f"The GEV of column {name!r} gives wild return levels: one observation in 100 would pass "
                f"{sign * level:.5g}, while the most extreme of the {len(values)} values is "
                f"{sign * record:.5g}. So short a record cannot settle the shape, fitted as {gev.shape:.2g}."
            )
            yield Diagnostic.warning("wild-levels", finding, remedy)
        elif gev.shape in ANY_SHAPE:
            finding = (
                f"The GEV shape of column {name!r} stopped at its limit, {gev.shape:g}. The GEV suits these "
                "values poorly, or they are too few, so do not rely on its return levels."
            )
            yield Diagnostic.warning("shape-at-limit", finding, remedy)


def short_record(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    series = evidence.series
    for name, clusters in zip(series.columns, peaks.clusters, strict=False):
        if len(clusters) < _FEW_CLUSTERS:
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
            f"The complete observations cover only {n / series.per_year:.2g} years. They cannot show how "
            "years differ, and may weigh the seasons unevenly, so return periods are less sure than "
            "intervals say.",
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
                "Check the values, and try other thresholds.",
            )


def outlying_clusters(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """Great peaks that the generalised Pareto tail all but rules out, as when they have another cause."""
    if evidence.options.margins not in PARETO_MARGINS:
        return
    for j, sign in enumerate(signs(evidence.options.tails)):
        heights = peaks.heights[:, j]
        tops = np.fmax.reduceat(heights, peaks.clusters[j][:, 0])
        order = np.argsort(-tops)[:_GREATEST_CLUSTERS]
        greatest = tops[order]
        rates = peaks.curves[j].rate(upright(evidence.marginals[j]).sf(greatest))
        expected = np.count_nonzero(~np.isnan(heights)) * rates
        chances = gammainc(np.arange(1, len(greatest) + 1), expected)
        worst = int(chances.argmin())
        if chances[worst] < _OUTLIER_CHANCE:
            spans = peaks.clusters[j][order[: worst + 1]].tolist()
            places = [first + int(np.nanargmax(heights[first : last + 1])) for first, last in spans]
            when = list_names([name_observation(evidence.series, place) for place in places])
            yield Diagnostic.warning(
                "outliers",
                f"The tail of column {evidence.series.columns[j]!r} is too light for its greatest clusters: "
                f"{sign * greatest[worst]:.5g} is reached by {worst + 1} of them ({when}), and the model "
                f"expects {expected[worst]:.2g}. They may be errors, or events of another kind; if they are "
                "real, rare levels are too mild.",
                "Try a higher threshold.",
            )


MARGIN_CHECKS: list[Check] = [
    detection_limits,
    for_peaks(short_record),
    not_uniform,
    *TREND_CHECKS,
    for_maxima(maxima_for_minima),
    for_maxima(irregular_gev),
    for_peaks(irregular_tail),
    for_peaks(outlying_clusters),
]
