"""Checks of each column on its own, once its margin and any trend have been fitted."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc, stdtr

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.margins import FITTED_MARGINS, pseudo_observations
from sbevc.margins.gev import FREE
from sbevc.margins.orientation import LOWS, signs, upright
from sbevc.margins.transform import SHAPE_PRIORS
from sbevc.margins.trend import Trend, dithered, rank_slope
from sbevc.model.diagnostics.evidence import Check, Evidence, Peaks, for_maxima, for_peaks
from sbevc.model.diagnostics.series_checks import is_sorted_by_size
from sbevc.model.options import PARETO_MARGINS

# Each limit trades false alarms on clean samples against faults that are missed.
_TREND_CHANCE = 0.005  # the p-value of a trend in one column's maxima
_SERIAL_ERRORS = 2.75  # standard errors of the correlation between neighbouring maxima
_LEAST_CORRELATION = 0.1  # A weaker one can be certain in a long record, and changes little.
_DRIFT_ERRORS = 3.5  # standard errors by which the mean cluster lies off the middle of the record
_LEAST_DRIFT = 0.07  # and the least share of the record by which it must
_KOLMOGOROV_LIMIT = 2.5  # A uniform column passes this scaled distance once in 100,000 times.
_WILD_LEVEL = 5  # times as far from the median as the most extreme value is
_WILD_SHAPE = 0.7  # of a generalised Pareto tail, either way
_FEW_CLUSTERS, _FEW_YEARS = 30, 3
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


def trend_and_serial_dependence(evidence: Evidence) -> Iterator[Diagnostic]:
    """In maxima, beyond any trend that was fitted. One check, since a trend alone makes neighbours alike."""
    series, trend = evidence.series, evidence.trend
    order, time = series.chronological, series.time_axis
    columns, times = series.values[order].T, time.values[order]
    offsets = trend._offsets()[order].T if trend else np.zeros_like(columns)
    if not series.has_time_axis and any(map(_is_sorted, columns)):
        return
    trends, correlated = [], []
    for name, column, offset in zip(series.columns, columns, offsets, strict=True):
        known = ~np.isnan(column)
        values, when = column[known], times[known]
        if len(values) < 10 or np.ptp(when) == 0:
            continue
        values = dithered(values, when) - offset[known] if trend else values
        ranks = pseudo_observations(values)
        drift = _correlation(ranks, np.arange(len(values), dtype=float))
        if abs(drift) > _LEAST_CORRELATION and _two_sided_chance(drift, len(values)) < _TREND_CHANCE:
            slope = rank_slope(values, when)
            trends.append(f"{name!r} {'rises' if drift > 0 else 'falls'} by {abs(slope):.2g} a {time.name}")
            ranks = pseudo_observations(dithered(values, when) - slope * when)
        serial = _correlation(ranks[1:], ranks[:-1])
        if serial > max(_LEAST_CORRELATION, _SERIAL_ERRORS / np.sqrt(len(values)) - 1 / len(values)):
            correlated.append(f"{name!r} ({serial:.2f})")
    if trends:
        yield _trend_warning(f", beyond the trend in {trend.name!r}" if trend else "", trends, trend)
    if correlated:
        yield Diagnostic.warning(
            "serial-dependence",
            f"There is serial dependence: neighbouring observations are correlated in "
            f"{' and '.join(correlated)}. They were taken to be independent, so intervals are too narrow, "
            "and extremes come in clusters that return periods ignore.",
            "Use maxima of longer blocks.",
        )


def maxima_for_minima(evidence: Evidence) -> Iterator[Diagnostic]:
    options = evidence.options
    if options.survival and options.margins in SHAPE_PRIORS:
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
    if options.margins not in SHAPE_PRIORS:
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
        elif gev.shape in FREE.bounds:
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
    if series.per_year and n < (_FEW_YEARS - 0.1) * series.per_year:
        yield Diagnostic.warning(
            "few-years",
            f"The complete observations cover only {n / series.per_year:.2g} years. They cannot show how "
            "years differ, and may weigh the seasons unevenly, so return periods are less sure than "
            "intervals say.",
        )


def trend_in_clusters(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """Clusters that crowd toward one end of the record. In a few years, that may be only the seasons."""
    series = evidence.series
    if evidence.trend or (series.per_year and series.complete.sum() < _FEW_YEARS * series.per_year):
        return
    found = []
    for name, clusters, column in zip(series.columns, peaks.clusters, series.values.T, strict=False):
        known = np.cumsum(~np.isnan(column))
        drift = float(np.mean(known[clusters[:, 0]]) / known[-1] - 0.5)
        if abs(drift) > max(_LEAST_DRIFT, _DRIFT_ERRORS / np.sqrt(12 * len(clusters))):
            found.append(f"those of {name!r} grow {'more' if drift > 0 else 'less'} frequent")
    if found and not is_sorted_by_size(series):
        yield _trend_warning(" in the clusters", found, None)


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
        greatest = np.sort(np.fmax.reduceat(heights, peaks.clusters[j][:, 0]))[::-1][:_GREATEST_CLUSTERS]
        rates = peaks.curves[j].rate(upright(evidence.marginals[j]).sf(greatest))
        expected = np.count_nonzero(~np.isnan(heights)) * rates
        chances = gammainc(np.arange(1, len(greatest) + 1), expected)
        worst = int(chances.argmin())
        if chances[worst] < _OUTLIER_CHANCE:
            yield Diagnostic.warning(
                "outliers",
                f"The tail of column {evidence.series.columns[j]!r} is too light for its greatest clusters: "
                f"{sign * greatest[worst]:.5g} is reached by {worst + 1} of them, and the model expects "
                f"{expected[worst]:.2g}. They may be errors, or events of another kind; if they are real, "
                "rare levels are too mild.",
                "Try a higher threshold.",
            )


def far_from_record(trend: Trend) -> Iterator[Diagnostic]:
    """Not in the list below, since it applies only once a fit has been moved along its trend."""
    low, high = min(trend._values), max(trend._values)
    if max(low - trend.at, trend.at - high) > (high - low) / 2:
        yield Diagnostic.warning(
            "far-from-record",
            f"Risk is given for {trend.name} {trend.at:g}, far outside the record's {low:g} to {high:g}. It "
            "holds only if the trend stays a straight line that far.",
        )


def _trend_warning(where: str, changes: list[str], fitted: Trend | None) -> Diagnostic:
    finding = (
        f"There is a trend{where}: {' and '.join(changes)}. A shared trend passes for dependence, and return "
        "levels describe the record's average, not its end."
    )
    if fitted:
        return Diagnostic.warning("trend", finding)
    return Diagnostic.warning("trend", finding, "Model it with {trend}.", trend=True)


def _is_sorted(column: Array) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-12))


def _two_sided_chance(correlation: float, n: int) -> float:
    return 2 * stdtr(n - 2, -abs(correlation) * np.sqrt((n - 2) / max(1 - correlation**2, 1e-12)))


MARGIN_CHECKS: list[Check] = [
    detection_limits,
    for_peaks(short_record),
    for_peaks(trend_in_clusters),
    not_uniform,
    for_maxima(trend_and_serial_dependence),
    for_maxima(maxima_for_minima),
    for_maxima(irregular_gev),
    for_peaks(irregular_tail),
    for_peaks(outlying_clusters),
]
