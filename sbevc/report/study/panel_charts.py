"""The figures that are grids of panels: Pickands functions, errors against sizes, coverage and time."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.report.copula_plots import draw_triangle
from sbevc.report.html import COLOURS
from sbevc.report.study import chart_layout as layout
from sbevc.report.study import tables
from sbevc.report.study.chart_layout import NOMINAL, Look, Looks, looks_of, short, spread
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.method_result import GRID
from sbevc.study.design.metrics import COVERED, EVERYWHERE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 40
MOST_BANDS = 3
MOST_METHODS = 12
MOST_RANDOM = 100
MOST_POINTS = 2000
MOST_SIZES = 6
_MOST_OTHER_PANELS = 24
_ROWS = 5
_TRUTH: Look = {"color": "black", "linestyle": (0, (3, 2)), "linewidth": 1.0}
_AXES = {"n": "sample size", "block": "block size"}


def band_grids(summary: StudySummary, *, errors: bool) -> Iterator["Figure"]:
    """For each fixed truth, every method's pointwise mean and band of A, or of A less the truth."""
    cells = summary.cells.dropna(subset=["rmise", "pickands_true"])
    for margins, block in cells.groupby("margins", sort=False):
        names = spread(_in_grid_order(block), MOST_PANELS)
        # Three columns give the paper's layout: one row per theta, with the symmetric copula in the middle.
        columns = 3 if len(names) % 3 == 0 and len(names) % 4 else min(len(names), 4)
        methods = spread(list(looks_of(summary, block["method"])), MOST_METHODS)
        for group in np.array_split(methods, math.ceil(len(methods) / MOST_BANDS)):
            cells_of_group = block[block["method"].isin(group)]
            present = [name for name in names if name in set(cells_of_group["scenario"])]
            for page in layout.pages(present, _ROWS * columns):
                shown = cells_of_group[cells_of_group["scenario"].isin(page)]
                figure = _grid(summary, shown, page, min(columns, len(page)), errors)
                figure.suptitle(layout.margin_title(margins))
                yield figure


def _in_grid_order(cells: pd.DataFrame) -> list[str]:
    ranked = cells.assign(family=pd.factorize(cells["family"])[0], beta=-cells["beta"])
    ranked = ranked.sort_values(["family", "theta", "rho", "df", "alpha", "beta"], kind="stable")
    return list(ranked["scenario"].unique())


def _grid(
    summary: StudySummary, cells: pd.DataFrame, names: Sequence[str], columns: int, errors: bool
) -> "Figure":
    height = 1.9 if columns > 2 else 3.2
    figure, axes = layout.panels(len(names), columns, height, sharex=True, sharey=not errors)
    looks = looks_of(summary, cells["method"], marker="")
    for ax, name in zip(axes, names, strict=True):
        _panel(ax, cells[cells["scenario"] == name], looks, errors)
        ax.set(xlim=(0, 1), xlabel="", ylabel="")
        ax.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        ax.set_title(short(name, 132 // max(columns, 2)), fontsize=8)
        ax.tick_params(labelsize=7.5)
    figure.supylabel("estimate less the truth" if errors else "A(t)", fontsize=9)
    for ax in axes[-columns:]:
        ax.set_xlabel("t")
    layout.add_legend(figure, {"the truth": _TRUTH} | looks)
    return figure


def _panel(ax: "Axes", cells: pd.DataFrame, looks: Looks, errors: bool) -> None:
    truth = cells["pickands_true"].iloc[0]
    offset = truth if errors else 0
    if not errors:
        draw_triangle(ax)
    for cell in cells.itertuples():
        style = looks[cell.method]
        lower, upper = cell.pickands_lower - offset, cell.pickands_upper - offset
        ax.fill_between(GRID, lower, upper, color=style["color"], alpha=0.4 / (1 + len(cells)), linewidth=0)
        ax.plot(GRID, lower, GRID, upper, linewidth=0.45, **style)
        ax.plot(GRID, cell.pickands_mean - offset, linewidth=1.3, zorder=3, **style)
    ax.plot(GRID, truth - offset, zorder=4, **_TRUTH)


def random_truths(summary: StudySummary) -> Iterator["Figure"]:
    """The first random Pickands functions, which every sample size shares."""
    manifest = summary.manifest
    scenarios = {scenario.truth: scenario for scenario in manifest.scenarios if scenario.is_random}
    for scenario in spread(list(scenarios.values()), 4):
        figure, (ax,) = layout.panels(1, 1, 3.4)
        draw_triangle(ax)
        for replicate in range(min(manifest.replicates, MOST_RANDOM)):
            curve = scenario.copula(manifest.seed, replicate).pickands(GRID)
            ax.plot(GRID, curve, color=COLOURS[0], linewidth=0.7, alpha=0.55)
        ax.set_title(short(str(scenario.truth)))
        yield figure


def size_charts(summary: StudySummary, axis: str) -> Iterator["Figure"]:
    """A panel for each group of scenarios that differ only in `axis`."""
    if axis not in summary.factors:
        return
    rows = summary.scores[summary.scores["rmise"] > 0].dropna(subset=axis).merge(_groups(summary, axis))
    for margins, block in rows.groupby("margins", sort=False):
        groups = [cells for _, cells in block.groupby("group") if cells[axis].nunique() > 1]
        looks = looks_of(summary, block["method"])
        for page in layout.pages(spread(groups, _MOST_OTHER_PANELS), 12):
            figure, axes = layout.panels(len(page), min(len(page), 3), 2.3)
            for ax, cells in zip(axes, page, strict=True):
                for method, points in cells.sort_values(axis).groupby("method"):
                    error = (1.96 * points["rmise_se"]).clip(upper=0.9 * points["rmise"])
                    ax.errorbar(
                        points[axis], points["rmise"], error, markersize=3.5, linewidth=1, **looks[method]
                    )
                layout.log_scale(ax, "x")
                layout.log_scale(ax, "y")
                ax.set_xticks(spread(sorted(set(cells[axis])), 5))
                ax.set_title(short(_shared_words(cells["scenario"]), 44), fontsize=8)
                ax.set_xlabel(_AXES[axis], fontsize=8)
                ax.tick_params(labelsize=7.5)
            figure.supylabel("RMISE", fontsize=9)
            figure.suptitle(layout.margin_title(margins))
            layout.add_legend(figure, looks)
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


def coverage_charts(summary: StudySummary) -> Iterator["Figure"]:
    """A panel per scenario and margins, with a place for each quantity."""
    names = tables.intervals(summary, COVERED)
    rows = tables.percentages(summary, names)
    groups = spread(list(rows.groupby(["margins", "scenario"], sort=False)), _MOST_OTHER_PANELS)
    looks = looks_of(summary, rows["method"], linestyle="")
    # The table alone shows a band's mean, and its coverage at all t, which only a simultaneous band promises.
    names = {key: name for key, name in names.items() if key not in (f"pickands{COVERED}", EVERYWHERE)}
    for page in layout.pages(groups, 8):
        figure, axes = layout.panels(len(page), min(len(page), 2), 2.2, sharex=True, sharey=True)
        for ax, ((margins, scenario), cells) in zip(axes, page, strict=True):
            for _, cell in cells.iterrows():
                rate, error = (
                    cell[[f"{name}_mean{end}" for name in names]].astype(float) for end in ("", "_se")
                )
                arms = layout.wilson_arms(rate, error, cell["fits"] - cell["failed"])
                x = np.arange(len(names)) + layout.dodge(list(looks), cell["method"]) / 1.5
                ax.errorbar(x, rate, arms, markersize=3.5, elinewidth=0.9, **looks[cell["method"]])
            ax.axhline(100 * summary.manifest.level, **NOMINAL)
            ax.set_title(f"{short(scenario, 44)}; {layout.margin_title(margins)}", fontsize=8)
            ax.set_xticks(
                range(len(names)), [short(name, 20) for name in names.values()], rotation=90, fontsize=8
            )
        axes[0].set_ylim(top=101)
        figure.supylabel("% covered", fontsize=9)
        layout.add_legend(figure, {"nominal": NOMINAL} | looks)
        yield figure


def tvd_against_gini(summary: StudySummary) -> Iterator["Figure"]:
    """TVD against the truth's Gini coefficient at each sample size, with a regression tree of depth 2."""
    scored = summary.rows.loc[summary.rows["tvd"] > 0, ["method", "margins", "n", "gini", "tvd"]]
    for margins, rows in scored.groupby("margins", observed=True):
        sizes = spread(sorted(rows["n"].unique()), MOST_SIZES)
        figure, axes = layout.panels(len(sizes), min(len(sizes), 2), 3, sharex=True, sharey=True)
        looks = looks_of(summary, rows["method"].unique())
        for ax, n in zip(axes, sizes, strict=True):
            for method, points in rows[rows["n"] == n].sort_values("gini").groupby("method", observed=True):
                gini, tvd = points["gini"].to_numpy(), points["tvd"].to_numpy()
                shown = spread(range(len(gini)), MOST_POINTS)
                dots: Look = looks[method] | {"linestyle": ""}
                line: Look = looks[method] | {"marker": ""}
                ax.plot(gini[shown], tvd[shown], markersize=2.5, alpha=0.45, **dots)
                ax.plot(*np.transpose(regression_tree(gini, tvd, 2)), zorder=3, **line)
            ax.set(title=f"n = {n:,}", ylabel="TVD", xlim=(-0.02, 1.02))
        for ax in axes[-2:]:
            ax.set_xlabel("Gini coefficient")
        layout.log_scale(axes[0], "y")
        figure.suptitle(layout.margin_title(margins))
        layout.add_legend(figure, looks)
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
    timings = tables.timings(summary)
    timings = timings[timings["q50_ms"] > 0]
    if timings.empty:
        return
    figure, (ax,) = layout.panels(1, 1, 2.8)
    looks = looks_of(summary, timings["method"])
    for method, rows in timings.groupby("method"):
        ax.plot(rows["n"], rows["q50_ms"], markersize=4, linewidth=1, **looks[method])
        ax.vlines(rows["n"], rows["q10_ms"], rows["q90_ms"], color=looks[method]["color"], linewidth=1)
    layout.log_scale(ax, "x")
    layout.log_scale(ax, "y")
    ax.set(xlabel="sample size", ylabel="milliseconds of CPU", xticks=spread(sorted(set(timings["n"])), 8))
    layout.add_legend(figure, looks)
    yield figure
