"""The figures that have a row for each scenario. They are one chart, with different marks."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.report.study import chart_layout as layout
from sbevc.report.study import tables
from sbevc.report.study.chart_layout import Look, Looks, looks_of, short, spread
from sbevc.report.study.published import PUBLISHED, published_tvd
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.metrics import REJECTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More scenarios than this are thinned in figures, which would otherwise run to many pages.
MOST_ROWS = 90
_ROWS_PER_PAGE = 30
_MOST_OUTLIERS = 100
_MEAN = "geometric mean"


def _by_scenario(
    summary: StudySummary,
    rows: pd.DataFrame,
    looks: Looks,
    draw: Callable[["Axes", pd.DataFrame, Look], None],
    label: str,
    *,
    limits: tuple[float, float] | None = None,
    reference: tuple[float, Look] | None = None,
    room: float = 0.06,
) -> Iterator["Figure"]:
    """A panel for each kind of margins. Without `limits`, its axis is logarithmic.

    `draw` marks one method's rows at their heights `y`, within the `thickness` that keeps methods apart.
    Each method adds `room` inches to a scenario's row. Every page repeats any row of means.
    """
    present, margins = set(rows["scenario"]), list(rows["margins"].unique())
    drawn = spread([name for name in summary.folder.labels["scenario"] if name in present], MOST_ROWS)
    for page in layout.pages(drawn, _ROWS_PER_PAGE):
        names = [*page, *(present & {_MEAN})]
        height = min(len(names) * (0.14 + room * len(looks)), 14) + 0.3
        figure, axes = layout.panels(len(margins), len(margins), height, sharex=True, sharey=True)
        for (kind, method), points in rows[rows["scenario"].isin(names)].groupby(["margins", "method"]):
            y = points["scenario"].map(names.index) + layout.dodge(list(looks), method)
            draw(axes[margins.index(kind)], points.assign(y=y, thickness=0.7 / len(looks)), looks[method])
        for ax, kind in zip(axes, margins, strict=True):
            ax.set(title=layout.margin_title(kind), xlabel=label, ylim=(len(names) - 0.5, -0.5))
            ax.set_yticks(range(len(names)), [short(name) for name in names], fontsize=8)
            ax.yaxis.grid(False)
            for row in range(0, len(names), 2):
                ax.axhspan(row - 0.5, row + 0.5, color="0.965", linewidth=0, zorder=0)
            if reference:
                ax.axvline(reference[0], **reference[1])
        if limits:
            axes[0].set_xlim(limits)
        else:
            layout.log_scale(axes[0], "x")
        layout.add_legend(figure, ({"": reference[1]} if reference else {}) | looks)
        yield figure


def ratio_charts(summary: StudySummary) -> Iterator["Figure"]:
    """Each method's RMISE over a baseline's, with its 95% interval."""
    ratios = pd.concat([tables.ratios(summary), tables.mean_ratios(summary).assign(scenario=_MEAN)])
    ratios = ratios[np.isfinite(ratios["rmise_ratio"]) & (ratios["rmise_ratio"] > 0)]
    for baseline, rows in ratios.groupby("baseline", sort=False):
        name, looks = short(summary.labels[baseline]), looks_of(summary, rows["method"], linestyle="")
        line = {"color": "black", "linewidth": 0.8, "label": name}
        yield from _by_scenario(
            summary, rows, looks, _draw_ratios, f"RMISE over that of {name}", reference=(1, line)
        )


def _draw_ratios(ax: "Axes", points: pd.DataFrame, look: Look) -> None:
    ratio = points["rmise_ratio"]
    ax.plot(ratio, points["y"], markersize=3.5, **look)
    # An interval from two or three pairs can span decades; it may run off the axis.
    ends = np.maximum(points["lower"], ratio / 10), np.minimum(points["upper"], ratio * 10)
    ax.hlines(points["y"], *ends, color=look["color"], linewidth=1)


def tvd_boxes(summary: StudySummary) -> Iterator["Figure"]:
    """The distribution of TVD in each scenario, beside the paper's quartiles where it has them."""
    keys = ["margins", "scenario", "method"]
    groups = summary.rows.loc[summary.rows["tvd"] > 0, [*keys, "tvd"]].groupby(keys, observed=True)["tvd"]
    boxes = [dict(zip(keys, key, strict=True)) | _box_of(values.to_numpy()) for key, values in groups]
    if not boxes:
        return
    published = published_tvd(summary)
    looks: Looks = {PUBLISHED: {"color": "black", "marker": "", "linestyle": "-"}} if len(published) else {}
    looks |= looks_of(summary, (box["method"] for box in boxes), marker="")
    for margins in dict.fromkeys(box["margins"] for box in boxes):
        for name, low, median, high in published[["scenario", "tvd_q25", "tvd_q50", "tvd_q75"]].to_numpy():
            box = {"whislo": low, "q1": low, "med": median, "q3": high, "whishi": high, "fliers": []}
            boxes.append({"margins": margins, "scenario": name, "method": PUBLISHED} | box)
    yield from _by_scenario(
        summary, pd.DataFrame(boxes), looks, _draw_boxes, "total variation distance", room=0.12
    )


def _box_of(values: Array) -> dict[str, Any]:
    from matplotlib.cbook import boxplot_stats

    (box,) = boxplot_stats(values)
    return box | {"fliers": spread(sorted(box["fliers"]), _MOST_OUTLIERS)}


def _draw_boxes(ax: "Axes", boxes: pd.DataFrame, look: Look) -> None:
    colour, line = look["color"], {"linestyle": look["linestyle"], "linewidth": 0.9}
    for box in boxes.itertuples():
        y, height = box.y, 0.7 * box.thickness
        ax.hlines([y, y], [box.whislo, box.q3], [box.q1, box.whishi], color=colour, **line)
        ax.barh(y, box.q3 - box.q1, height, box.q1, color=(colour, 0.25), edgecolor=colour, **line)
        ax.vlines(box.med, y - height / 2, y + height / 2, color=colour, linewidth=1.6)
        ax.plot(box.fliers, [y] * len(box.fliers), ".", color=colour, markersize=3)
    ax.use_sticky_edges = False


def bias_shares(summary: StudySummary) -> Iterator["Figure"]:
    """Shares compare across scenarios, whose errors may differ a hundredfold."""
    bias, variance = summary.cells["squared_bias"], summary.cells["variance"]
    rows = summary.cells.assign(share=100 * bias.clip(lower=0) / (bias + variance))
    rows = rows[np.isfinite(rows["share"])]
    looks, label = (
        looks_of(summary, rows["method"], marker=""),
        "% of MISE: squared bias (dark), variance (pale)",
    )
    return _by_scenario(summary, rows, looks, _draw_shares, label, limits=(0, 100))


def _draw_shares(ax: "Axes", bars: pd.DataFrame, look: Look) -> None:
    ax.barh(bars["y"], 100, bars["thickness"], color=look["color"], alpha=0.2, linewidth=0)
    ax.barh(bars["y"], bars["share"], bars["thickness"], color=look["color"], linewidth=0)


def power_charts(summary: StudySummary) -> Iterator["Figure"]:
    nominal = 100 * (1 - summary.manifest.level), layout.NOMINAL
    for name, heading in spread(list(tables.tests(summary).items()), 4):
        label = "% rejected" if name == REJECTED else f"% rejected by {short(heading)}"
        rows = tables.percentages(summary, {name: heading})
        rows = rows.assign(rate=rows[f"{name}_mean"], error=rows[f"{name}_mean_se"])
        looks = looks_of(summary, rows["method"], linestyle="")
        yield from _by_scenario(summary, rows, looks, _draw_rates, label, limits=(-2, 102), reference=nominal)


def _draw_rates(ax: "Axes", points: pd.DataFrame, look: Look) -> None:
    arms = layout.wilson_arms(points["rate"], points["error"], points["fits"] - points["failed"])
    ax.errorbar(points["rate"], points["y"], xerr=arms, markersize=3.5, elinewidth=0.9, **look)
