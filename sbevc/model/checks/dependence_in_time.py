"""Checks that the dependence is more than a shared season, and that it holds throughout the record."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from sbevc._arrays import Array
from sbevc.data.declustering import Runs
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.series import Series
from sbevc.data.time.period import chosen_months, spell_months
from sbevc.margins.ranks import rank_range
from sbevc.model.checks.evidence import Evidence
from sbevc.model.checks.series_checks import is_sorted_by_size
from sbevc.model.window import Lags, running_maxima

# Each limit trades false alarms on clean samples against faults that are missed.
_SEASONAL_ERRORS = 3  # standard errors by which the seasonal part of a correlation must pass 0
_LEAST_SEASONAL = 0.15  # such part, for ranks. For exceedances it is multiplied by twice their share.
_CHANGE_CHANCE = 0.01  # the p-value of a trend in the dependence
_LEAST_CHANGE = 0.05  # in chi between the halves. A smaller one can be certain in a long record.
# The record is cut into eras of at least a year, each with so many maxima, or clusters in each column.
_ERA, _FEWEST_ERAS = 8, 5
_HIGH_MAXIMUM = 0.75  # the quantile at which the chi of maxima is stated


def shared_season(evidence: Evidence) -> Iterator[Diagnostic]:
    """Over half of the correlation of the ranks, or exceedances, remains if different years are paired."""
    series, (rows, values, threshold, worth) = evidence.series, _pairs(evidence)
    if series.time_axis.name != "year" or not len(rows):
        return
    years, months = _years_and_months(series, rows)
    if len(rows) < 2 * (years.max() + 1):  # Annual maxima have no season, even if their events date them.
        return
    scores = _ranked(values, threshold) > 0 if threshold else values
    least = _LEAST_SEASONAL * (2 * (1 - threshold) if threshold else 1)
    first, second = ((each - each.mean()) / max(each.std(), 1e-12) for each in scores)
    counts, firsts, seconds = (
        np.bincount(12 * years + months, each, 12 * (years.max() + 1)).reshape(-1, 12).astype(float)
        for each in (None, first, second)
    )
    weights = counts.sum(axis=0) / len(rows) / np.maximum(_across_years(counts, counts), 1)
    seasonal, *own = (
        weights @ _across_years(*pair) for pair in ((firsts, seconds), (firsts, firsts), (seconds, seconds))
    )
    whole, independent = np.mean(first * second), worth * len(rows)
    error = np.sqrt((max(*own, 0) + 11 / independent) / independent)  # if only one column had a season
    # The season must be real and account for most of a dependence that the record does show.
    if whole < seasonal / 3 or seasonal < max(whole / 2, least, _SEASONAL_ERRORS * error):
        return
    season = _peak_season(np.minimum(firsts.sum(axis=0), seconds.sum(axis=0)), counts.sum(axis=0) > 0)
    yield Diagnostic.warning(
        "shared-season",
        "The dependence is mostly a shared season.",
        f"Fit each season by itself, beginning with {spell_months(season)}: give {{months}}.",
        detail="Pairing each year of one column with the other years of the other keeps "
        f"{min(seasonal / whole, 1):.0%} of it. The two are extreme in the same months, which does not show "
        "that they are extreme in the same events.",
        months=Spelling(f"months={list(season)} to sbevc.series.read", f"--months {season[0]}-{season[-1]}"),
    )


def changing_dependence(evidence: Evidence) -> Iterator[Diagnostic]:
    """A score test for a trend in the parameter of a Gumbel copula, censored at any threshold.

    Each era is ranked by itself, so that no change in a margin can pass for one in the dependence. The
    spread of the eras' scores gives the standard error, which thus allows for clusters and seasons.
    """
    series, (rows, values, threshold, worth) = evidence.series, _pairs(evidence)
    when = series.time_axis.values[rows]
    in_years = series.time_axis.name == "year"
    years = len(np.unique(np.floor(when))) if in_years else len(rows) / (series.per_year or 1)
    eras = int(min(worth * (1 - threshold) * len(rows) / _ERA, np.sqrt(len(rows)), years))
    if eras < _FEWEST_ERAS or (not series.has_time_axis and is_sorted_by_size(series.take(rows))):
        return
    length = len(rows) // eras
    by_era, when = values[:, -eras * length :].reshape(2, eras, length), when[-eras * length :]
    points = np.array([_ranked(column, threshold) for column in by_era])
    high = points > (threshold or _HIGH_MAXIMUM)
    both, each = high.all(axis=0).sum(axis=1), high.sum(axis=(0, 2)) / 2
    early, late = (both[half].sum() / max(each[half].sum(), 1) for half in np.array_split(range(eras), 2))
    if abs(late - early) < _LEAST_CHANGE:
        return
    scores = _gumbel_scores(points, threshold, (early + late) / 2)
    drift = np.corrcoef(scores, when.reshape(eras, length).mean(axis=1))[0, 1]
    chance = 2 * stdtr(eras - 2, -abs(drift) * np.sqrt((eras - 2) / max(1 - drift**2, 1e-12)))
    if not (chance < _CHANGE_CHANCE and drift * (late - early) > 0):
        return
    middle, last = int(np.median(when)), int(when[-1])
    choice = Spelling(f"years=({middle}, {last}) to sbevc.series.read", f"--years {middle}-{last}")
    yield Diagnostic.warning(
        "changing-dependence",
        f"The dependence {'grows' if drift > 0 else 'weakens'} over the record.",
        "For the risk at its end, fit the later half alone" + (": give {years}." if in_years else "."),
        detail=f"When one column passes its {threshold or _HIGH_MAXIMUM:g} quantile, the chance that the "
        f"other does too (chi) is {early:.2f} in the first half and {late:.2f} in the second. The fit "
        f"describes the average, so joint return periods are too {'long' if drift > 0 else 'short'} for "
        "the end of the record.",
        p_value=chance,
        years=choice,
    )


def _pairs(evidence: Evidence) -> tuple[NDArray[np.intp], Array, float, float]:
    """The complete rows in order of time, their two columns, any threshold, and the extremal index."""
    series, peaks = evidence.series, evidence.peaks
    if peaks is None:
        assert evidence.points is not None
        rows = series.chronological[series.complete[series.chronological]]
        return rows, evidence.points[rows].T, 0.0, 1.0
    first, second = peaks.heights.T
    if peaks.lead:
        runs = Runs(series.clock, series.step, peaks.run_length)
        second = running_maxima(second, runs, Lags.within(peaks.lead, series.step))
    rows = series.chronological[~(np.isnan(first) | np.isnan(second))[series.chronological]]
    threshold, worth = evidence.options.threshold, min(peaks.extremal_index[:2])
    return rows, np.array([first[rows], second[rows]]), threshold, worth


def _years_and_months(series: Series, rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Both are numbered from 0, and each member of an ensemble has years of its own."""
    times = series.local_times
    if times is None:  # As a decimal year, a month may begin two days before its twelfth does.
        numbers = np.floor(12 * series.time_axis.values[rows] + 0.1).astype(np.intp)
    else:
        numbers = series.calendar.month_numbers(times[rows])
    years, months = np.divmod(numbers, 12)
    if series.members is not None:
        years = years * len(series.members.names) + series.members.codes[rows]
    return np.unique(years, return_inverse=True)[1], months


def _across_years(first: Array, second: Array) -> Array:
    """For each month, the sum of the products of two different years' totals."""
    return first.sum(axis=0) * second.sum(axis=0) - (first * second).sum(axis=0)


def _peak_season(totals: Array, observed: NDArray[np.bool_]) -> tuple[int, ...]:
    """The three months in a row with the greatest totals, or one if the record has few more than that."""
    windows = (np.arange(12)[:, None] + np.arange(3 if observed.sum() > 4 else 1)) % 12
    return chosen_months(windows[np.where(observed, totals, -1e300)[windows].sum(axis=1).argmax()] + 1)


def _ranked(eras: Array, threshold: float) -> Array:
    """Each row's average ranks on the scale from 0 to 1, and 0 for those that do not pass the threshold."""
    length, points = eras.shape[1], np.zeros(eras.shape)
    below = min(int(threshold * (length + 1)), length - 1)
    passed = eras > (np.partition(eras, below - 1)[:, [below - 1]] if below else -np.inf)
    values, era = eras[passed], passed.nonzero()[0]
    by_era_and_value = era * float(len(values)) + np.sort(values).searchsorted(values)
    ranks = np.add(*rank_range(by_era_and_value)) / 2
    points[passed] = (ranks - passed.sum(axis=1).cumsum()[era] + length) / (length + 1)
    return points


def _gumbel_scores(points: Array, threshold: float, chi: float) -> Array:
    """Each era's derivative of the log-likelihood, at the parameter that has about this chi."""
    rarity = 1 - (threshold or _HIGH_MAXIMUM)
    coefficient = np.log(1 - rarity * (2 - chi)) / np.log(1 - rarity)
    # The score has no variance at independence, nor at perfect dependence.
    theta = 1 / np.log2(np.clip(coefficient, 1.1, 1.8))
    either = np.maximum(*points) > threshold
    # A last point stands for all those that pass neither threshold.
    kept = np.maximum(np.column_stack([points[:, either], [0.5, 0.5]]), threshold)
    passed, logs = kept > threshold, np.log(-np.log(kept))
    count = passed.sum(axis=0)

    def loglik(theta: float) -> Array:
        log_v = np.logaddexp(*theta * logs) / theta
        terms = theta * (passed * logs).sum(axis=0) - np.exp(log_v) + ((count > 0) - count * theta) * log_v
        return terms + (count == 2) * np.log(np.exp(log_v) + theta - 1)

    scores = (loglik(theta + 1e-4) - loglik(theta - 1e-4)) / 2e-4
    return np.bincount(either.nonzero()[0], scores[:-1], len(either)) + scores[-1] * (~either).sum(axis=1)
