"""`sbevc pairs`."""

from functools import partial
from typing import Any

import click

from sbevc.cli.inputs import format_options, reading_keywords, source
from sbevc.cli.many_fits import (
    conclude,
    every_fit_failed,
    fitted_folder,
    introduce,
    many_fits_options,
    take_job_options,
)
from sbevc.cli.model_options import take_options
from sbevc.cli.output import paragraph


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--stations", metavar="FILE", help="A table of stations, with lon and lat, or x and y.")
@click.option(
    "--max-distance",
    type=click.FloatRange(min=0),
    metavar="KM",
    help="Fit only the pairs that are at most this far apart.",
)
@many_fits_options
@click.option(
    "--per-year",
    type=float,
    metavar="N",
    help="Observations in a year, for --gap and --lead if there are no dates.",
)
@click.option(
    "--columns",
    metavar="A,B,...",
    help="The stations to use; or, in a long table, the column of values.  [default: all]",
)
@format_options
def pairs(
    files: tuple[str, ...],
    stations: str | None,
    max_distance: float | None,
    per_year: float | None,
    columns: str | None,
    **options: Any,
) -> None:
    """Fit every pair of a network's stations.

    A FILE has a column for each station, a row for each station and time, or in NetCDF a dimension of
    stations. Several files, or those of a quoted pattern, are joined on time. They and the table of stations
    may be paths or s3:// URIs. Writes a row for each pair under DIR/pairs, and DIR/report.html. The same
    command resumes an interrupted run, and a larger --max-distance extends it. The methods are those of
    `sbevc fit`.
    """
    job, model = take_job_options(options), take_options(options, per_year)
    options["columns"] = [name.strip() for name in columns.split(",")] if columns else None
    reading = reading_keywords(options)

    from sbevc.many_fits.pairs.folder import summarise
    from sbevc.many_fits.pairs.request import read_request
    from sbevc.report import pairs_page

    read = partial(read_request, list(map(source, files)), stations, max_distance, model, reading)
    with fitted_folder(read, job) as (request, folder):
        summary = summarise(folder)
        folder.store.write_table("stations.parquet", pairs_page.station_table(summary))
        report = pairs_page.pairs_report(summary, request.work.network.places, request.diagnostics)
        folder.store.write_bytes("report.html", report.encode())
    introduce(request, summary.outcomes, pairs_page.describe_counts(summary))
    if not len(summary.numbers):
        raise every_fit_failed("pair", summary.outcomes)
    click.echo("\n" + paragraph(*pairs_page.describe_findings(summary)))
    conclude(folder, summary.outcomes, "report.html")
