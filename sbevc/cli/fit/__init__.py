"""`sbevc fit`."""

from dataclasses import replace
from functools import partial
from typing import Any

import click

from sbevc.cli.cores import map_on_cores
from sbevc.cli.fit.labels import labels_of
from sbevc.cli.fit.options import UntilMixed, inference_options, output_options, risk_options
from sbevc.cli.inputs import check_outputs, reading_options
from sbevc.cli.model_options import model_options, read_for_model, seed_and_json, take_options
from sbevc.cli.output import json_text
from sbevc.cli.progress import show_progress
from sbevc.io.files import write_text


@click.command()
@model_options
@risk_options
@inference_options
@output_options
@seed_and_json
@reading_options
def fit(
    file: str,
    report: str | None,
    out: str | None,
    title: str | None,
    units: tuple[str, str] | None,
    at: tuple[tuple[float, float], ...],
    period: tuple[float, ...],
    per_year: float | None,
    trend_at: float | None,
    design: str,
    intervals: bool,
    level: float | None,
    resamples: int | None,
    workers: int | None,
    tests: bool,
    posterior: int | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """Fit two columns, and give their joint risk.

    FILE is delimited text, a workbook or Parquet, perhaps compressed; - is standard input. FILE2 is
    joined to it on time. A row with a missing value serves only the other column's margin.

    Rows are taken to be maxima, such as one a year. For daily or hourly rows give --threshold 0.95, which
    takes the default method or a parametric one, or --block year.

    \b
    Methods: sbevc, sbevc-paper, cobs, cobs-r, cfg, pickands, bernstein, gumbel,
    galambos, husler-reiss, t-ev, asymmetric-gumbel, asymmetric-galambos.
    """
    check_outputs(file, {"--out": out, "--report": report})
    if posterior and (reading["threshold"] is not None or reading["method"] != "sbevc-paper"):
        raise ValueError(
            "--posterior needs --method sbevc-paper and no --threshold; otherwise use --intervals"
        )
    options = take_options(reading, per_year)
    if trend_at is not None and options.trend is None:
        raise ValueError("--trend-at needs a trend; add --trend, or --trend COLUMN")

    import sbevc.report
    from sbevc.cli.fit.text import as_text
    from sbevc.data.diagnostic import command_texts
    from sbevc.inference.refitting import refitting_with
    from sbevc.model.fitting import fit_model
    from sbevc.report.fit.models import UNSTATED
    from sbevc.report.fit.page import fit_page

    series = read_for_model(file, reading, options, per_year)
    fitted = fit_model(series, options)
    if trend_at is not None:
        fitted = fitted.at_trend(trend_at)
    as_typed = [replace(each, remedy=each.command_remedy) for each in fitted.diagnostics]
    bootstrap: dict[str, Any] = {
        name: value for name, value in [("level", level), ("resamples", resamples)] if value is not None
    }
    with show_progress("bootstrap fits") as progress, refitting_with(partial(map_on_cores, workers)):
        summary = sbevc.report.summarise_fit(
            replace(fitted, diagnostics=tuple(as_typed)),
            at=at,
            periods=period or None,
            per_year=(fitted.per_year or 1) if options.for_maxima else UNSTATED,
            design=design,
            intervals=bool(intervals or bootstrap or report),
            tests=bool(tests or report),
            posterior=isinstance(posterior, UntilMixed) or posterior,
            rng=seed,
            notes=command_texts(fitted.diagnostics, "note") if options.for_maxima else (),
            progress=progress,
            **bootstrap,
        )
    labelled = labels_of(series, [file, reading["file2"]], title, units).added_to(summary)
    if out:
        sbevc.save(fitted, out)
        click.echo(f"Wrote {out}", err=True)
    if report:
        write_text(report, fit_page(fitted, labelled))
        click.echo(f"Wrote {report}", err=True)
    click.echo(json_text(summary) if as_json else as_text(labelled))
