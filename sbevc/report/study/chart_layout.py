"""What a study's figures share: their panels, legends and axes, and each method's look."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.report.html import COLOURS, has_glyphs, literal, new_figure, tidy
from sbevc.study.analysis.study_summary import StudySummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")
Look = dict[str, Any]
Looks = dict[str, Look]

WIDTH = 9.6
NOMINAL: Look = {"color": "black", "linestyle": (0, (3, 2)), "linewidth": 0.9, "label": "nominal"}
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


def _look(summary: StudySummary, method: str) -> Look:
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


def add_legend(figure: "Figure", looks: Looks) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], markersize=4, **style) for style in looks.values()]
    labels = [style.get("label", name) for name, style in looks.items()]
    columns = max(int(10 * figure.get_figwidth()) // (max(map(len, labels)) + 8), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))


def looks_of(summary: StudySummary, methods: Iterable[str], **overrides: str) -> Looks:
    """The looks of these methods, once each and in the study's order."""
    present = set(methods)
    return {name: _look(summary, name) | overrides for name in summary.manifest.methods if name in present}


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


def dodge(methods: list[str], method: str) -> float:
    """A method's offset within a scenario's row, which keeps its mark clear of the others'."""
    return 0.8 * ((methods.index(method) + 0.5) / len(methods) - 0.5)


def margin_title(margins: str) -> str:
    return _MARGIN_TITLES.get(margins, f"Fitted {margins} margins")


def wilson_arms(percent: ArrayLike, error: ArrayLike, fits: ArrayLike) -> Array:
    """Error bars from Wilson's 95% interval, which stays within 0 and 100% and never has zero length."""
    rate, variance = np.asarray(percent, float) / 100, (np.asarray(error, float) / 100) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        # A rate may rest on only some of the fits, and its error says how many.
        pull = 1.96**2 / np.where(variance > 0, rate * (1 - rate) / variance + 1, np.asarray(fits, float))
        shift = pull * (0.5 - rate) / (1 + pull)
        half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4) / (1 + pull)
    return 100 * np.maximum([half - shift, half + shift], 0)
