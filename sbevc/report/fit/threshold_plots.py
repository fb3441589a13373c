"""Figures of a peaks-over-threshold model: its clusters, their counts, and other thresholds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sbevc._arrays import Array
from sbevc.model import TailFit
from sbevc.model.model import ChiCurve
from sbevc.model.options import PARETO_MARGINS
from sbevc.model.threshold_stability import threshold_stability
from sbevc.report.copula_plots import axis, draw_points
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.html import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 1500  # along the time axis: more than it has pixels


def plot_series(tail: TailFit, axes: Sequence["Axes"]) -> None:
    """Draw each column in time, with its threshold and the peaks of its clusters."""
    from matplotlib import dates

    series = tail._series
    values, is_dated = series.values, series.times is not None
    when = dates.date2num(series.times) if is_dated else series.clock
    thresholds = np.broadcast_to(tail.thresholds, values.shape)
    if tail.trend:
        thresholds = thresholds + tail.trend._offsets()
    some = slice(None, None, 1 + len(when) // _BINS)
    for j, ax in enumerate(map(axis, axes)):
        ax.plot(*_outline(when, values[:, j]), color="0.65", linewidth=0.6)
        for spans, colour in [(tail._clusters[j], COLOURS[0]), (tail._clusters[2], COLOURS[1])]:
            if len(peaks := tail._cluster_peaks(j, spans)):
                draw_points(ax, np.column_stack([when[peaks], values[peaks, j]]), color=colour, alpha=0.9)
        ax.plot(when[some], thresholds[some, j], "--", color="black", linewidth=1)
        ax.set(xlim=when[[0, -1]], ylabel=literal(tail.columns[j]))
        if is_dated:
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes[-1].set_xlabel("" if is_dated else "observation")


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
    draw_chi(axis(axes[1]), tail._chi_curve())


def draw_chi(ax: "Axes", curve: ChiCurve) -> "Axes":
    """Draw chi against the share of observations beyond the level, on a logarithmic axis."""
    shares = 1 - curve.quantiles
    ax.plot(shares, curve.observed, "o", color="0.1", label="observed", clip_on=False)
    ax.plot(shares, curve.fitted, color=COLOURS[0], label="fitted")
    ax.plot(shares, shares, color="0.6", linestyle=":", label="independence")
    ax.set(ylabel="chance that the other is too", ylim=(0, 1.35 * max(ax.dataLim.ymax, 0.01)))
    ax.legend(frameon=False, ncols=3, loc="upper center", fontsize="small", columnspacing=1, handlelength=1.2)
    _label_shares(ax, shares)
    return ax


def plot_stability(tail: TailFit, axes: Any) -> None:
    """Draw the estimates against the threshold. With Pareto margins, each column has a row of `axes`."""
    table = threshold_stability(tail)
    shares = 1 - _column(table, "threshold")
    classes, chi = map(axis, axes[:, 2] if tail.margins in PARETO_MARGINS else axes)
    classes.plot(shares, _column(table, "dependent_weight"), "s--", color=COLOURS[1], label="weight")
    classes.plot(shares, _column(table, "eta"), "o-", color=COLOURS[0], label="eta")
    classes.set(ylim=(-0.04, 1.04), ylabel="dependence")
    classes.legend(frameon=False, fontsize="small")
    chi.plot(shares, _column(table, "chi"), "o-", color=COLOURS[0])
    chi.set(ylim=(0, 1.3 * max(chi.dataLim.ymax, 0.01)), ylabel="chi at one fixed level")
    for ax in (classes, chi):
        ax.axvline(1 - tail.threshold, color="0.4", linestyle=":")
        _label_shares(ax, shares[1::2], "share beyond the threshold")
    for j in (0, 1) if tail.margins in PARETO_MARGINS else ():
        levels, (shape, scale) = _column(table, "thresholds")[:, j], map(axis, axes[j, :2])
        error = 1.96 * _column(table, "shape_error")[:, j]
        shape.errorbar(levels, _column(table, "shape")[:, j], error, fmt="o-", color=COLOURS[0], linewidth=1)
        scale.plot(levels, _column(table, "modified_scale")[:, j], "o-", color=COLOURS[0])
        for ax, name in [(shape, "shape"), (scale, "modified scale")]:
            ax.axvline(tail.thresholds[j], color="0.4", linestyle=":")
            ax.set(ylabel=name)
            ax.set_xlabel(f"threshold of\n{literal(tail.columns[j])}", fontsize="small")
            ax.xaxis.set_inverted(tail.tails[j] == "lower")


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
