"""What a worker does: fit one pair of variables, as `sbevc fit` would, and measure it.

The tests of its ranks need no resampling, which would cost more than the fit.
"""

import math
import time
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammaincc, stdtr

from sbevc._arrays import Array
from sbevc.copulas import Gumbel, Survival
from sbevc.data.diagnostic import command_text
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY, YEAR
from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, Row, Work, recording
from sbevc.model import Fit, TailFit
from sbevc.model.fitting import fit_model
from sbevc.model.options import ModelOptions

# For the standard error by batch means. Fewer batches allow for longer clusters, and give a noisier error.
_BATCHES = 100
_LEAST_SKEW = 0.01  # at which a gamma law is all but normal
_LONGEST_SEASONAL_STEP = 200 * DAY  # Observations further apart are annual, and have no season.
_MOST_YEARS = 200  # that are shuffled together, which bounds the memory
# Few years have too few orders to give a small p-value, so their parts are shuffled separately, to make up to
# so many pieces. A piece is so many times as long as the scores persist, so that the cuts lose little.
_PIECES, _PIECE_LENGTH = 100, 10


class Ranks:
    """Each group of tied observations fills a stretch of (0, 1) as wide as its share of them all."""

    def __init__(self, group: NDArray[np.intp]) -> None:
        self._group, self.shares = group, np.bincount(group) / len(group)
        self._middles = self.shares.cumsum() - self.shares / 2
        self.middle, self.width = self._middles[group], self.shares[group]

    @classmethod
    def of(cls, values: Array) -> "Ranks":
        return cls(np.unique(values).searchsorted(values))

    def censored(self, low: float, high: float) -> "Ranks":
        """With the observations below the quantile `low` tied, and likewise those above `high`."""
        lowest = max(int(self._middles.searchsorted(low)) - 1, 0)
        return Ranks(np.minimum(np.maximum(self._group, lowest), self._middles.searchsorted(high)))

    def influence(self, by_middle: Array, by_width: Array) -> Array:
        """What each observation adds to a mean by moving the others' ranks, given its terms' derivatives."""
        pushed, widened = np.bincount(self._group, by_middle), np.bincount(self._group, by_width)
        return (pushed[::-1].cumsum()[::-1] - pushed / 2 + widened)[self._group] / len(self._group)


def madogram_coefficient(first: Ranks, second: Ranks) -> float:
    """The extremal coefficient of maxima, from the F-madogram. Noise can take it above 2."""
    n = len(first.middle)
    gap = np.abs(first.middle - second.middle).mean() * n / (n + 1)
    return float((1 + gap) / (1 - gap))


def asymmetry_test(first: Ranks, second: Ranks, threshold: float = 0) -> tuple[float, float]:
    """The mean of (U - V)^3 over its standard error, and the two-sided p-value. Exchangeability makes it 0.

    Ties are spread evenly over their ranks. The error allows for the ranking and, by summing neighbouring
    observations of a long record, for clusters of extremes.
    """
    # More dry weeks or capped values at one station would pass for asymmetry, so both are cut off alike.
    low = max(threshold, first.shares[0], second.shares[0])
    high = 1 - max(first.shares[-1], second.shares[-1])
    first, second = first.censored(low, high), second.censored(low, high)
    gap, spread = first.middle - second.middle, (first.width**2 + second.width**2) / 4
    terms, slope = gap * (gap**2 + spread), 3 * gap**2 + spread
    effects = (
        terms
        + first.influence(slope, gap * first.width / 2)
        + second.influence(-slope, gap * second.width / 2)
    )
    sums = np.add.reduceat(effects - effects.mean(), np.arange(0, len(gap), max(len(gap) // _BATCHES, 1)))
    error = np.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
    score = terms.sum() / error if error > 1e-12 else 0.0
    return float(score), float(2 * stdtr(len(sums) - 1, -abs(score)))


def dependence_test(first: Array, second: Array, seconds: Array | None = None, year: float = YEAR) -> float:
    """The one-sided p-value of independence, against a positive correlation of two scores in order of time.

    The scores are ranks of maxima, or marks of exceedances. Bartlett's formula allows for the serial
    dependence of each, and so for clusters. Among many cells only very small p-values count, where a normal
    law would be too bold for rare joint exceedances, so the statistic is given a gamma law with their skew.

    If their times are given in `seconds`, the dependence must also go beyond any season that they share.
    """
    n, scores = len(first), np.array([first, second], dtype=float)
    spreads = scores.std(axis=1, keepdims=True)
    if not spreads.all():
        return 1.0
    scores = (scores - scores.mean(axis=1, keepdims=True)) / spreads
    lags = math.isqrt(n)
    length = fft.next_fast_len(n + lags, real=True)
    serial = fft.irfft(np.abs(fft.rfft(scores, length)) ** 2, length)[:, 1 : lags + 1] / n
    persistence = max(2 * serial[0] @ serial[1], 0)
    independent = (n - 1) / (1 + persistence)
    z = np.mean(scores[0] * scores[1]) * np.sqrt(independent)
    # Twice the skew of a mean of independent terms also covers clusters of unequal length.
    overall = _upper_tail(z, 2 * np.mean(scores**3, axis=1).prod() / np.sqrt(independent))
    if seconds is None or np.isnan(seconds).any():
        return overall
    return max(overall, _shuffled_years_test(scores, seconds - seconds.min(), year, persistence))


def _shuffled_years_test(scores: Array, seconds: Array, year: float, persistence: float) -> float:
    """The one-sided p-value of independence on each date of the year, whatever season the scores share.

    The sum of their products is set against its values when the years of one score are shuffled, which keeps
    seasons, daily cycles and clusters whole. Drawing shuffles could not give the small p-values that count
    among many tests, so the sum is given a gamma law with its first three moments over all shuffles.
    """
    gaps = np.diff(np.unique(seconds))
    # Events that come in bursts need longer steps than their usual gap, if different years are to meet.
    step = max(np.median(gaps), gaps.sum() / (20 * len(seconds))) if len(gaps) else np.inf
    # One year of one run cannot tell its season from its weather.
    if step > _LONGEST_SEASONAL_STEP or (gaps.sum() < year and 2 * len(gaps) >= len(seconds)):
        return 0.0
    # Years begin in the calmest month, where a cut parts the fewest spells.
    calmest = np.bincount((12 * seconds / year + 0.1).astype(int) % 12, scores.sum(axis=0), 12).argmin()
    elapsed = seconds + DAY * round((12 - calmest) * year / 12 / DAY)
    tables = _by_year_and_date(np.vstack([scores, np.ones(len(seconds))]), elapsed, step, year)
    years, dates = tables.shape[1:]
    groups = np.array_split(np.arange(years), math.ceil(years / _MOST_YEARS))
    count = min(_PIECES / years, dates / (1 + _PIECE_LENGTH * persistence))
    parts = np.array_split(np.arange(dates), max(int(count), 1))
    pieces = (tables[:, rows[0] : rows[-1] + 1][:, :, columns] for rows, columns in product(groups, parts))
    excess, variance, third = np.sum([_shuffled_moments(*piece) for piece in pieces], axis=0)
    return _upper_tail(excess / np.sqrt(variance), third / variance**1.5) if variance > 1e-12 else 1.0


def _by_year_and_date(values: Array, elapsed: Array, step: float, year: float) -> Array:
    """The sums of each row of values. A time that repeats, as in an ensemble, starts a year of its own."""
    order = np.argsort(elapsed, kind="stable")
    repeats = np.empty(len(order))
    repeats[order] = np.arange(len(order)) - elapsed[order].searchsorted(elapsed[order])
    years = (elapsed + step / 2) // year
    # Years begin on whole days, so that the hours of the day line up.
    dates = np.round((elapsed - DAY * np.round(years * year / DAY)) / step)
    rows = np.unique(repeats * (years.max() + 1) + years, return_inverse=True)[1]
    columns = np.unique(dates, return_inverse=True)[1]
    shape = rows.max() + 1, columns.max() + 1
    sums = [np.bincount(rows * shape[1] + columns, each, math.prod(shape)) for each in values]
    return np.reshape(sums, (-1, *shape))


def _shuffled_moments(first: Array, second: Array, counts: Array) -> tuple[float, float, float]:
    """The sum of products less its mean over shuffles of the rows, and its second and third moments."""
    years, totals = len(counts), counts.sum(axis=0)
    present = totals**2 / np.square(counts).sum(axis=0).clip(1)  # the years that have each date, in effect
    first, second = (each - counts * each.sum(axis=0) / totals.clip(1) for each in (first, second))
    products, spreads = first @ second.T, np.square(first).sum(axis=0) * np.square(second).sum(axis=0)
    # A shuffle pairs values with gaps, as the record does not, and so understates the moments by this factor.
    gaps = (years - 1) * np.sum(spreads / (present - 1).clip(0.1)) / max(spreads.sum(), 1e-300)
    third = np.sum(products**3) * years / (years - 2) if years > 2 else 0.0
    return np.trace(products), gaps * np.sum(products**2) / (years - 1), gaps * third / (years - 1)


def _upper_tail(z: float, skew: float) -> float:
    """Of a gamma law with mean 0 and variance 1."""
    shape = 4 / max(skew, _LEAST_SKEW) ** 2
    return float(gammaincc(shape, max(shape + z * np.sqrt(shape), 0)))


PICKANDS_POINTS = np.arange(21) / 20
# Holds a failed row's index, by which the driver names it. It is not stored.
FAILED_INDEX = "failed index"
_MOST_CHARACTERS = 4000


@dataclass(frozen=True)
class PairWork(Work):
    """Fits of numbered pairs, all by the same options. A kind of job says what the pairs are."""

    options: ModelOptions

    when_slow = "--timeout would stop it."

    @abstractmethod
    def places(self, indices: Sequence[int]) -> dict[str, NDArray[Any]]:
        """The columns that say where these pairs are, which are worked out for a whole shard at once."""

    @abstractmethod
    def _key(self, index: int) -> Row:
        """What a row holds even if its worker dies."""

    @abstractmethod
    def _series(self, index: int) -> Series:
        """The pair's observations, ready to fit."""

    def prepare(self) -> None:
        # A first fit compiles and imports, which no time limit should count. Real failures show in the rows.
        options = self.options.settled()
        rows = Gumbel(2).sample(40 if options.for_maxima else 1000, rng=0)
        with recording({}):
            for values in (rows, rows.round(2).clip(0.01, 0.99)):
                fit_model(values, options)

    def row(self, index: int) -> Row:
        row = self._key(index)
        with recording(row, _MOST_CHARACTERS):
            codes = _record_codes()
            series = self._series(index)
            row["n"] = int(np.count_nonzero(series.complete))
            started = time.process_time()
            try:
                fitted = fit_model(series, self.options)
            finally:
                row["seconds"] = time.process_time() - started
            row |= self._measures(fitted)
        if row["status"] == FAILED:
            row[FAILED_INDEX] = index
        return row | {"warning_codes": " ".join(codes.values()) or None}

    def failed(self, index: int, reason: str, seconds: float) -> Row:
        return self._key(index) | {"status": FAILED, "error": reason, "seconds": seconds, FAILED_INDEX: index}

    def _measures(self, fitted: Fit | TailFit) -> Row:
        copula = fitted.copula
        curve = copula.pickands(PICKANDS_POINTS)
        middle = len(curve) // 2
        gaps = (curve - curve[::-1])[:middle]
        survival = isinstance(copula, Survival)
        points = 1 - fitted.pseudo_observations if survival else fitted.pseudo_observations
        first, second = map(Ranks.of, points.T)
        score, p_value = asymmetry_test(first, second, fitted.threshold if isinstance(fitted, TailFit) else 0)
        numbers = {
            "independence_p": _independence_p(fitted),
            "kendall_tau": copula.kendall_tau(),
            "upper_tail": copula.upper_tail() if survival else 2 - 2 * curve[middle],
            "extremal_coefficient": 2 * curve[middle],
            "asymmetry": gaps[np.abs(gaps).argmax()],
            "asymmetry_z": score,
            "asymmetry_p": p_value,
        }
        if isinstance(fitted, Fit):
            numbers["madogram"] = madogram_coefficient(first, second)
        else:
            numbers["dependent_weight"] = fitted.dependent_weight
            numbers["eta"] = fitted.eta
            numbers["chi"] = fitted.chi(fitted.threshold)
        # NumPy's numbers are slow to send between processes.
        row: Row = {name: float(value) for name, value in numbers.items()}
        status = OK if fitted.converged else NOT_CONVERGED
        return row | {"status": status, "n": int(fitted.n), "pickands": curve.tolist()}


def _independence_p(fitted: Fit | TailFit) -> float:
    series, year = fitted._series, fitted._series.calendar.year
    if isinstance(fitted, TailFit):
        known = ~np.isnan(fitted._partnered[0]).any(axis=1)
        scores = np.greater(fitted._procedure.ranks(fitted._partnered[0][known]).points, fitted.threshold)
        seconds = series.clock * year / (fitted.per_year or 1) if series.times is None else series.times
    else:
        known, scores = series.complete, fitted.pseudo_observations
        seconds = series.time_axis.values * year  # Undated maxima are counted in rows, and so are annual.
    return dependence_test(scores[:, 0], scores[:, 1], seconds[known].astype(float), year)


def _record_codes() -> dict[tuple[type, str], str]:
    """Within `recording`, which undoes this, gather the code of each warning in the order of their lines.

    Only commands fit many pairs, so remedies are reworded to name their flags.
    """
    record, codes = warnings.showwarning, {}

    def reworded(message: Warning | str, kind: type[Warning], *details: Any, **more: Any) -> None:
        line = " ".join(command_text(message).splitlines())
        diagnostic = getattr(message, "diagnostic", None)
        codes[kind, line] = kind.__name__ if diagnostic is None else diagnostic.code
        record(line, kind, *details, **more)

    warnings.showwarning = reworded  # type: ignore[assignment]
    return codes
