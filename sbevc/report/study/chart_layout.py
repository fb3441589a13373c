"""What a study's figures share: which scenarios are drawn, their names, and each method's look."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from sbevc.report.html import COLOURS, has_glyphs, literal, new_figure, tidy
from sbevc.study.analysis.study_summary import StudySummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")

WIDTH = 9.6
# More scenarios than this are thinned in figures, which would otherwise run to many pages.
MOST_ROWS = 90
ROWS_PER_PAGE = 30
_MARGIN_TITLES = {"uniform": "True uniforms", "ranks": "Ranks"}
# Black is kept for the truth.
_COLOURS = [colour for colour in COLOURS if colour != "#000000"]
_MARKERS = "osD^vPX"
_LINES = ("-", "--", ":")
_GREEK = {
    "theta": "θ",
    "alpha": "\N{GREEK SMALL LETTER ALPHA}",
    "beta": "β",
    "rho": "\N{GREEK SMALL LETTER RHO}",
}


def spread(items: Sequence[T], most: int) -> list[T]:
    """All the items, or `most` of them evenly spaced from the first to the last."""
    return [items[i] for i in np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def pages(items: Sequence[T], most: int) -> Iterator[Sequence[T]]:
    return (items[start : start + most] for start in range(0, len(items), most))


def short(text: str, width: int = 48) -> str:
    """A name as a figure can draw it. A long one loses its middle, since it ends with the sample size."""
    text = text if has_glyphs(text) else text.encode("ascii", "backslashreplace").decode()
    text = re.sub(rf"\b({'|'.join(_GREEK)})=", lambda match: f"{_GREEK[match[1]]}=", text)
    return literal(text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}")


def look(summary: StudySummary, method: str) -> dict[str, Any]:
    """A method's label, colour, marker and line, the same in every figure."""
    turn, place = divmod(list(summary.manifest.methods).index(method), len(_COLOURS))
    return {
        "label": short(summary.labels[method]),
        "color": _COLOURS[place],
        "marker": _MARKERS[(place + turn) % len(_MARKERS)],
        "linestyle": _LINES[turn % len(_LINES)],
    }


def panels(count: int, columns: int, height: float, **shared: bool) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` axes in rows of this height, and room for a title and a legend."""
    rows = math.ceil(count / columns)
    figure = new_figure(WIDTH if columns > 1 else 0.75 * WIDTH, rows * height + 1)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for index, ax in enumerate(axes):
        tidy(ax)
        if index >= count:
            ax.remove()
            axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def add_legend(figure: "Figure", looks: dict[str, dict[str, Any]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], markersize=4, **style) for style in looks.values()]
    labels = [style.get("label", name) for name, style in looks.items()]
    columns = max(int(10 * figure.get_figwidth()) // (max(map(len, labels)) + 8), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))


def looks_of(summary: StudySummary, methods: Iterable[str], **overrides: str) -> dict[str, dict[str, Any]]:
    """The looks of these methods, once each and in the study's order."""
    present = set(methods)
    return {name: look(summary, name) | overrides for name in summary.manifest.methods if name in present}


def log_scale(ax: "Axes", which: str) -> None:
    """A logarithmic axis with plain numbers, and enough of them when it spans less than a decade."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    ax.set(**{f"{which}scale": "log"})
    low, high = getattr(ax, f"get_{which}lim")()
    axis = getattr(ax, f"{which}axis")
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")


def drawn(summary: StudySummary, rows: pd.DataFrame) -> list[str]:
    """The scenarios among these rows that a figure has room for, in the study's order."""
    present = set(rows["scenario"].unique())
    return spread([name for name in summary.folder.labels["scenario"] if name in present], MOST_ROWS)


def scenario_rows(names: Sequence[str], rows: pd.DataFrame, marks: int) -> tuple["Figure", dict[str, "Axes"]]:
    """A panel per kind of margins, with a row per scenario that has room for so many marks."""
    margins = list(rows["margins"].unique())
    height = min(len(names) * (0.14 + 0.06 * marks), 14) + 0.3
    figure, axes = panels(len(margins), len(margins), height, sharex=True, sharey=True)
    for ax, kind in zip(axes, margins, strict=True):
        ax.set(title=margin_title(kind), ylim=(len(names) - 0.5, -0.5))
        ax.set_yticks(range(len(names)), [short(name) for name in names], fontsize=8)
        ax.yaxis.grid(False)
        for row in range(0, len(names), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.965", linewidth=0, zorder=0)
    return figure, dict(zip(margins, axes, strict=True))


def by_method(
    rows: pd.DataFrame, names: Sequence[str], looks: dict[str, dict[str, Any]], axes: dict[str, "Axes"]
) -> Iterator[tuple["Axes", pd.DataFrame, pd.Series, dict[str, Any]]]:
    """For each method in each panel of `scenario_rows`: the panel, its rows, their heights and its look."""
    for (margins, method), points in rows[rows["scenario"].isin(names)].groupby(["margins", "method"]):
        heights = points["scenario"].map(names.index) + dodge(list(looks), method)
        yield axes[margins], points, heights, looks[method]


def dodge(methods: list[str], method: str) -> float:
    """A method's offset within a scenario's row, which keeps its mark clear of the others'."""
    return 0.8 * ((methods.index(method) + 0.5) / len(methods) - 0.5)


def margin_title(margins: str) -> str:
    return _MARGIN_TITLES.get(margins, f"Fitted {margins} margins")
