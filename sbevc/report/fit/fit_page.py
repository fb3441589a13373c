"""The HTML report of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sbevc._errors import InputError
from sbevc._files import PathLike, check_writable, write_text
from sbevc.data.diagnostic import Diagnostic
from sbevc.model.model import Model
from sbevc.report.fit.fit_summary import respelt, summarise_fit
from sbevc.report.fit.labels import Labels, dated
from sbevc.report.fit.narrative import facts, gists
from sbevc.report.fit.outline import Picture, outline
from sbevc.report.fit.phrases import heading
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.fit.verdict import verdict
from sbevc.report.html import Image, embed, has_glyphs, new_figure, render

_LONGEST_NAME = 40
_PAGE_INCHES = 8.6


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
    labels = dated(Labels(title, units, source, years), fit)
    check_writable(path)
    if summary is None:
        summary = summarise_fit(fit, intervals=True, tests=True)
    if not {"intervals", "tests"} <= summary.keys():
        raise InputError("a report needs a summary from summarise_fit(fit, intervals=True, tests=True)")
    write_text(path, fit_page(fit, labels.added_to(summary)))


def fit_page(fit: Model, summary: Summary) -> str:
    """The HTML, from a summary with its labels."""
    summary = respelt(summary, Diagnostic.for_reader)
    return render(
        "fit/fit_page.html",
        title=summary["title"],
        facts=facts(summary),
        verdict=verdict(summary),
        warnings=summary["warnings"],
        gists=gists(summary),
        sections=outline(summary),
        kind=lambda block: type(block).__name__,
        draw=partial(_draw, _with_drawable_names(fit, summary)),
    )


def _draw(fit: Model, picture: Picture) -> Image:
    figure = new_figure(_PAGE_INCHES, picture.height) if picture.height else new_figure()
    picture.draw(fit, figure.subplots(*picture.grid))
    return embed(figure)


def _with_drawable_names(fit: Model, summary: Summary) -> Model:
    """The figures' font lacks some scripts, and a long name would squeeze the axes. The text has both."""

    def drawable(name: str, otherwise: str) -> str:
        if not has_glyphs(name):
            return otherwise
        return name if len(name) <= _LONGEST_NAME else f"{name[:22]}...{name[-15:]}"

    columns = (
        drawable(heading(summary, 0), "first variable"),
        drawable(heading(summary, 1), "second variable"),
    )
    trend = fit.trend
    if trend is not None:
        trend = replace(trend, name=drawable(trend.name, "the covariate"))
    return replace(fit, columns=columns, trend=trend)
