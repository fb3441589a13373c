"""A study's figures of Pickands functions."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sbevc.report.copula_plots import draw_triangle
from sbevc.report.html import COLOURS
from sbevc.report.study.chart_layout import add_legend, looks_of, margin_title, pages, panels, short, spread
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.method_result import GRID

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 40
MOST_BANDS = 3
MOST_METHODS = 12
MOST_RANDOM = 100
_ROWS = 5
_TRUTH: dict[str, Any] = {"color": "black", "linestyle": (0, (3, 2)), "linewidth": 1.0}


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
            for page in pages(present, _ROWS * columns):
                shown = cells_of_group[cells_of_group["scenario"].isin(page)]
                figure = _grid(summary, shown, page, min(columns, len(page)), errors)
                figure.suptitle(margin_title(margins))
                yield figure


def _in_grid_order(cells: pd.DataFrame) -> list[str]:
    ranked = cells.assign(family=pd.factorize(cells["family"])[0], beta=-cells["beta"])
    ranked = ranked.sort_values(["family", "theta", "rho", "df", "alpha", "beta"], kind="stable")
    return list(ranked["scenario"].unique())


def _grid(
    summary: StudySummary, cells: pd.DataFrame, names: Sequence[str], columns: int, errors: bool
) -> "Figure":
    height = 1.9 if columns > 2 else 3.2
    figure, axes = panels(len(names), columns, height, sharex=True, sharey=not errors)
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
    add_legend(figure, {"the truth": _TRUTH} | looks)
    return figure


def _panel(ax: "Axes", cells: pd.DataFrame, looks: dict[str, dict[str, Any]], errors: bool) -> None:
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
        figure, (ax,) = panels(1, 1, 3.4)
        draw_triangle(ax)
        for replicate in range(min(manifest.replicates, MOST_RANDOM)):
            curve = scenario.copula(manifest.seed, replicate).pickands(GRID)
            ax.plot(GRID, curve, color=COLOURS[0], linewidth=0.7, alpha=0.55)
        ax.set_title(short(str(scenario.truth)))
        yield figure
