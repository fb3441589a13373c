"""The check for calm and stormy spells that last for months, as in financial returns."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from sbevc._arrays import TINY, Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.margins.ranks import rank_range
from sbevc.model.checks.evidence import Evidence, Peaks, higher_threshold
from sbevc.model.options import PARETO_MARGINS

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


def _persistence(counts: Array) -> tuple[float, float]:
    """The correlation of neighbouring blocks' counts less that of distant ones, and its p-value."""
    contrasts = np.roll(counts, 1) - np.mean([np.roll(counts, lag) for lag in _DISTANT], axis=0)
    counts, contrasts = counts[_DISTANT[-1] :], contrasts[_DISTANT[-1] :]
    products = counts * contrasts
    total = products.sum()
    return total / max(counts @ counts, TINY), float(ndtr(-total / max(np.sqrt(products @ products), TINY)))
