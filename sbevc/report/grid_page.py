"""The report on a grid, with its maps, and the sentences of it that the command also prints."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from sbevc._arrays import Array
from sbevc.execution.work import FAILED, NOT_CONVERGED
from sbevc.many_fits.folder import FALSE_DISCOVERY_RATE
from sbevc.many_fits.grid.cells import EMPTY
from sbevc.many_fits.grid.folder import GridSummary
from sbevc.many_fits.grid.grid_map import Layout
from sbevc.many_fits.grid.request import GridRequest
from sbevc.report.html import COLOURS, embed, literal, new_figure, number, render
from sbevc.report.pairs_page import describe_coefficients, run_context
from sbevc.report.pairs_plots import in_one_piece

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS = 640  # along the longer side
# A cell reaches these multiples of the way to its second and its eighth neighbour, whichever is less. The
# first keeps points along a coast from spreading inland, and the second just covers a rectangle's corners.
_REACH = {2: 1.6, 8: 0.55}
# Of a variable's own return period. Longer joint periods would use up the scale, and are poorly known.
_LONGEST_SHOWN = 100
_NOT_SIGNIFICANT, _FAILED = "0.82", COLOURS[1]


def describe_counts(summary: GridSummary) -> str:
    statuses = summary.outcomes.statuses
    sentences = [f"Fitted {np.count_nonzero(summary.fitted):,} of the {statuses.total():,} cells."]
    if statuses[EMPTY]:
        sentences.append(f"{statuses[EMPTY]:,} {'is' if statuses[EMPTY] == 1 else 'are'} empty.")
    if statuses[FAILED]:
        sentences.append(f"{statuses[FAILED]:,} failed.")
    if statuses[NOT_CONVERGED]:
        sentences.append(f"{statuses[NOT_CONVERGED]:,} did not converge, and are shown with the rest.")
    return " ".join(sentences)


def describe_findings(summary: GridSummary) -> list[str]:
    found, periods = np.count_nonzero(summary.significant), summary.columns["joint_return_period"]
    sentences = [describe_coefficients(summary.strength[summary.fitted], summary.manifest)]
    if not found:
        return [*sentences, "No cell is more dependent than chance would explain among so many."]
    return [
        *sentences,
        f"Dependence is significant in {found:,} of the {np.count_nonzero(summary.fitted):,} fitted cells, "
        f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}.",
        f"There, the median time between events that pass both {summary.manifest.options['period']:g}-year "
        f"levels is {number(np.median(periods[summary.significant]))} years.",
    ]


def describe_record(summary: GridSummary, request: GridRequest) -> str:
    """The years, and each variable's return levels in its units."""
    options, sentences = summary.manifest.options, []
    if request.years:
        first, last = request.years
        sentences.append(f"The record runs from {first} to {last}.")
    for which, (_, name), unit in zip(
        ("first", "second"), request.work.fields, request.layout.units, strict=True
    ):
        levels = summary.columns[f"{which}_return_level"]
        sentence = f"{name} is in {unit}" if unit else f"{name} has no stated units"
        if np.isfinite(levels).any():
            lowest, highest = (number(extreme(levels[np.isfinite(levels)])) for extreme in (np.min, np.max))
            sentence += f", and its {options['period']:g}-year level runs from {lowest} to {highest}"
        sentences.append(f"The variable {sentence}.")
    return " ".join(sentences)


def grid_report(summary: GridSummary, request: GridRequest, title: str) -> str:
    return render(
        "templates/grid.html",
        **run_context(summary.manifest, summary.outcomes, request.diagnostics),
        heading=title,
        counts=f"{describe_counts(summary)} {describe_record(summary, request)}",
        results=_results(summary, request.layout) if summary.fitted.any() else None,
    )


def _results(summary: GridSummary, layout: Layout) -> dict[str, Any]:
    tail, canvas = "chi" in summary.columns, Canvas.of(layout)
    label = "Extremal coefficient at the threshold" if tail else "Extremal coefficient"
    return {
        "tail": tail,
        "findings": " ".join(describe_findings(summary)),
        "period": f"{summary.manifest.options['period']:g}",
        "rate": f"{FALSE_DISCOVERY_RATE:.0%}",
        "sliced": canvas.sliced,
        "dependence": embed(dependence_maps(summary, canvas, label)),
        "periods": embed(period_maps(summary, canvas)),
    }


@dataclass(frozen=True, eq=False)
class Canvas:
    """Each pixel shows its nearest cell, which serves any grid. `cells` has that cell's number, or -1.

    `sliced` names the dimensions that a map cannot show, of which it shows the first place.
    """

    cells: NDArray[np.intp]
    extent: tuple[float, float, float, float]
    labels: tuple[str, str]
    sliced: list[str]

    @classmethod
    def of(cls, layout: Layout) -> Self:
        across, up, labels = _axes(layout)
        x, y = np.broadcast_arrays(across, up)
        shape = tuple(layout.dimensions.values())
        known = np.isfinite(x + y)
        numbers, x, y = np.ravel_multi_index(np.nonzero(known), shape), x[known], y[known]
        if labels[0] == "Longitude":
            x = in_one_piece(x)
            scale = np.array([max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.3), 1])
        else:  # the axes may have different units, so cells are drawn square
            scale = np.array([1 / _spacing(x), 1 / _spacing(y)])
        nearest, low, high = _nearest(np.column_stack([x, y]) * scale)
        (left, bottom), (right, top) = low / scale, high / scale
        sliced = [
            dim
            for dim, shown, size in zip(layout.dimensions, known.shape, shape, strict=True)
            if shown < size
        ]
        return cls(np.where(nearest < 0, -1, numbers[nearest]), (left, right, bottom, top), labels, sliced)

    def paint(self, summary: GridSummary, values: Any) -> Array:
        """From a value for each cell with data to one for each pixel."""
        return np.where(self.cells < 0, np.nan, summary.on_grid(values.astype(float)).ravel()[self.cells])


def _axes(layout: Layout) -> tuple[Array, Array, tuple[str, str]]:
    """Longitude and latitude if they tell the cells apart, and otherwise the last two dimensions."""
    if layout.longitude and layout.latitude:
        x, y = (layout.over_grid(name).astype(float) for name in (layout.longitude, layout.latitude))
        if np.count_nonzero(np.isfinite(x + y)) > 1:
            return x, y, ("Longitude", "Latitude")
    names = [dim for dim, size in layout.dimensions.items() if size > 1]
    axes = []
    for name in names[-2:]:
        values = layout.over_grid(name)
        is_numeric = values.dtype.kind in "iuf"
        axes.append(
            values.astype(float) if is_numeric else np.arange(float(values.size)).reshape(values.shape)
        )
    if len(axes) == 1:
        return axes[0], np.zeros_like(axes[0]), (names[0], "")
    return axes[1], axes[0], (names[-1], names[-2])


def _spacing(values: Array) -> float:
    steps = np.diff(np.unique(values))
    return float(np.median(steps)) if len(steps) else 1.0


def _nearest(points: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """For each pixel the point that it shows, or -1, and then the picture's two corners."""
    tree = KDTree(points, balanced_tree=False)

    def reach(chosen: Array) -> Array:
        ranks = [min(neighbour + 1, len(points)) for neighbour in _REACH]  # the nearest is the point itself
        return np.min(tree.query(chosen, ranks)[0] * list(_REACH.values()), axis=1)

    some = points[:: len(points) // 1000 + 1]
    usual = float(np.median(reach(some))) or 1.0
    margin = float(np.median(tree.query(some, [2])[0])) / 2 or usual
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    pixel = (high - low).max() / _PIXELS
    counts = np.maximum(np.rint((high - low) / pixel).astype(int), 1)
    x, y = (low[j] + (np.arange(counts[j]) + 0.5) * (high - low)[j] / counts[j] for j in (0, 1))
    # A lone point must neither vanish nor claim all the space around it.
    least, most = 1.5 * pixel, max(3 * usual, 1.5 * pixel)
    distances, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1), distance_upper_bound=most)
    near = np.isfinite(distances)
    shown, which = np.unique(nearest[near], return_inverse=True)
    near[near] = distances[near] <= np.maximum(reach(points[shown]), least)[which]
    return np.where(near, nearest, -1), low, high


def dependence_maps(summary: GridSummary, canvas: Canvas, label: str) -> "Figure":
    from matplotlib.colors import Normalize

    lowest = min(np.floor(10 * np.nanquantile(summary.strength, 0.005)) / 10, 1.8)
    return _maps(summary, canvas, summary.strength, Normalize(lowest, 2), label)


def period_maps(summary: GridSummary, canvas: Canvas) -> "Figure":
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    periods, own = summary.columns["joint_return_period"], float(str(summary.manifest.options["period"]))
    longest = np.quantile(np.append(periods[np.isfinite(periods)], own), 0.99)
    norm = LogNorm(own, np.clip(longest, 2 * own, _LONGEST_SHOWN * own))
    figure = _maps(summary, canvas, np.minimum(periods, 1e12), norm, "Joint return period (years)")
    bar = figure.axes[-1].xaxis
    bar.set_major_locator(LogLocator(subs=(1, 2, 5)))
    bar.set_major_formatter(StrMethodFormatter("{x:,g}"))
    bar.set_minor_formatter(NullFormatter())
    return figure


def _maps(summary: GridSummary, canvas: Canvas, values: Any, norm: Any, label: str) -> "Figure":
    """Every fitted cell, beside those whose dependence is significant."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    # Few shades keep the picture small.
    shades = ScalarMappable(norm, colormaps["viridis"].resampled(16))
    every = shades.to_rgba(np.ma.masked_invalid(canvas.paint(summary, values)))
    every[canvas.paint(summary, summary.fitted) == 0] = to_rgba(_FAILED)
    chosen = every.copy()
    chosen[canvas.paint(summary, summary.fitted & ~summary.significant) == 1] = to_rgba(_NOT_SIGNIFICANT)
    ratio = float(np.clip(canvas.cells.shape[0] / canvas.cells.shape[1], 0.15, 1.5))
    is_wide = ratio < 0.6
    figure = new_figure(8.4, 15 * ratio + 1.7) if is_wide else new_figure(8.4, 3.8 * ratio + 1.7)
    axes = figure.subplots(*((2, 1) if is_wide else (1, 2)), sharex=True, sharey=True)
    for ax, picture, title in zip(axes, (every, chosen), ("All cells", "Significant cells"), strict=True):
        ax.imshow(picture, origin="lower", extent=canvas.extent, interpolation="nearest", aspect="auto")
        ax.set(title=title, xlabel=literal(canvas.labels[0]), ylabel=literal(canvas.labels[1]))
        ax.set_box_aspect(ratio)
        ax.label_outer()
    figure.colorbar(shades, ax=axes, label=label, location="bottom", shrink=0.5, aspect=25, extend="both")
    keys = [Patch(color=_NOT_SIGNIFICANT, label="Not significant")]
    if not summary.fitted.all():
        keys.append(Patch(color=_FAILED, label="Failed"))
    figure.legend(handles=keys, loc="lower right", frameon=False)
    return figure
