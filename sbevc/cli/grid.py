"""`sbevc grid`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from sbevc._errors import InputError
from sbevc._files import expand_patterns
from sbevc.cli.inputs import format_options, reading_keywords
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
@click.option("--columns", nargs=2, metavar="A B", help="The two variables.  [default: the only two]")
@click.option(
    "--period",
    type=click.FloatRange(min=0, min_open=True),
    default=10,
    show_default=True,
    metavar="YEARS",
    help="Map how often both variables pass their own return levels of this period.",
)
@click.option(
    "--title", metavar="TEXT", help="The title of the report and the map.  [default: from the names]"
)
@many_fits_options
@click.option(
    "--per-year", type=float, metavar="N", help="Observations in a year.  [default: from the dates, or 1]"
)
@format_options
def grid(
    files: Sequence[str], period: float, title: str | None, per_year: float | None, **options: Any
) -> None:
    """Fit two variables in every cell of a grid, and map their dependence.

    Each FILE is a NetCDF file, a zip of them, a Zarr store or a quoted pattern. Files are joined in time, and
    must be on one grid. Each task reads its own cells, so on a cluster every executor must see them at the
    same path. Writes a row for each cell under DIR/cells, DIR/map.nc and DIR/report.html. The same command
    resumes an interrupted run. The methods are those of `sbevc fit`.
    """
    job, model = take_job_options(options), take_options(options, per_year)
    files = [found for name in files for found in ([name] if "://" in name else expand_patterns([name]))]
    output = Path(job["out"], job["subfolder"] or "", "map.nc").expanduser()
    if output.resolve() in [Path(name).expanduser().resolve() for name in files]:
        raise InputError(f"the map would overwrite the input {output}; choose another folder with --out")

    from sbevc.many_fits.grid.folder import summarise
    from sbevc.many_fits.grid.grid_map import map_file
    from sbevc.many_fits.grid.request import read_request
    from sbevc.many_fits.grid.scratch import SCRATCH
    from sbevc.report import grid_page

    read = partial(read_request, files, model, period, per_year, reading_keywords(options))
    with fitted_folder(read, job) as (request, folder):
        folder.store.delete_folder(SCRATCH)
        request.work.source.require_unchanged()
        title = title or f"Joint extremes of {' and '.join(request.settings['columns'])} in {request.file}"
        summary = summarise(folder)
        folder.store.write_bytes("map.nc", map_file(summary, request.layout, title))
        folder.store.write_bytes("report.html", grid_page.grid_report(summary, request, title).encode())
    introduce(request, summary.outcomes, grid_page.describe_counts(summary))
    if not len(summary.numbers):
        raise InputError(
            "no cell has values of both variables; check --columns, and that their masks overlap"
        )
    if not summary.fitted.any():
        raise every_fit_failed("cell with data", summary.outcomes)
    click.echo("\n" + paragraph(*grid_page.describe_findings(summary)))
    conclude(folder, summary.outcomes, "map.nc", "report.html")
