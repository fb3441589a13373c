"""The HTML report of a fit, and the labels that a reader needs and a summary does not hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from sbevc._errors import InputError
from sbevc._files import PathLike, check_writable, write_text
from sbevc.model.model import Model
from sbevc.model.view import ModelView, Summary
from sbevc.report.fit.fit_summary import summarise_fit
from sbevc.report.fit.kinds import outline_of
from sbevc.report.fit.outline import Picture
from sbevc.report.fit.phrases import heading
from sbevc.report.html import Image, embed, has_glyphs, new_figure, render

_LONGEST_NAME = 40
_PAGE_INCHES = 8.6
_LEFT, _BOTTOM, _RIGHT, _TOP = 0.95, 0.7, 0.2, 0.2  # inches around each axis
_BRACKETED = re.compile(r"(.+?)[ _]*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
# Brackets may as well hold a place or a station's number, so only what looks like a unit is taken for one.
_UNIT = re.compile(
    r"(1,?000 ?)?([ckm]?m[23²³]?( ?a?od| ?a?sl)?|met(er|re)s?|ft|feet|in|inch(es)?|cfs|cumecs?|k?g|[sh]|"
    r"days?|[hk]?pa|mb(ar)?|°.?|deg ?[cf]?|%|usd|eur|gbp|[$€£]|kn|kts?|knots|mph|[kmg]wh?|pp[mb]|"
    r"\w{1,3}(\^?[23])?/\w{1,3}|m\^?3? s\^?-1)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Labels:
    """`units` has a text for each column, which may be empty."""

    title: str | None = None
    units: Sequence[str] | None = None
    source: str | None = None
    years: Sequence[object] | None = None

    def __post_init__(self) -> None:
        for name, example in [("units", "('m', 'm3/s')"), ("years", "(1951, 2020)")]:
            pair = getattr(self, name)
            if pair is not None and (isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2):
                raise InputError(f"{name} must be a pair, such as {example}; got {pair!r}")

    def added_to(self, summary: Summary) -> Summary:
        """A copy for the words, tables and figures, in which a name such as `level (m)` has lost its unit."""
        names, own = zip(*map(_name_and_unit, summary["columns"]), strict=True)
        if names[0] == names[1]:  # Only their units tell them apart.
            names = summary["columns"]
        return summary | {
            "columns": list(names),
            "units": [str(given or unit) for given, unit in zip(self.units or own, own, strict=True)],
            "title": self.title or "Joint extremes of {} and {}".format(*names),
            "source": self.source,
            "record": summary["record"] | ({"years": self.years, "column_years": None} if self.years else {}),
        }


def write_fit_report(
    fit: Model,
    path: PathLike,
    summary: Summary | None = None,
    *,
    title: str | None = None,
    units: Sequence[str] | None = None,
    source: str | None = None,
    years: Sequence[object] | None = None,
) -> None:
    """Write a fit's report as one self-contained HTML page: the answer, the checks, and then the model.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    path : str or path-like
        The file, in a folder that exists. An existing file is replaced only by a complete one.
    summary : dict, optional
        The result of ``summarise_fit(fit, intervals=True, tests=True)``, with any other options. By
        default it is computed here, which repeats the fit 200 times.
    title : str, optional
        The page's title. By default, it names the two columns.
    units : pair of str, optional
        The columns' units, such as ``("m", "m³/s")``. By default, any that a name gives, as in "level (m)".
    source : str, optional
        Where the data came from, such as the file's name.
    years : pair, optional
        The first and last year, or date, of the record. A fit to dated data knows its own.
    """
    labels = Labels(title, units, source, years)
    check_writable(path)
    if summary is None:
        summary = summarise_fit(fit, intervals=True, tests=True)
    if not {"intervals", "tests"} <= summary.keys():
        raise InputError("a report needs a summary from summarise_fit(fit, intervals=True, tests=True)")
    write_text(path, fit_page(fit, labels.added_to(summary)))


def fit_page(fit: Model, summary: Summary) -> str:
    """The HTML, from a summary with its labels."""
    return render(
        "fit/fit_page.html",
        title=summary["title"],
        outline=outline_of(summary),
        kind=lambda block: type(block).__name__,
        draw=partial(_draw, ModelView(fit).renamed(partial(_drawable_name, summary))),
    )


def _draw(fit: Model, picture: Picture) -> Image:
    """Fixed margins take half the time of matplotlib's own layout, which would draw every label thrice."""
    figure = new_figure(_PAGE_INCHES, picture.height) if picture.height else new_figure()
    figure.set_layout_engine(None)
    (width, height), (rows, columns) = figure.get_size_inches(), picture.grid
    right = _RIGHT + picture.key
    figure.subplots_adjust(
        _LEFT / width,
        _BOTTOM / height,
        1 - right / width,
        1 - _TOP / height,
        wspace=_LEFT / ((width - right) / columns - _LEFT),
        hspace=_BOTTOM / ((height - _TOP) / rows - _BOTTOM),
    )
    picture.draw(fit, figure.subplots(rows, columns))
    return embed(figure)


def _drawable_name(summary: Summary, column: int | None) -> str:
    """The figures' font lacks some scripts, and a long name would squeeze the axes. The text has both."""
    name = summary["trend"]["name"] if column is None else heading(summary, column)
    if not has_glyphs(name):
        return {0: "first variable", 1: "second variable", None: "the covariate"}[column]
    return name if len(name) <= _LONGEST_NAME else f"{name[:22]}...{name[-15:]}"


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading)
    return (match[1], match[2]) if match and _UNIT.fullmatch(match[2]) else (heading, "")
