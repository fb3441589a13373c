"""`sbevc grid`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from sbevc._errors import InputError
from sbevc.cli.inputs import format_options, reading_keywords
from sbevc.cli.many_fits import conclude, every_fit_failed, fitted_folder, many_fits_options, take_job_options
from sbevc.cli.model_options import take_options
from sbevc.cli.output import paragraph


@click.command()
@click.argument("file")
@click.argument("file2", required=False)
@click.option("--columns", nargs=2, metavar="A B", help="The two variables.  [default: the only two]")
@click.option(
    "--period",
    type=click.FloatRange(min=0, min_open=True),
    default=10,
    show_default=True,
    metavar="YEARS",
    help="Map how often both variables pass their own return levels of this period.",
)
@many_fits_options
@click.option(
    "--per-year", type=float, metavar="N", help="Observations in a year.  [default: from the dates, or 1]"
)
@format_options
def grid(file: str, file2: str | None, period: float, per_year: float | None, **options: Any) -> None:
    """Fit two variables in every cell of a grid, and map their dependence.

    FILE and FILE2 are NetCDF files or Zarr stores, on one grid and with the same times. Each task reads its
    own cells, so on a cluster every executor must see them at the same path. Writes a row for each cell
    under DIR/cells, DIR/map.nc and DIR/report.html. The same command resumes an interrupted run. The
    methods are those of `sbevc fit`.
    """
    job, model = take_job_options(options), take_options(options, per_year)
    files = [file] if file2 is None else [file, file2]
    output = Path(job["out"], job["subfolder"] or "", "map.nc").expanduser()
    if output.resolve() in [Path(name).expanduser().resolve() for name in files]:
        raise InputError(f"the map would overwrite the input {output}; choose another folder with --out")

    from sbevc.data.diagnostic import command_texts
    from sbevc.many_fits.grid.grid_map import map_file
    from sbevc.many_fits.grid.request import read_request
    from sbevc.many_fits.grid.summary import summarise
    from sbevc.report import grid_page

    read = partial(read_request, files, model, period, per_year, reading_keywords(options))
    with fitted_folder(read, job) as (request, folder):
        request.work.reader.require_unchanged()
        summary = summarise(folder)
        folder.store.write_bytes("map.nc", map_file(summary, request.layout))
        report = grid_page.grid_report(summary, request.layout, request.diagnostics)
        folder.store.write_bytes("report.html", report.encode())
    click.echo(paragraph(*command_texts(request.diagnostics, "note"), grid_page.describe_counts(summary)))
    if not len(summary.numbers):
        raise InputError(
            "no cell has values of both variables; check --columns, and that their masks overlap"
        )
    if not summary.fitted.any():
        raise every_fit_failed("cell with data", summary.outcomes)
    click.echo("\n" + paragraph(*grid_page.describe_findings(summary)))
    conclude(folder, summary.outcomes, "map.nc", "report.html")
