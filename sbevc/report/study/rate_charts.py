"""A study's figures of shares and rates: bias against variance, coverage and power."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.report.study import outcome_tables
from sbevc.report.study.chart_layout import (
    ROWS_PER_PAGE,
    add_legend,
    by_method,
    dodge,
    drawn,
    looks_of,
    margin_title,
    pages,
    panels,
    scenario_rows,
    short,
    spread,
)
from sbevc.study.analysis.study_summary import StudySummary
from sbevc.study.design.metrics import COVERED, EVERYWHERE, REJECTED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 24
_NOMINAL: dict[str, Any] = {"color": "black", "linestyle": (0, (3, 2)), "linewidth": 0.9}


def bias_shares(summary: StudySummary) -> Iterator["Figure"]:
    """Shares compare across scenarios, whose errors may differ a hundredfold."""
    rows = summary.cells.dropna(subset="variance")
    rows = rows.assign(
        share=100 * rows["squared_bias"].clip(lower=0) / (rows["squared_bias"] + rows["variance"])
    )
    rows = rows[np.isfinite(rows["share"])]
    looks = looks_of(summary, rows["method"], marker="")
    for names in pages(drawn(summary, rows), ROWS_PER_PAGE):
        figure, axes = scenario_rows(names, rows, len(looks))
        for ax, bars, y, look in by_method(rows, names, looks, axes):
            ax.barh(y, 100, 0.7 / len(looks), color=look["color"], alpha=0.2, linewidth=0)
            ax.barh(y, bars["share"], 0.7 / len(looks), color=look["color"], linewidth=0)
        for ax in axes.values():
            ax.set(xlabel="% of MISE: squared bias (dark), variance (pale)", xlim=(0, 100))
        add_legend(figure, looks)
        yield figure


def _arms(percent: ArrayLike, error: ArrayLike, fits: ArrayLike) -> Array:
    """Error bars from Wilson's 95% interval, which stays within 0 and 100% and never has zero length."""
    rate, variance = np.asarray(percent, float) / 100, (np.asarray(error, float) / 100) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        # A rate may rest on only some of the fits, and its error says how many.
        pull = 1.96**2 / np.where(variance > 0, rate * (1 - rate) / variance + 1, np.asarray(fits, float))
        shift = pull * (0.5 - rate) / (1 + pull)
        half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return 100 * np.maximum([half - shift, half + shift], 0)


def coverage_charts(summary: StudySummary) -> Iterator["Figure"]:
    """A panel per scenario and margins, with a place for each quantity."""
    names = {
        key: name
        for key, name in outcome_tables.intervals(summary, COVERED).items()
        if key != f"pickands{COVERED}"
    }
    rows = outcome_tables.coverage(summary).frame
    groups = spread(list(rows.groupby(["margins", "scenario"], sort=False)), MOST_PANELS)
    looks = looks_of(summary, rows["method"], linestyle="")
    # Only a simultaneous band should reach the line at all t, so the table alone shows that.
    names.pop(EVERYWHERE, None)
    for page in pages(groups, 8):
        figure, axes = panels(len(page), min(len(page), 2), 2.2, sharex=True, sharey=True)
        for ax, ((margins, scenario), cells) in zip(axes, page, strict=True):
            for _, cell in cells.iterrows():
                rate, error = (
                    cell[[f"{name}_mean{end}" for name in names]].astype(float) for end in ("", "_se")
                )
                arms = _arms(rate, error, cell["fits"] - cell["failed"])
                x = np.arange(len(names)) + dodge(list(looks), cell["method"]) / 1.5
                ax.errorbar(x, rate, arms, markersize=3.5, elinewidth=0.9, **looks[cell["method"]])
            ax.axhline(100 * summary.manifest.level, **_NOMINAL)
            ax.set_title(f"{short(scenario, 44)}; {margin_title(margins)}", fontsize=8)
            ax.set_xticks(
                range(len(names)), [short(name, 20) for name in names.values()], rotation=90, fontsize=8
            )
        axes[0].set_ylim(top=101)
        figure.supylabel("% covered", fontsize=9)
        add_legend(figure, {"nominal": _NOMINAL} | looks)
        yield figure


def power_charts(summary: StudySummary) -> Iterator["Figure"]:
    table = outcome_tables.rejections(summary).frame
    for name, heading in spread(list(outcome_tables.tests(summary).items()), 4):
        label = "% rejected" if name == REJECTED else f"% rejected by {short(heading)}"
        rows: pd.DataFrame = table.dropna(subset=f"{name}_mean")
        looks = looks_of(summary, rows["method"], linestyle="")
        for names in pages(drawn(summary, rows), ROWS_PER_PAGE):
            figure, axes = scenario_rows(names, rows, len(looks))
            for ax, points, y, look in by_method(rows, names, looks, axes):
                rate, error = points[f"{name}_mean"], points[f"{name}_mean_se"]
                arms = _arms(rate, error, points["fits"] - points["failed"])
                ax.errorbar(rate, y, xerr=arms, markersize=3.5, elinewidth=0.9, **look)
            for ax in axes.values():
                ax.axvline(100 * (1 - summary.manifest.level), **_NOMINAL)
                ax.set(xlabel=label, xlim=(-2, 102))
            add_legend(figure, {"nominal": _NOMINAL} | looks)
            yield figure
