"""What a reader needs to judge a tail model: its storms in time, its counts, and its stability."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import pdtrik

from sbevc._arrays import Array
from sbevc.data.declustering import Runs
from sbevc.margins.tails import signs
from sbevc.margins.threshold import threshold_of
from sbevc.model.tail.fitted import TailFit

# Chances, over that of passing the threshold.
_LADDER = 1 / np.array([1, 2.5, 5, 10, 25, 50])
_STABILITY = np.array([3, 2, 1.5, 1, 0.6, 0.4, 0.2])


class Timeline(NamedTuple):
    """Every row, with the thresholds at its time, and the first and last row of each storm.

    `storms` are of the first column, the second, and both at once.
    """

    time: np.ndarray
    values: Array
    thresholds: Array
    storms: tuple[NDArray[np.intp], ...]


def timeline(tail: TailFit) -> Timeline:
    series = tail._series
    thresholds = np.broadcast_to(tail.thresholds, series.values.shape)
    thresholds = thresholds + tail.trend._offsets() if tail.trend else thresholds
    time = series.clock.astype(int) if series.times is None else series.times
    return Timeline(time, series.values, thresholds, storm_spans(tail))


def storm_spans(tail: TailFit) -> tuple[NDArray[np.intp], ...]:
    runs, (first, second) = Runs(tail._series.clock, tail._series.step, tail._gap), tail._extremes
    return runs.spans(first), runs.spans(second), runs.spans(first & second)


def joint_counts(tail: TailFit, quantiles: ArrayLike | None = None) -> list[dict[str, Any]]:
    """Observed against fitted rows and storms that pass the same quantile of both columns' complete rows."""
    series, law = tail._series, tail._law
    shares = np.atleast_1d(1 - (1 - tail.threshold) * _LADDER if quantiles is None else quantiles)
    shares = shares[(1 - shares) * tail.n >= 5]
    heights = tail._heights.compress(series.complete, axis=0).T.copy()
    ordered = np.sort(heights)
    levels = np.array([[threshold_of(column, q) for q in shares] for column in ordered])
    u, v = (np.searchsorted(*pair, "right") / tail.n for pair in zip(ordered, levels, strict=True))
    chances, rates = law.chance(u, v, "and"), law.rate(u, v, "and")
    rows = np.flatnonzero(np.all(heights > levels.min(axis=1, initial=np.inf)[:, None], axis=0))
    heights, runs = heights[:, rows], Runs(series.clock[series.complete][rows], series.step, tail._gap)
    shown = levels.T * signs(tail.tails) + (tail.margins == "uniform") * (signs(tail.tails) < 0)
    shown = np.where(np.isfinite(shown), shown, tail.thresholds)
    table = []
    for i in np.flatnonzero(np.maximum(u, v) < 1):
        both = (heights[0] > levels[0, i]) & (heights[1] > levels[1, i])
        observed, storms, rarer = int(both.sum()), float(tail.n * rates[i]), 1 - float(max(u[i], v[i]))
        table.append(
            {
                "quantile": float(shares[i]),
                "levels": shown[i].tolist(),
                "observed_rows": observed,
                "fitted_rows": float(tail.n * chances[i]),
                "independent_rows": float(tail.n * (1 - u[i]) * (1 - v[i])),
                "observed_storms": len(runs.spans(both)),
                "fitted_storms": storms,
                "storms_interval": [_poisson_quantile(level, storms) for level in (0.025, 0.975)],
                "observed_chi": observed / tail.n / rarer,
                "fitted_chi": float(chances[i]) / rarer,
            }
        )
    return table


def stability(tail: TailFit) -> list[dict[str, Any]]:
    """The model at other thresholds. Where it holds, all but `thresholds` stay level, within their errors.

    A threshold at which no model can be fitted is left out.
    """
    table = []
    for threshold in (1 - (1 - tail.threshold) * _STABILITY).round(10).tolist():
        if threshold < 0.5:
            continue
        try:
            parts = replace(tail, threshold=threshold)._procedure.fit(tail._series, tail.trend)
        except ValueError:
            continue
        other = replace(tail, threshold=threshold, **parts.fields())
        entry: dict[str, Any] = {"threshold": threshold, "thresholds": list(other.thresholds)}
        entry |= dict.fromkeys(("shape", "shape_error", "modified_scale"))
        if tail.margins == "gpd":
            entry |= _pareto_stability(other)
        chi = float(other.chi(max(0.99, 1 - (1 - tail.threshold) / 5)))
        table.append(entry | {"dependent_weight": other.dependent_weight, "eta": other.eta, "chi": chi})
    return table


def _pareto_stability(tail: TailFit) -> dict[str, list[float]]:
    """The error is that of the independent rows that the exceedances are worth."""
    shape, scale = (np.array([getattr(m, name) for m in tail.marginals]) for name in ("shape", "scale"))
    independent = np.sum(tail._extremes, axis=1) * tail.extremal_index[:2]
    return {
        "shape": shape.tolist(),
        "shape_error": (np.maximum(1 + shape, 0.5) / np.sqrt(independent)).tolist(),
        "modified_scale": (scale - shape * signs(tail.tails) * tail.thresholds).tolist(),
    }


def _poisson_quantile(level: float, mean: float) -> int:
    return int(np.ceil(pdtrik(level, mean))) if mean > 1e-3 else 0
