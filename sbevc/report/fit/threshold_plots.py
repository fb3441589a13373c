"""Figures of a peaks-over-threshold model: its clusters, their counts, and other thresholds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.series import Series
from sbevc.data.time.calendar import STANDARD
from sbevc.model import TailFit
from sbevc.model.model import Model
from sbevc.model.options import PARETO_MARGINS
from sbevc.model.view import ModelView, Summary
from sbevc.report.copula_plots import axis, draw_points
from sbevc.report.html import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 1500  # along the time axis: more than it has pixels
_DRAWN_YEARS = (1000, 9000)  # Beyond these, matplotlib may place a tick at a date that it cannot write.
_ALARM = "#b3261e"  # the page's colour for a failed check
_DEPENDENCE_LABELS = {
    "dependent_weight": "weight of asymptotic\ndependence",
    "eta": "eta",
    "chi": "chi at one fixed level",
}


def plot_series(tail: TailFit, axes: Sequence["Axes"], *, events: Sequence[Summary] = ()) -> None:
    """Draw each column in time, with its threshold and the peaks of its clusters, and name the `events`."""
    from matplotlib import dates

    evidence = ModelView(tail).evidence
    series, peaks = evidence.series, evidence.peaks
    assert peaks is not None
    values, (when, label) = series.values, _time_axis(series)
    thresholds = tail.thresholds + evidence.offsets
    some = slice(None, None, 1 + len(when) // _BINS)
    for j, ax in enumerate(map(axis, axes)):
        ax.plot(*_outline(when, values[:, j]), color="0.65", linewidth=0.6)
        # With a window, a joint event is dated by the first column, so the second's peak may lie outside it.
        joint = peaks.clusters[2][: 0 if j and peaks.lead else None]
        for spans, colour in [(peaks.clusters[j], COLOURS[0]), (joint, COLOURS[1])]:
            if len(tops := peaks.tops(j, spans)):
                draw_points(ax, np.column_stack([when[tops], values[tops, j]]), color=colour, alpha=0.9)
        ax.plot(when[some], thresholds[some, j], "--", color="black", linewidth=1)
        for event in events:
            index = int(event["index"])
            if not np.isnan(values[index, j]):
                name_event(ax, when[index], float(values[index, j]), event["when"])
        ax.set(xlim=when[[0, -1]], ylabel=literal(tail.columns[j]))
        if not label:
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes[-1].set_xlabel(label)


def plot_counts(tail: TailFit, axes: Sequence["Axes"], *, counts: list[Summary]) -> None:
    """Draw the joint clusters, and chi, as observed and as fitted."""
    ax, shares = axis(axes[0]), 1 - _column(counts, "quantile")
    ax.fill_between(shares, *_column(counts, "storms_interval").T, color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(shares, _column(counts, "fitted_storms"), color=COLOURS[0], label="fitted")
    ax.plot(shares, _column(counts, "observed_storms"), "o", color="0.1", label="observed", clip_on=False)
    ax.set_yscale("symlog", linthresh=2, linscale=0.5)
    ax.set(ylabel="events in which both are", ylim=(0, 2 * ax.dataLim.ymax))
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.legend(frameon=False)
    _label_shares(ax, shares)
    draw_chi(axis(axes[1]), tail)


def plot_lags(
    tail: TailFit, ax: "Axes", *, counts: list[Summary], window: Sequence[float], unit: tuple[float, str]
) -> None:
    """Draw the joint exceedances at each lag. `unit` is the length of the axis's unit, and its name."""
    ax, lags = axis(ax), _column(counts, "lag") / unit[0]
    start, end = np.array(window or (0, 0)) / unit[0]
    colours = np.where((start <= lags) & (lags <= end), COLOURS[0], "0.7")
    ax.bar(
        lags, _column(counts, "observed"), 0.8 * np.diff(lags).min(initial=np.ptp(lags) or 1), color=colours
    )
    ax.plot(lags, _column(counts, "independent"), ":", color="0.1")
    first, second = map(literal, tail.columns)
    ax.set(xlabel=f"{unit[1]} by which {second} follows {first}", ylabel="both beyond their thresholds")
    ax.locator_params(integer=True)


def draw_chi(ax: "Axes", tail: Model) -> "Axes":
    """Draw chi against the share of observations beyond the level, on a logarithmic axis."""
    view = ModelView(tail)
    curve = view.chi_curve()
    shares = 1 - curve.quantiles
    independent = view.law.independent(curve.quantiles, curve.quantiles).chance / shares
    ax.plot(shares, curve.observed, "o", color="0.1", label="observed", clip_on=False)
    ax.plot(shares, curve.fitted, color=COLOURS[0], label="fitted")
    ax.plot(shares, independent, color="0.6", linestyle=":", label="independence")
    ax.set(ylabel="chance that the other is too", ylim=(0, 1.35 * max(ax.dataLim.ymax, 0.01)))
    ax.legend(frameon=False, ncols=3, loc="upper center", fontsize="small", columnspacing=1, handlelength=1.2)
    _label_shares(ax, shares)
    return ax


def plot_threshold_stability(
    tail: TailFit, figure: "Figure | None" = None, *, period: float | None = None
) -> "Figure":
    """Fit the model again at other thresholds, and draw each estimate against the threshold.

    If the threshold that was used, the dotted line, is extreme enough, every estimate stays level to the
    right of it, though ever more noisily. With generalised Pareto margins each column has a row: its shape,
    with rough 95% intervals, its modified scale (the scale less the shape times the threshold), and a return
    level. The last row has the weight of asymptotic dependence, eta, and chi at one fixed quantile.

    With margins "gpd" the prior draws the shape toward its centre as clusters grow few. Fit "gpd-mle" to see
    what the data alone say.

    Parameters
    ----------
    tail : TailFit
        The result of `sbevc.fit_tail` or `sbevc.load`.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default, a new one from pyplot.
    period : float, optional
        The return period of the level drawn. By default 100 years, or 10,000 observations if the number in a
        year is not known.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.
    """
    if not isinstance(tail, TailFit):
        given = "a model of maxima, which has none" if isinstance(tail, Model) else type(tail).__name__
        raise InputError(
            f"the stability plot needs a model with a threshold, from sbevc.fit_tail; got {given}"
        )
    rows = 3 if tail.margins in PARETO_MARGINS else 1
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(9, 2.6 * rows), layout="constrained")
    draw_stability(tail, figure.subplots(rows, 3), period=period)
    return figure


def draw_stability(
    tail: TailFit,
    axes: Any,
    *,
    period: float | None = None,
    per_year: float | None = None,
    spans: Sequence[Sequence[float]] = (),
) -> None:
    """On three axes, or with Pareto margins three rows of them. `spans` are the return levels' intervals."""
    view, axes = ModelView(tail, per_year), np.atleast_2d(axes)
    if period is None:
        period = max(view.default_periods)
    table = view.at_other_thresholds(period)
    shares = 1 - _column(table, "threshold")
    for ax, (key, name) in zip(map(axis, axes[-1]), _DEPENDENCE_LABELS.items(), strict=True):
        ax.plot(shares, _column(table, key), "o-", color=COLOURS[0], clip_on=False)
        ax.set(ylim=(0, 1.3 * max(ax.dataLim.ymax, 0.01) if key == "chi" else 1.04), ylabel=name)
        ax.axvline(1 - tail.threshold, color="0.4", linestyle=":")
        _label_shares(ax, shares[1::2], "share beyond the threshold")
    for j, row in enumerate(axes[:-1]):
        thresholds = _column(table, "thresholds")[:, j]
        labels = {
            "shape": "shape",
            "modified_scale": "modified scale",
            "levels": f"level for {period:,g} {view.scale.units}",
        }
        for ax, (key, name) in zip(map(axis, row), labels.items(), strict=True):
            error = 1.96 * _column(table, "shape_error")[:, j] if key == "shape" else None
            ax.errorbar(thresholds, _column(table, key)[:, j], error, fmt="o-", color=COLOURS[0], linewidth=1)
            ax.axvline(tail.thresholds[j], color="0.4", linestyle=":")
            ax.set(ylabel=name)
            ax.set_xlabel(f"threshold of\n{literal(tail.columns[j])}", fontsize="small")
            ax.xaxis.set_inverted(tail.tails[j] == "lower")
        if spans and np.isfinite(spans[j]).all():
            row[-1].axhspan(*spans[j], color=COLOURS[0], alpha=0.15, linewidth=0)


def name_event(ax: "Axes", x: float, y: float, name: str) -> None:
    """Ring an event. If one of its values is missing, rule a line at the other."""
    from matplotlib.patheffects import withStroke

    where: Any = "data"
    if np.isnan(y):
        ax.axvline(x, color=_ALARM, linestyle=":")
        y, where = 0.5, ax.get_xaxis_transform()
    elif np.isnan(x):
        ax.axhline(y, color=_ALARM, linestyle=":")
        x, where = 0.5, ax.get_yaxis_transform()
    else:
        ax.plot(x, y, "o", markersize=9, markerfacecolor="none", color=_ALARM, zorder=6, clip_on=False)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"color": _ALARM, "fontsize": "small", "ha": "right", "va": "center", "zorder": 7}
    ax.annotate(literal(name), (x, y), (-7, 0), where, "offset points", path_effects=halo, **style)


def _time_axis(series: Series) -> tuple[Array, str]:
    """Each observation's place along the axis, and the axis's label, which is empty for ordinary dates."""
    from matplotlib import dates

    if not series.dated:
        return series.clock, "observation"
    years = series.time_axis.values
    if series.members is not None:
        start = series.members.codes * np.ceil(np.ptp(years))
        return start + years - years.min(), "years, with the members end to end"
    if series.calendar == STANDARD and _DRAWN_YEARS[0] <= years.min() and years.max() <= _DRAWN_YEARS[1]:
        return dates.date2num(series.times), ""
    return years, "year"


def _outline(when: Array, values: Array) -> tuple[Array, Array]:
    """A line that looks like the series at any length: through the least and greatest value of each bin."""
    count = min(_BINS, int(np.ptp(when) / max(np.median(np.diff(when)), 1e-12) / 1.5) + 1)
    bins = ((when - when[0]) / np.ptp(when) * count).astype(int)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    if len(when) > 2 * _BINS:
        ends = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
        when, values, bins = when[starts].repeat(2), ends.ravel(), bins[starts].repeat(2)
    gaps = np.flatnonzero(np.diff(bins) > 1) + 1
    return np.insert(when, gaps, np.nan), np.insert(values, gaps, np.nan)


def _column(table: list[Summary], key: str) -> Array:
    return np.array([row[key] for row in table], dtype=float)


def _label_shares(ax: "Axes", shares: Array, name: str = "among the most extreme") -> None:
    ax.set(xscale="log", xlabel=name)
    ax.set_xticks(shares, [f"{100 * share:.2g}%" for share in shares])
    ax.xaxis.minorticks_off()
    ax.xaxis.set_inverted(True)
