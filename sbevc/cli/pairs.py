"""`sbevc pairs`."""

import warnings
from typing import Any

import click

from sbevc.cli.engine_options import engine_options, resumable
from sbevc.cli.inputs import format_options, reading_keywords, source
from sbevc.cli.model_options import model_options, take_options
from sbevc.cli.output import paragraph
from sbevc.cli.progress import show_progress

_ENGINE_SETTINGS = ("master", "workers", "executor_writes", "executor_wait")


@click.command()
@click.argument("file")
@engine_options
@click.option("--stations", metavar="FILE", help="A table of stations, with lon and lat, or x and y.")
@click.option(
    "--max-distance",
    type=click.FloatRange(min=0),
    metavar="KM",
    help="Fit only the pairs that are at most this far apart.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Stop any fit that takes longer, and record it as failed.",
)
@click.option("--redo-failed", is_flag=True, help="Delete the failed rows, and fit those pairs again.")
@model_options
@click.option(
    "--per-year", type=float, metavar="N", help="Rows in a year, for --gap and --lead if there are no dates."
)
@click.option(
    "--columns",
    metavar="A,B,...",
    help="The stations to use; or, in a long table, the column of values.  [default: all]",
)
@format_options
def pairs(
    file: str,
    out: str,
    subfolder: str | None,
    engine: str,
    stations: str | None,
    max_distance: float | None,
    timeout: float | None,
    redo_failed: bool,
    per_year: float | None,
    columns: str | None,
    **options: Any,
) -> None:
    """Fit every pair of a network's stations.

    FILE has a column for each station, or a row for each station and time. It and the table of stations
    may be paths or s3:// URIs. Writes a row for each pair under DIR/pairs, and DIR/report.html. The same
    command resumes an interrupted run, and a larger --max-distance extends it. The methods are those of
    `sbevc fit`.
    """
    settings = {name: options.pop(name) for name in _ENGINE_SETTINGS}
    model = take_options(options, per_year)
    options["columns"] = [name.strip() for name in columns.split(",")] if columns else None
    reading = reading_keywords(options)
    with resumable():
        from sbevc.data.diagnostic import command_texts, issue
        from sbevc.execution.engines import open_engine
        from sbevc.execution.locations import join
        from sbevc.execution.store import Store
        from sbevc.pairs.pairs_runner import run
        from sbevc.pairs.pairs_summary import summarise
        from sbevc.pairs.request import read_request
        from sbevc.report import pairs_page

        store = Store(join(out, subfolder))
        with open_engine(engine, **settings) as opened:
            request = read_request(source(file), stations, max_distance, model, reading)
            issue(request.diagnostics)
            notes, doubts = (command_texts(request.diagnostics, each) for each in ("note", "warning"))
            with store.writing():
                with show_progress("pairs") as progress:
                    folder = run(
                        request,
                        store,
                        opened,
                        timeout=timeout,
                        redo_failed=redo_failed,
                        progress=progress,
                        status=progress.status,
                    )
                summary = summarise(folder)
                store.write_table("stations.parquet", pairs_page.station_table(summary))
                report = pairs_page.pairs_report(summary, request.network.places, notes, doubts)
                store.write_bytes("report.html", report.encode())
    click.echo(paragraph(*notes, pairs_page.describe_counts(summary)))
    if not len(summary.numbers):
        raise click.ClickException(
            f"every pair failed, most often with: {summary.errors.commonest(1)[0][1]}\n"
            "Correct the data or the options and run again; to try the same again, add --redo-failed."
        )
    findings = (pairs_page.describe_strength, pairs_page.describe_gap, pairs_page.describe_asymmetry)
    click.echo("\n" + paragraph(*filter(None, (describe(summary) for describe in findings))))
    for count, example in summary.warnings.commonest(3):
        warnings.warn(f"for {count:,} of the pairs, such as this: {example}", stacklevel=1)
    click.echo(f"Wrote {store.url('pairs')} and {store.url('report.html')}", err=True)
