"""Checks that the observations come from one law: trends, persistence, volatility and unlike members."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtr, ndtri, stdtr

from sbevc._arrays import TINY, Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.margins import pseudo_observations
from sbevc.margins.ranks import rank_range
from sbevc.margins.trend import Trend, dithered, rank_slope
from sbevc.model.checks.evidence import Evidence, Peaks, higher_threshold
from sbevc.model.checks.series_checks import is_sorted_by_size
from sbevc.model.options import PARETO_MARGINS

# Each limit trades false alarms on clean samples against faults that are missed.
_TREND_CHANCE = 0.005  # the p-value of a trend in one column's maxima
_SERIAL_ERRORS = 2.75  # standard errors of the correlation between neighbouring maxima
_LEAST_CORRELATION = 0.1  # A weaker one can be certain in a long record, and changes little.
_DRIFT_ERRORS = 3.5  # standard errors by which the mean cluster lies off the middle of the record
_LEAST_DRIFT = 0.07  # and the least share of the record by which it must
_MEMBERS_CHANCE = 0.001  # the p-value of a difference between the members of an ensemble
FEW_YEARS = 3


def trend_and_serial_dependence(evidence: Evidence) -> Iterator[Diagnostic]:
    """In maxima, beyond any trend that was fitted. One check, since a trend alone makes neighbours alike."""
    series, trend = evidence.series, evidence.trend
    order, time = series.chronological, series.time_axis
    columns, times = series.values[order].T, time.values[order]
    offsets = evidence.offsets[order].T
    if not series.has_time_axis and any(map(_is_sorted, columns)):
        return
    members = np.zeros(len(order), dtype=np.intp) if series.members is None else series.members.codes[order]
    trends, correlated = [], []
    for name, column, offset in zip(series.columns, columns, offsets, strict=True):
        known = ~np.isnan(column)
        values, when = column[known], times[known]
        if len(values) < 10 or np.ptp(when) == 0:
            continue
        values = dithered(values, when) - offset[known] if trend else values
        ranks = pseudo_observations(values)
        places = np.arange(len(values), dtype=float) if series.members is None else pseudo_observations(when)
        drift = _correlation(ranks, places)
        if abs(drift) > _LEAST_CORRELATION and _two_sided_chance(drift, len(values)) < _TREND_CHANCE:
            slope = rank_slope(values, when)
            trends.append(f"{name!r} {'rises' if drift > 0 else 'falls'} by {abs(slope):.2g} a {time.name}")
            ranks = pseudo_observations(dithered(values, when) - slope * when)
        ranks = ranks[np.argsort(members[known], kind="stable")]  # Neighbours are those in one member.
        serial = _correlation(ranks[1:], ranks[:-1])
        if serial > max(_LEAST_CORRELATION, _SERIAL_ERRORS / np.sqrt(len(values)) - 1 / len(values)):
            correlated.append(f"{name!r} ({serial:.2f})")
    if trends:
        yield _trend_warning(f", beyond the trend in {trend.name!r}" if trend else "", trends, trend)
    if correlated:
        yield Diagnostic.warning(
            "serial-dependence",
            f"There is serial dependence: neighbouring observations are correlated in "
            f"{' and '.join(correlated)}.",
            "Use maxima of longer blocks.",
            detail="They were taken to be independent, so intervals are too narrow, and extremes come in "
            "clusters that return periods ignore.",
        )


def trend_in_clusters(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """Clusters that crowd toward one end of the record. In a few years, that may be only the seasons."""
    series, one = evidence.series, evidence.series.fullest_member()
    if evidence.trend or (series.per_year and one.complete.sum() < FEW_YEARS * series.per_year):
        return
    # Each member of an ensemble has its own time, which the clock does not show.
    found, times = [], series.clock if series.members is None else series.time_axis.values
    for name, clusters, column in zip(series.columns, peaks.clusters, series.values.T, strict=False):
        known = np.sort(times[~np.isnan(column)])
        drift = float(np.mean(np.searchsorted(known, times[clusters[:, 0]], "right")) / len(known) - 0.5)
        if abs(drift) > max(_LEAST_DRIFT, _DRIFT_ERRORS / np.sqrt(12 * len(clusters))):
            found.append(f"those of {name!r} grow {'more' if drift > 0 else 'less'} frequent")
    if found and not is_sorted_by_size(series):
        yield _trend_warning(" in the clusters", found, None)


def unlike_members(evidence: Evidence) -> Iterator[Diagnostic]:
    """By Kruskal and Wallis's test of maxima, or by a chi-squared test of the counts of clusters."""
    series, peaks = evidence.series, evidence.peaks
    if series.members is None or series.pooled:
        return
    values, unlike = evidence.steady_values, []
    for j, name in enumerate(series.columns):
        known = ~np.isnan(values[:, j])
        if peaks is None:
            scores = pseudo_observations(values[known, j])
        else:
            scores = np.isin(np.flatnonzero(known), peaks.clusters[j][:, 0]).astype(float)
        members, years = series.members.codes[known], series.time_axis.values[known]
        if _chance_if_alike(scores, members, years) < _MEMBERS_CHANCE:
            unlike.append(repr(name))
    if unlike:
        yield Diagnostic.warning(
            "unlike-members",
            f"The members differ in the extremes of {' and '.join(unlike)} by more than chance.",
            "If they come from different models or scenarios, correct their biases or fit each alone.",
            detail="They may not be years of one climate, and their differences can pass for dependence.",
        )


def far_from_record(trend: Trend) -> Iterator[Diagnostic]:
    """Not in a list of checks, since it applies only once a fit has been moved along its trend."""
    low, high = min(trend._values), max(trend._values)
    if max(low - trend.at, trend.at - high) > (high - low) / 2:
        yield Diagnostic.warning(
            "far-from-record",
            f"Risk is given for {trend.name} {trend.at:g}, far outside the record's {low:g} to {high:g}.",
            detail="It holds only if the trend stays a straight line that far.",
        )


def _chance_if_alike(scores: Array, members: NDArray[np.intp], years: Array) -> float:
    """The p-value of the differences between the members' mean scores.

    Persistence makes whole years high or low. Their totals then vary more than those of independent scores
    would, and members may differ by as much more.
    """
    members = np.unique(members, return_inverse=True)[1]
    sizes = np.bincount(members)
    means = np.bincount(members, scores) / sizes
    spans = np.unique(np.nan_to_num(np.floor(years)) * len(sizes) + members, return_inverse=True)[1]
    totals = np.bincount(spans, scores - means[members])
    freedom = len(scores) - np.sum(np.bincount(spans)[spans] / sizes[members])
    variance = max(scores.var(), np.sum(totals**2) / max(freedom, 1))
    if variance == 0:
        return 1.0
    return float(chdtrc(len(sizes) - 1, np.sum(sizes * (means - scores.mean()) ** 2) / variance))


def _trend_warning(where: str, changes: list[str], fitted: Trend | None) -> Diagnostic:
    return Diagnostic.warning(
        "trend",
        f"There is a trend{where}: {' and '.join(changes)}.",
        "" if fitted else "Model it with {trend}.",
        detail="A shared trend passes for dependence, and return levels describe the record's average, not "
        "its end.",
        trend=True,
    )


def _is_sorted(column: Array) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.sqrt((first @ first) * (second @ second)), 1e-12))


def _two_sided_chance(correlation: float, n: int) -> float:
    return 2 * stdtr(n - 2, -abs(correlation) * np.sqrt((n - 2) / max(1 - correlation**2, 1e-12)))


_SHOCKS = 0.1  # the share of the surprises that count as shocks
_LEAST_BLOCK, _FEWEST_BLOCKS = 20, 48  # A block is a month, or so many steps if that is longer.
_DISTANT = range(22, 27)  # blocks apart, where only a trend leaves a correlation
_CHANCE, _LEAST_CORRELATION = 0.005, 0.15  # for each column; a weaker correlation does no harm


def persistent_volatility(evidence: Evidence, peaks: Peaks) -> Iterator[Diagnostic]:
    """The rarest levels then come from spells wilder than any recorded, which no interval allows for."""
    series = evidence.series
    if evidence.options.margins not in PARETO_MARGINS:
        return
    year = series.calendar.year if series.dated else series.per_year or np.inf
    block = max(year / 12 if year < np.inf else 0, _LEAST_BLOCK * series.step)
    found = {}
    for name, heights in zip(series.columns, peaks.heights.T, strict=True):
        known = ~np.isnan(heights)
        clock, shocks = series.clock[known][1:], _shocks(heights[known])
        months = (clock % year * 12 / year).astype(int)
        usual = np.bincount(months, shocks) / np.maximum(np.bincount(months), 1)
        blocks = ((clock - clock[0]) // block).astype(int)
        if len(np.unique(blocks)) >= _FEWEST_BLOCKS:
            correlation, p_value = _persistence(np.bincount(blocks, shocks - usual[months]))
            if p_value < _CHANCE and correlation > _LEAST_CORRELATION:
                found[repr(name)] = p_value
    if not found:
        return
    higher = higher_threshold(evidence, peaks)
    yield Diagnostic.warning(
        "persistent-volatility",
        f"Calm and stormy spells last for months in {' and '.join(found)}.",
        "Design to the severe end of each interval" + (", and compare {threshold}." if higher else "."),
        detail="The rarest events then come from spells wilder than any in the record, so rare levels tend "
        "to be too mild, and their intervals miss more often than they claim.",
        p_value=min(found.values()),
        threshold=higher,
    )


def _shocks(heights: Array) -> Array:
    """Which values, after the first, most exceed what the one before foretold. A slow decay is no shock."""
    scores = ndtri(np.mean(rank_range(heights[:, None]), axis=0)[:, 0] / (len(heights) + 1))
    scores -= scores.mean()
    surprises = scores[1:] - scores[:-1] * (scores[1:] @ scores[:-1]) / (scores @ scores)
    return (surprises > np.quantile(surprises, 1 - _SHOCKS)).astype(float)


def _persistence(counts: np.ndarray) -> tuple[float, float]:
    """The correlation of neighbouring blocks' counts less that of distant ones, and its p-value."""
    contrasts = np.roll(counts, 1) - np.mean([np.roll(counts, lag) for lag in _DISTANT], axis=0)
    counts, contrasts = counts[_DISTANT[-1] :], contrasts[_DISTANT[-1] :]
    products = counts * contrasts
    total = products.sum()
    return total / max(counts @ counts, TINY), float(ndtr(-total / max(np.sqrt(products @ products), TINY)))
