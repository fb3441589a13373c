"""The figures of a network's pairs, whose size does not grow with the number of stations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sbevc.execution.work import Row
from sbevc.many_fits.pairs.folder import PairsSummary
from sbevc.many_fits.pairs.network import Places, stations_of
from sbevc.report.html import COLOURS, has_glyphs, literal, new_figure, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DOTS = 20_000
MOST_LABELS = 100
MOST_CELLS = 400


def binned(distance: Any, values: Any) -> tuple[Any, Any]:
    """The mean distance, and the quartiles of the values, in bins that are narrower at short distances."""
    bins = int(np.clip(len(distance) // 30, 1, 20))
    edges = np.quantile(distance, np.linspace(0, 1, bins + 1)[1:-1] ** 2)
    which = np.searchsorted(edges, distance).astype(np.int8)
    filled = [each for each in range(bins) if np.count_nonzero(which == each) >= min(5, len(distance))]
    middles = np.array([distance[which == each].mean() for each in filled])
    return middles, np.array([np.quantile(values[which == each], [0.25, 0.5, 0.75]) for each in filled]).T


def against_distance(distance: Any, values: Any, label: str, check: Any = None) -> "Figure":
    """`check` holds the F-madogram's coefficients."""
    figure = new_figure(8.4, 4.2)
    tidy(ax := figure.subplots())
    known = ~np.isnan(distance)
    distance, values = distance[known], values[known]
    top, far = max(2.0, float(values.max())), float(distance.max()) * 1.02 or 1.0
    if len(distance) <= MOST_DOTS:
        size, alpha = (
            np.clip(22 / len(distance) ** 0.27, 1.5, 6),
            np.clip(3 / len(distance) ** 0.28, 0.15, 0.9),
        )
        ax.plot(distance, values, "o", color="0.25", markersize=size, alpha=alpha, markeredgewidth=0)
    else:
        counts = sum(
            np.histogram2d(values[k::16], distance[k::16], (70, 140), ((1, top), (0, far)))[0]
            for k in range(16)
        )
        shown = ax.imshow(
            np.ma.masked_equal(counts, 0),
            "Greys",
            "log",
            aspect="auto",
            interpolation="nearest",
            origin="lower",
            extent=(0, far, 1, top),
            vmin=0.5,
        )
        figure.colorbar(shown, label="Pairs")
        ax.grid(False)
    if len(distance) >= 90:
        middles, (lower, median, upper) = binned(distance, values)
        ax.plot(middles, median, color=COLOURS[5], linewidth=2.4, label="Median of the fits")
        ax.plot(middles, lower, middles, upper, color=COLOURS[5], linewidth=0.9)[0].set_label(
            "Their quartiles"
        )
        if check is not None:
            median = binned(distance, check[known])[1][1]
            ax.plot(middles, median, "--", color=COLOURS[1], linewidth=1.8, label="Median of the F-madogram")
            top = max(top, median.max())
        ax.legend(loc="lower right", frameon=False)
    ax.set(xlim=(0, far), ylim=(0.98, top + 0.03), xlabel="Distance (km)", ylabel=label)
    return figure


def histogram(values: Any, label: str) -> "Figure":
    figure = new_figure(6, 3)
    tidy(ax := figure.subplots())
    ax.stairs(*np.histogram(values.clip(1, 2), 40, (1, 2)), fill=True, color=COLOURS[0])
    ax.set(xlabel=label, ylabel="Pairs")
    ax.locator_params("y", integer=True)
    return figure


def cell_means(summary: PairsSummary, order: Any) -> Any:
    """The matrix in this order. In a large one, a cell is the mean of the fitted pairs that it covers."""
    side = min(len(order), MOST_CELLS)
    cell = np.zeros(len(summary.manifest.stations), dtype=np.int64)
    cell[order] = np.arange(len(order)) * side // len(order)
    sums, counts = np.zeros((2, side, side))
    for start in range(0, len(summary.numbers), step := 100_000):
        first, second = stations_of(summary.numbers[start : start + step].astype(np.int64))
        np.add.at(sums, (cell[first], cell[second]), summary.strength[start : start + step])
        np.add.at(counts, (cell[first], cell[second]), 1)
    with np.errstate(invalid="ignore"):
        return (sums + sums.T) / (counts + counts.T)


def matrix(summary: PairsSummary, order: Any, groups: Any, label: str) -> "Figure":
    from matplotlib import colormaps

    size, means = len(order), cell_means(summary, order)
    figure = new_figure(*((9.4, 8.4) if size > 30 else (6.4, 5.4)))
    ax = figure.subplots()
    # Few shades keep the picture small, and a few close pairs must not use up the scale.
    shades = colormaps["viridis"].resampled(16).with_extremes(bad="0.88")
    lowest = min(np.floor(10 * np.nanquantile(means, 0.005)) / 10, 1.8)
    shown = ax.imshow(means, shades, vmin=lowest, vmax=2, extent=(0, size, size, 0), interpolation="nearest")
    figure.colorbar(shown, label=label, shrink=0.6, extend="min" if np.nanmin(means) < lowest else "neither")
    edges = np.flatnonzero(np.diff(groups, prepend=0, append=0))
    for edge in edges[1:-1]:
        ax.axhline(edge, color="black", linewidth=0.8)
        ax.axvline(edge, color="black", linewidth=0.8)
    wide = np.flatnonzero(np.diff(edges) > size / 60)  # enough for a label
    middles, numbers = (edges[wide] + edges[wide + 1]) / 2, [str(group + 1) for group in wide]
    top = ax.secondary_xaxis("top")
    top.set_xticks(middles, numbers)
    top.set_xlabel("Group")
    top.tick_params(length=0)
    names = [summary.manifest.stations[station] for station in order[: MOST_LABELS + 1]]
    if size <= MOST_LABELS and has_glyphs("".join(names)):
        ax.set_yticks(np.arange(size) + 0.5, map(_short, names), fontsize=min(9, 520 / size))
    else:
        ax.set_yticks(middles, numbers)
    ax.set_xticks([])
    ax.tick_params(length=0)
    return figure


def in_one_piece(longitudes: Any) -> Any:
    """From -180 or from 0, so that a region that spans the date line, or Greenwich, is not cut in two."""
    choices = (longitudes + 180) % 360 - 180, longitudes % 360
    return min(choices, key=lambda each: round(np.nanmax(each) - np.nanmin(each), 6))


def station_map(places: Places, order: Any, groups: Any) -> "Figure":
    figure = new_figure(6.4, 4.8)
    tidy(ax := figure.subplots())
    x, y = places.points[order].T
    if places.geographic:
        x = in_one_piece(x)
    for group, marker in zip(range(1, groups.max() + 1), "os^DvP", strict=False):
        style: dict[str, Any] = {"markersize": np.clip(24 / len(order) ** 0.3, 2.5, 8), "markeredgewidth": 0}
        ax.plot(
            x[groups == group], y[groups == group], marker, color=COLOURS[group - 1], label=group, **style
        )
    stretch = 1 / max(np.cos(np.radians(np.nanmean(y))), 0.1) if places.geographic else 1
    ax.set_aspect(stretch, "datalim")
    across, up = ("Longitude", "Latitude") if places.geographic else ("x (km)", "y (km)")
    ax.set(xlabel=across, ylabel=up)
    figure.legend(title="Group", loc="outside right upper", frameon=False)
    return figure


def curves(rows: Sequence[Row]) -> "Figure":
    """Each pair's Pickands function beside its mirror image."""
    figure = new_figure(2.3 * len(rows), 2.4)
    axes = figure.subplots(1, len(rows), sharey=True, squeeze=False)[0]
    for place, (ax, row) in enumerate(zip(axes, rows, strict=True), start=1):
        tidy(ax)
        t, title = np.linspace(0, 1, len(row["pickands"])), f"{_short(row['first'])}\n{_short(row['second'])}"
        ax.fill([0, 0.5, 1], [1, 0.5, 1], facecolor="none", edgecolor="0.55", linewidth=0.9)
        ax.plot(t, row["pickands"], color=COLOURS[0])
        ax.plot(1 - t, row["pickands"], "--", color="0.5", linewidth=1)
        ax.set(xlabel="t", xticks=[0, 0.5, 1])
        ax.set_title(title if has_glyphs(title) else f"Row {place}", fontsize=9)
    axes[0].set_ylabel("A(t)")
    return figure


def _short(name: str) -> str:
    return literal(name if len(name) <= 24 else f"{name[:13]}\N{HORIZONTAL ELLIPSIS}{name[-10:]}")
