"""Figures that set a fit against its data. Each draws on a matplotlib axis and returns it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.orientation import signs
from sbevc.model.model import Model
from sbevc.model.view import ModelView, Summary
from sbevc.report.copula_plots import axis, draw_points
from sbevc.report.fit.threshold_plots import draw_chi, name_event
from sbevc.report.html import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 600
_MOST_QUANTILES = 2000  # dots in the figure of one margin
_MANY_DOTS, _OUTERMOST_DOTS = 1000, 40  # Among so many faded dots, the outermost few are drawn again.
_NAMED_RANKS = 5
_SKEWED = 20  # times the median, which a positive column's maximum must pass to get a logarithmic axis


def plot_data(fit: Model, ax: "Axes | None" = None) -> "Axes":
    """Draw the data in their own units. A very skewed positive column gets a logarithmic axis.

    A value whose partner is missing is a tick along its own axis.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    ax = _scatter(axis(ax), fit.data, [literal(name) for name in fit.columns])
    return _tick_unpaired(ax, fit.unpaired)


def plot_return_periods(
    fit: Model,
    ax: "Axes | None" = None,
    *,
    periods: Sequence[float] | None = None,
    kind: str = "and",
    per_year: float | None = None,
) -> "Axes":
    """Draw, over the data, the pairs of levels that have each joint return period.

    For a lower tail, and for a survival fit, the event is falling below the level. With a trend, the data
    are moved along it to the value for which risk is given. Ranks give no curve beyond the data, and a
    column with no negative value gives none below zero.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.
    periods : sequence of float, optional
        Return periods in years. By default, those of 2, 5, 10, 20, 50 and 100 that are longer than one
        observation.
    kind : {"and", "or", "kendall"}, default "and"
        The event, as in `Fit.exceedance`.
    per_year : float, optional
        The number of observations in a year, in place of the model's own `per_year`.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    if periods is None:
        periods = ModelView(fit, per_year).default_periods
    return _draw_curves(fit, axis(ax), [], periods=periods, kind=kind, per_year=per_year)


def plot_design(
    fit: Model,
    ax: "Axes",
    *,
    asked: Sequence[Sequence[float]],
    pairs: Sequence[Summary],
    worst: Sequence[float] | None = None,
    events: Sequence[Summary] = (),
    **curves: Any,
) -> "Axes":
    """Draw the return curves, with the levels `asked` about, the design `pairs`, and what the checks name."""
    from matplotlib.patheffects import withStroke

    ax.margins(0.06)
    _draw_curves(fit, axis(ax), [*asked, *(pair["levels"] for pair in pairs)], **curves)
    outwards = signs(ModelView(fit).law.tails)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    text: dict[str, Any] = {"textcoords": "offset points", "va": "center", "ha": "center", "zorder": 5}
    for pair in pairs:
        fill = "black" if pair["most_likely"] else "white"
        ax.plot(*pair["levels"], "D", markersize=5.5, color="black", markerfacecolor=fill, zorder=4)
        ax.annotate(pair["letter"], pair["levels"], tuple(8 * outwards), path_effects=halo, **text)
    for x, y in asked:
        ax.plot(x, y, "*", markersize=14, color=COLOURS[2], markeredgecolor="black", mew=0.6, zorder=6)
        ax.annotate(
            f"{x:.6g}, {y:.6g}", (x, y), (0, -14 * outwards[1]), path_effects=halo, fontsize="small", **text
        )
    if worst:
        ax.plot(*worst, "X", markersize=9, color=COLOURS[5], markeredgecolor="black", mew=0.6, zorder=5)
    for event in events:
        x, y = event["levels"]
        name_event(ax, x, y, event["when"] + (" (partner missing)" if np.isnan(x + y) else ""))
    return ax


def plot_tail(fit: Model, ax: "Axes | None" = None) -> "Axes":
    """Draw the chance that one variable passes its q-quantile when the other does, against q.

    The curves are the observed chance, the fitted one and that under independence. They follow each column's
    tail, and for a survival fit describe the lower ones. For a `TailFit` they start at its threshold.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    ax, curve = axis(ax), ModelView(fit).chi_curve()
    if curve.quantiles.min(initial=1) >= 0.5:  # Only the tail is modelled, so it gets the whole axis.
        return draw_chi(ax, fit)
    ax.plot(curve.quantiles, curve.observed, color="0.1", linewidth=1, label="observed")
    ax.plot(curve.quantiles, curve.fitted, color=COLOURS[0], label="fitted")
    ax.plot(curve.quantiles, 1 - curve.quantiles, color="0.6", linestyle=":", label="independence")
    ax.set(xlim=(0, 1), ylim=(0, 1.02), ylabel="chance that the other is beyond q too")
    lows = "lower" in ModelView(fit).law.tails
    ax.set_xlabel("quantile q, counted towards the extreme" if lows else "quantile q")
    ax.legend(frameon=False, loc="lower left")
    return ax


def plot_margin(
    fit: Model,
    ax: "Axes | None" = None,
    *,
    column: int = 0,
    kind: str = "quantiles",
    per_year: float | None = None,
) -> "Axes":
    """Draw every value of one column, less any trend, against its margin.

    Ranks fit no margin, so the data are then set against the GEV that margins "gev" would use. Of a
    `TailFit`, the peak of each cluster is drawn.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.
    column : {0, 1}, default 0
        The first column or the second.
    kind : {"quantiles", "levels"}, default "quantiles"
        The data against the margin's quantiles, or return levels against their period in years.
    per_year : float, optional
        The number of observations in a year, in place of the model's own `per_year`.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    if column not in (0, 1) or kind not in ("quantiles", "levels"):
        raise InputError(f"column must be 0 or 1 and kind 'quantiles' or 'levels', got {column!r}, {kind!r}")
    view = ModelView(fit, per_year)
    ax, scale, peaks = axis(ax), view.scale, view.ranked_extremes(column)
    shown = _spread_ranks(len(peaks.values)) - 1
    values, rates = peaks.values[shown], peaks.rates[shown]
    ax.set(yscale=_scale_for(values), ylabel=_label(fit, column))
    if kind == "quantiles":
        expected = peaks.return_level(rates)
        draw_points(ax, np.column_stack([expected, values]), markersize=4, alpha=0.7)
        ax.plot(expected, expected, color=COLOURS[0])
        ax.set(xscale=_scale_for(values), xlabel=f"quantile of the {peaks.distribution}")
        return ax
    draw_points(ax, np.column_stack([scale.periods(rates), values]), markersize=4, alpha=0.7)
    line = np.geomspace(rates.max(), min(rates.min() / 4, 1 / (200 * scale.per_year)), 300)
    levels = peaks.return_level(line)
    possible = ~(levels < _least_possible(fit)[column])
    ax.plot(scale.periods(line[possible]), levels[possible], color=COLOURS[0], label=peaks.distribution)
    ax.set(xscale="log", xlabel=f"return period ({scale.units})")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.minorticks_off()
    ax.legend(frameon=False, loc="upper right" if fit.tails[column] == "lower" else "upper left")
    return ax


def plot_levels(
    fit: Model, ax: "Axes", *, column: int, per_year: float | None, events: Sequence[Summary]
) -> "Axes":
    """Draw one column's return levels, and name those of the `events` that are among its most extreme."""
    plot_margin(fit, ax, column=column, kind="levels", per_year=per_year)
    view = ModelView(fit, per_year)
    peaks, scale = view.ranked_extremes(column), view.scale
    greatest = np.argsort(peaks.rates)[:_NAMED_RANKS]
    for event in events:
        for place in greatest[np.isclose(peaks.values[greatest], event["levels"][column])][:1]:
            name_event(ax, float(scale.periods(peaks.rates[place])), peaks.values[place], event["when"])
    return ax


def plot_trend(fit: Model, ax: "Axes", *, column: int) -> "Axes":
    """Draw one column against the covariate, with its median along the trend."""
    assert fit.trend
    view = ModelView(fit)
    along, values = view.covariate, view.evidence.series.values[:, column]
    ends = np.array([min(along.min(), fit.trend.at), max(along.max(), fit.trend.at)])
    median = view.law.margins[column].ppf(0.5) + fit.trend.slopes[column] * (ends - fit.trend.at)
    draw_points(axis(ax), np.column_stack([along, values])[~np.isnan(values)])
    ax.plot(ends, median, color=COLOURS[0])
    ax.axvline(fit.trend.at, color="0.6", linestyle=":")
    ax.set(xlabel=literal(fit.trend.name), ylabel=literal(fit.columns[column]))
    return ax


def _draw_curves(
    fit: Model,
    ax: "Axes",
    marks: Sequence[Sequence[float]],
    *,
    periods: Sequence[float],
    kind: str,
    per_year: float | None,
) -> "Axes":
    """A curve's arms stop a little beyond the rarest level, the data and the `marks`."""
    from matplotlib import colormaps

    view, least = ModelView(fit, per_year), _least_possible(fit)
    steady, complete = view.evidence.steady_values, view.evidence.series.complete
    points = np.where(fit.data == least, least, np.maximum(steady[complete], least))  # Dry days stay dry.
    _scatter(ax, points, [_label(fit, column) for column in (0, 1)])
    _tick_unpaired(ax, steady[~complete])
    law, rates = view.law, view.rates(periods)
    outwards = signs(law.tails)
    reach = np.max(
        outwards * np.vstack([points, *marks, law.return_levels(rates.min(initial=1) / 4)]), axis=0
    )
    shades = colormaps["plasma"](np.linspace(0.8, 0, len(periods)))
    for period, rate, shade in zip(periods, rates, shades, strict=True):
        curve = law.curve(float(rate), kind, _CURVE_POINTS)
        shown = (np.isfinite(curve) & (curve >= least) & ~(outwards * curve > reach)).all(axis=1)
        if shown.any():
            ax.plot(*curve[shown].T, color=shade, linewidth=1.4, label=f"{period:,g}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            title=view.scale.units, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1
        )
    return ax


def _scatter(ax: "Axes", points: Array, labels: list[str]) -> "Axes":
    draw_points(ax, points)
    if len(points) > _MANY_DOTS:
        order = np.argpartition(points, [_OUTERMOST_DOTS, len(points) - _OUTERMOST_DOTS], axis=0)
        draw_points(ax, points[np.union1d(order[:_OUTERMOST_DOTS], order[-_OUTERMOST_DOTS:])], markersize=3)
    ax.set(
        xscale=_scale_for(points[:, 0]), yscale=_scale_for(points[:, 1]), xlabel=labels[0], ylabel=labels[1]
    )
    return ax


def _tick_unpaired(ax: "Axes", unpaired: Array) -> "Axes":
    first, second = (np.sort(column[~np.isnan(column)]) for column in unpaired.T)
    first, second = first[_spread_ranks(len(first)) - 1], second[_spread_ranks(len(second)) - 1]
    style: dict[str, Any] = {"color": "0.3", "markersize": 7, "markeredgewidth": 0.8}
    if len(first):
        ax.plot(first, np.full_like(first, 0.015), "|", transform=ax.get_xaxis_transform(), **style)
    if len(second):
        ax.plot(np.full_like(second, 0.012), second, "_", transform=ax.get_yaxis_transform(), **style)
    return ax


def _label(fit: Model, column: int) -> str:
    return literal(fit.columns[column] + (f", at {fit.trend.name} {fit.trend.at:.6g}" if fit.trend else ""))


def _scale_for(values: Array) -> str:
    return "log" if values.min() > 0 and values.max() / _SKEWED > np.median(values) else "linear"


def _least_possible(fit: Model) -> Array:
    """For each column, 0 if it has no negative value, as a discharge has none, and otherwise no bound."""
    return np.where(np.nanmin(ModelView(fit).evidence.series.values, axis=0) >= 0, 0, -np.inf)


def _spread_ranks(n: int) -> np.ndarray:
    """Every rank of a small sample. Of a large one, all in both tails and fewer between."""
    if n <= _MOST_QUANTILES:
        return np.arange(1, n + 1)
    low = np.geomspace(1, n / 2, _MOST_QUANTILES // 2).astype(int)
    return np.unique([low, n + 1 - low])
