"""`sbevc fit`."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import click

from sbevc._errors import InputError
from sbevc._files import write_text
from sbevc.cli.inputs import STANDARD_INPUT, check_outputs, input_files, reading_options
from sbevc.cli.model_options import model_options, read_for_model, seed_and_json, take_options
from sbevc.cli.options import combined
from sbevc.cli.output import json_text
from sbevc.cli.progress import show_progress

# A longer trial on one core measures the cost better, and delays the others.
_TRIAL_SECONDS = 0.3
_START_SECONDS = 2.0  # for a worker to import the numerical libraries
# Longer batches cost less to send, and make the progress bar jump.
_BATCH_SECONDS = 0.2


class UntilMixed(int):
    """The fewest draws of a chain that runs until it has mixed, as opposed to a number that was asked for."""


class _Draws(click.IntRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if isinstance(value, UntilMixed) else super().convert(value, param, ctx)


output_options = combined(
    click.option("--report", metavar="FILE", help="Write an HTML report. Implies --intervals and --tests."),
    click.option("--out", metavar="FILE", help="Write the model as JSON, for `sbevc sample` and sbevc.load."),
    click.option("--title", metavar="TEXT", help="The report's title.  [default: from the columns' names]"),
    click.option(
        "--units",
        nargs=2,
        metavar="U U",
        help="The columns' units, such as m m3/s.  [default: from the file]",
    ),
)

risk_options = combined(
    click.option(
        "--at",
        nargs=2,
        type=float,
        multiple=True,
        metavar="X Y",
        help="Give the risk of passing these levels. Repeatable.",
    ),
    click.option(
        "--period",
        type=float,
        multiple=True,
        metavar="YEARS",
        help="A return period. Repeatable.  [default: 2, 5, 10, 20, 50 and 100]",
    ),
    click.option(
        "--per-year", type=float, metavar="N", help="Observations in a year.  [default: from the dates, or 1]"
    ),
    click.option(
        "--trend-at",
        type=float,
        metavar="VALUE",
        help="The year, or value of the covariate, for which risk is given.  [default: the last]",
    ),
    click.option(
        "--design",
        type=click.Choice(["and", "or", "kendall"]),
        default="and",
        show_default=True,
        help="The return curve along which design pairs are given.",
    ),
)

inference_options = combined(
    click.option("--intervals", is_flag=True, help="Add bootstrap confidence intervals."),
    click.option(
        "--level",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        metavar="P",
        help="Confidence level. Implies --intervals.  [default: 0.95]",
    ),
    click.option(
        "--resamples",
        type=click.IntRange(min=20),
        metavar="N",
        help="Bootstrap fits. Implies --intervals.  [default: 200]",
    ),
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Processes for a long bootstrap. The result is the same for any number.  [default: every core]",
    ),
    click.option(
        "--tests",
        is_flag=True,
        help="Check the model against the data, and give a verdict.",
    ),
    click.option(
        "--posterior",
        type=_Draws(min=1),
        is_flag=False,
        flag_value=UntilMixed(100_000),
        metavar="[DRAWS]",
        help="Sample the posterior of --method sbevc-paper.  [default draws: until the chain has mixed]",
    ),
)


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

    FILE is delimited text, a workbook, Parquet or NetCDF, perhaps compressed; - is standard input. Several
    files, or a quoted pattern, are joined on time. An observation with a missing value serves only the other
    column's margin.

    The observations are taken to be block maxima, such as one a year. For daily or hourly data, give
    --block year to take their maxima, or --threshold 0.95 to fit peaks over threshold, by the default method
    or a parametric one.

    \b
    Methods: sbevc, sbevc-paper, cobs, cobs-r, cfg, pickands, bernstein, gumbel,
    galambos, husler-reiss, t-ev, asymmetric-gumbel, asymmetric-galambos.
    """
    check_outputs(file, {"--out": out, "--report": report})
    if posterior and (reading["threshold"] is not None or reading["method"] != "sbevc-paper"):
        raise InputError(
            "--posterior needs --method sbevc-paper and no --threshold; otherwise use --intervals"
        )
    options = take_options(reading, per_year)
    if trend_at is not None and options.trend is None:
        raise InputError("--trend-at needs a trend; add --trend, or --trend COLUMN")

    import sbevc
    from sbevc.cli.fit_text import as_text
    from sbevc.data.diagnostic import Diagnostic, command_texts
    from sbevc.inference.bootstrap import refitting_with
    from sbevc.model.checks.evidence import list_names
    from sbevc.model.fitting import fit_model
    from sbevc.report.fit.fit_page import Labels, fit_page
    from sbevc.report.fit.fit_summary import summarise_fit

    series = read_for_model(file, reading, options, per_year)
    fitted = fit_model(series, options)
    if trend_at is not None:
        fitted = fitted.at_trend(trend_at)
    bootstrap: dict[str, Any] = {
        name: value for name, value in [("level", level), ("resamples", resamples)] if value is not None
    }
    with show_progress("bootstrap fits") as progress, refitting_with(partial(map_on_cores, workers)):
        summary = summarise_fit(
            fitted,
            at=at,
            periods=period or None,
            design=design,
            intervals=bool(intervals or bootstrap or report),
            tests=bool(tests or report),
            posterior=isinstance(posterior, UntilMixed) or posterior,
            rng=seed,
            progress=progress,
            **bootstrap,
        )
    # A report names the files, but their folders are the analyst's own affair.
    files = [
        "standard input" if name == STANDARD_INPUT else Path(name).name for name in input_files(file, reading)
    ]
    shown_units = [given or own for given, own in zip(units or series.units, series.units, strict=True)]
    labels = Labels(title, shown_units, list_names(files))
    if out:
        sbevc.save(fitted, out)
        click.echo(f"Wrote {out}", err=True)
    if report:
        write_text(report, fit_page(fitted, labels.added_to(summary)))
        click.echo(f"Wrote {report}", err=True)
    found = [Diagnostic(**entry) for entry in summary["diagnostics"]]
    summary |= {"notes": command_texts(found, "note"), "warnings": command_texts(found, "warning")}
    click.echo(json_text(summary) if as_json else as_text(labels.added_to(summary)))


def map_on_cores(workers: int | None, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """A `map` that turns to all the cores once the job proves long enough to repay starting them."""
    from threadpoolctl import threadpool_limits

    from sbevc.execution.engines import EngineSettings, local

    workers, done, started = workers or local.available_cores(), 0, time.monotonic()
    with threadpool_limits(1):  # as in a worker: BLAS's sums depend on its number of threads
        for task in tasks:
            spent = time.monotonic() - started
            if spent > _TRIAL_SECONDS and done:
                saving = spent / done * (len(tasks) - done) * (1 - 1 / workers)
                if saving > _START_SECONDS:
                    break
            yield function(task)
            done += 1
        else:
            return
    size = max(1, round(_BATCH_SECONDS * done / spent))
    batches = [tasks[start : start + size] for start in range(done, len(tasks), size)]
    with closing(local.LocalEngine(EngineSettings(workers=workers))) as engine:
        for results in engine.map(partial(_run_batch, function), batches):
            yield from results


def _run_batch(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return [function(task) for task in tasks]
