"""A study's figures of errors and of time."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.report.study import error_tables
from sbevc.report.study.chart_layout import (
    ROWS_PER_PAGE,
    add_legend,
    by_method,
    dodge,
    drawn,
    log_scale,
    looks_of,
    margin_title,
    pages,
    panels,
    scenario_rows,
    short,
    spread,
)
from sbevc.report.study.published import PUBLISHED, published_tvd
from sbevc.study.analysis.study_summary import StudySummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 2000
MOST_SIZES = 6
_MOST_OUTLIERS = 100
_MEAN = "geometric mean"
_PUBLISHED_LOOK = {"color": "black", "marker": "", "linestyle": "-"}

MOST_SIZE_PANELS = 24
_AXES = {"n": "sample size", "block": "block size"}


def ratio_charts(summary: StudySummary) -> Iterator["Figure"]:
    """Each method's RMISE over a baseline's, with its 95% interval."""
    ratios, means = error_tables.ratios(summary), error_tables.mean_ratios(summary)
    for baseline, block in ratios.groupby("baseline", sort=False):
        rows = pd.concat([block, means[means["baseline"] == baseline].assign(scenario=_MEAN)])
        rows = rows[np.isfinite(rows["rmise_ratio"]) & (rows["rmise_ratio"] > 0)]
        looks = looks_of(summary, rows["method"], linestyle="")
        for page in pages(drawn(summary, rows), ROWS_PER_PAGE):
            names = [*page, _MEAN]
            figure, axes = scenario_rows(names, rows, len(looks))
            for ax, points, y, look in by_method(rows, names, looks, axes):
                ax.plot(points["rmise_ratio"], y, markersize=3.5, **look)
                # An interval from two or three pairs can span decades; it may run off the axis.
                low, high = points["rmise_ratio"] / 10, points["rmise_ratio"] * 10
                ends = points["lower"].clip(lower=low), points["upper"].clip(upper=high)
                ax.hlines(y, *ends, color=look["color"], linewidth=1)
            for ax in axes.values():
                ax.axvline(1, color="black", linewidth=0.8)
                ax.set_xlabel(f"RMISE over that of {short(summary.labels[baseline])}")
            yield _finish(figure, axes, looks)


def tvd_boxes(summary: StudySummary) -> Iterator["Figure"]:
    """The distribution of TVD in each scenario, beside the paper's where it has one."""
    rows, published = _rows_with_tvd(summary), published_tvd(summary).set_index("scenario")
    looks: dict[str, dict[str, Any]] = {PUBLISHED: _PUBLISHED_LOOK} if len(published) else {}
    looks |= looks_of(summary, rows["method"].unique(), marker="")
    for names in pages(drawn(summary, rows), ROWS_PER_PAGE):
        figure, axes = scenario_rows(names, rows, 2 * len(looks))
        groups = rows[rows["scenario"].isin(names)].groupby(["margins", "scenario", "method"], observed=True)
        boxes: list[tuple[Any, ...]] = [(*key, _box_of(values.to_numpy())) for key, values in groups["tvd"]]
        for name in published.index.intersection(names):
            boxes += [(margins, name, PUBLISHED, _published_box(published.loc[name])) for margins in axes]
        for margins, name, method, box in boxes:
            y = names.index(name) + dodge(list(looks), method)
            _draw_box(axes[margins], box, y, 0.5 / len(looks), looks[method])
        for ax in axes.values():
            ax.set_xlabel("total variation distance")
        yield _finish(figure, axes, looks)


def _box_of(values: Array) -> dict[str, Any]:
    from matplotlib.cbook import boxplot_stats

    (box,) = boxplot_stats(values)
    return box | {"fliers": spread(sorted(box["fliers"]), _MOST_OUTLIERS)}


def _published_box(row: pd.Series) -> dict[str, Any]:
    low, median, high = row[["tvd_q25", "tvd_q50", "tvd_q75"]]
    return {"whislo": low, "q1": low, "med": median, "q3": high, "whishi": high, "fliers": []}


def _draw_box(ax: "Axes", box: dict[str, Any], y: float, height: float, look: dict[str, Any]) -> None:
    colour, line = look["color"], {"linestyle": look["linestyle"], "linewidth": 0.9}
    ax.hlines([y, y], [box["whislo"], box["q3"]], [box["q1"], box["whishi"]], color=colour, **line)
    ax.barh(y, box["q3"] - box["q1"], height, box["q1"], color=(colour, 0.25), edgecolor=colour, **line)
    ax.vlines(box["med"], y - height / 2, y + height / 2, color=colour, linewidth=1.6)
    ax.plot(box["fliers"], [y] * len(box["fliers"]), ".", color=colour, markersize=3)
    ax.use_sticky_edges = False


def tvd_against_gini(summary: StudySummary) -> Iterator["Figure"]:
    """TVD against the truth's Gini coefficient at each sample size, with a regression tree of depth 2."""
    for margins, rows in _rows_with_tvd(summary).groupby("margins", observed=True):
        sizes = spread(sorted(rows["n"].unique()), MOST_SIZES)
        figure, axes = panels(len(sizes), min(len(sizes), 2), 3, sharex=True, sharey=True)
        looks = looks_of(summary, rows["method"].unique())
        for ax, n in zip(axes, sizes, strict=True):
            for method, points in rows[rows["n"] == n].sort_values("gini").groupby("method", observed=True):
                gini, tvd = points["gini"].to_numpy(), points["tvd"].to_numpy()
                shown = spread(range(len(gini)), MOST_POINTS)
                dots: dict[str, Any] = looks[method] | {"linestyle": ""}
                line: dict[str, Any] = looks[method] | {"marker": ""}
                ax.plot(gini[shown], tvd[shown], markersize=2.5, alpha=0.45, **dots)
                ax.plot(*np.transpose(regression_tree(gini, tvd, 2)), zorder=3, **line)
            ax.set(title=f"n = {n:,}", ylabel="TVD", xlim=(-0.02, 1.02))
        for ax in axes[-2:]:
            ax.set_xlabel("Gini coefficient")
        log_scale(axes[0], "y")
        figure.suptitle(margin_title(margins))
        add_legend(figure, looks)
        yield figure


def regression_tree(x: Array, y: Array, depth: int) -> list[tuple[float, float]]:
    """The corners of a least-squares step function, split greedily. `x` must be sorted."""
    splits = np.flatnonzero(np.diff(x) > 0) + 1
    if depth == 0 or len(splits) == 0:
        return [(x[0], y.mean()), (x[-1], y.mean())]
    gain = np.cumsum(y - y.mean())[splits - 1] ** 2 / (splits * (len(x) - splits))
    best = splits[gain.argmax()]
    left, right = (regression_tree(x[part], y[part], depth - 1) for part in (slice(best), slice(best, None)))
    step = (x[best - 1] + x[best]) / 2
    return [*left[:-1], (step, left[-1][1]), (step, right[0][1]), *right[1:]]


def time_chart(summary: StudySummary) -> Iterator["Figure"]:
    """The median time per fit against the sample size, with its 10% and 90% quantiles."""
    timings = error_tables.timings(summary)
    timings = timings[timings["q50_ms"] > 0]
    if timings.empty:
        return
    figure, (ax,) = panels(1, 1, 2.8)
    looks = looks_of(summary, timings["method"])
    for method, rows in timings.groupby("method"):
        ax.plot(rows["n"], rows["q50_ms"], markersize=4, linewidth=1, **looks[method])
        ax.vlines(rows["n"], rows["q10_ms"], rows["q90_ms"], color=looks[method]["color"], linewidth=1)
    log_scale(ax, "x")
    log_scale(ax, "y")
    ax.set(xlabel="sample size", ylabel="milliseconds of CPU", xticks=spread(sorted(set(timings["n"])), 8))
    add_legend(figure, looks)
    yield figure


def _rows_with_tvd(summary: StudySummary) -> pd.DataFrame:
    return summary.rows.loc[summary.rows["tvd"] > 0, ["scenario", "method", "margins", "n", "gini", "tvd"]]


def _finish(figure: "Figure", axes: dict[str, "Axes"], looks: dict[str, dict[str, Any]]) -> "Figure":
    log_scale(next(iter(axes.values())), "x")
    add_legend(figure, looks)
    return figure


def size_charts(summary: StudySummary, axis: str) -> Iterator["Figure"]:
    """A panel for each group of scenarios that differ only in `axis`."""
    if axis not in summary.factors:
        return
    rows = summary.scores[summary.scores["rmise"] > 0].dropna(subset=axis).merge(_groups(summary, axis))
    for margins, block in rows.groupby("margins", sort=False):
        groups = [cells for _, cells in block.groupby("group") if cells[axis].nunique() > 1]
        looks = looks_of(summary, block["method"])
        for page in pages(spread(groups, MOST_SIZE_PANELS), 12):
            figure, axes = panels(len(page), min(len(page), 3), 2.3)
            for ax, cells in zip(axes, page, strict=True):
                for method, points in cells.sort_values(axis).groupby("method"):
                    error = (1.96 * points["rmise_se"]).clip(upper=0.9 * points["rmise"])
                    ax.errorbar(
                        points[axis], points["rmise"], error, markersize=3.5, linewidth=1, **looks[method]
                    )
                log_scale(ax, "x")
                log_scale(ax, "y")
                ax.set_xticks(spread(sorted(set(cells[axis])), 5))
                ax.set_title(short(_shared_words(cells["scenario"]), 44), fontsize=8)
                ax.set_xlabel(_AXES[axis], fontsize=8)
                ax.tick_params(labelsize=7.5)
            figure.supylabel("RMISE", fontsize=9)
            figure.suptitle(margin_title(margins))
            add_legend(figure, looks)
            yield figure


def _groups(summary: StudySummary, axis: str) -> pd.DataFrame:
    """Block sizes are compared at one n, or else at one length of the series, which makes n vary too."""
    scenarios = summary.manifest.scenarios
    frame = summary.factors.assign(truth=[str(each.truth) for each in scenarios])
    fixed = ["truth", *(name for name in summary.folder.factors if name != axis)]
    if axis == "block":
        group = frame.groupby([*fixed, "n"], dropna=False)["block"].transform("size")
        length = (frame["n"] * frame["block"]).map(lambda rows: f"{rows:.0e}")
        frame, fixed = frame.assign(size=frame["n"].astype(str).where(group > 1, length)), [*fixed, "size"]
    return frame.assign(group=frame.groupby(fixed, dropna=False, sort=False).ngroup())[["scenario", "group"]]


def _shared_words(names: pd.Series) -> str:
    first, *others = (name.split() for name in names.unique())
    return " ".join(word for word in first if all(word in other for other in others))
