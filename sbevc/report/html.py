"""The parts of a self-contained HTML page: templates, figures and tables."""

import base64
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from numbers import Integral, Real
from typing import TYPE_CHECKING

import jinja2

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

VERSION = version("sbevc")

_FIGURES = re.compile(r"([-+\N{EN DASH}<\d.,%()/ e]|to)*")
_PRINT_DPI = 160
_SCREEN_DPI = 100


@dataclass(frozen=True)
class Image:
    """A figure as a data URI, with its size on screen in pixels."""

    uri: str
    width: int
    height: int


def new_figure(width: float = 4.6, height: float = 3.8) -> "Figure":
    """A figure, sized in inches, that pyplot does not know of: it needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def embed(figure: "Figure") -> Image:
    """Draw `figure` for the `figure` macro of the templates."""
    png = io.BytesIO()
    figure.savefig(
        png, format="png", dpi=_PRINT_DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    width, height = figure.get_size_inches() * _SCREEN_DPI
    return Image(
        f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", int(width), int(height)
    )


def tidy(ax: "Axes") -> None:
    """The look that all figures share."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def literal(text: object) -> str:
    """A user's text as matplotlib must be given it, so that dollar signs do not start a formula."""
    return " ".join(str(text).split()).replace("$", r"\$")


def has_glyphs(text: str) -> bool:
    """Whether the figures' font can draw `text`."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    glyphs = get_font(findfont(FontProperties())).get_charmap()
    return all(ord(char) in glyphs for char in literal(text))


def number(value: object, digits: int = 3) -> str:
    """A table cell: floats to `digits` significant figures, a dash for None or NaN, text unchanged."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if 10 ** (digits - 1) <= abs(float(value)) < 1e12:
        return f"{float(value):,.0f}"
    return f"{float(value):#.{digits}g}".removesuffix(".")


def render(template: str, **context: object) -> str:
    """Fill a template, named by its path within this folder. Every value is escaped."""
    return _environment().get_template(template).render(**context)


def _numeric_columns(rows: Iterable[Sequence[object]]) -> set[int]:
    """Columns with a number in them, or with nothing but figures such as `2.9 (2.5 to 3.3)`."""
    return {
        index
        for index, cells in enumerate(zip(*rows, strict=False))
        if any(isinstance(cell, Real) for cell in cells)
        or all(_FIGURES.fullmatch(number(cell)) for cell in cells)
    }


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbevc", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, numeric_columns=_numeric_columns)
    environment.globals["sbevc_version"] = VERSION
    return environment
