"""`sbevc study run | status | report | merge | drop`."""

import re
from typing import Any

import click

from sbevc.cli.engine_options import FitsFailed, engine_options, resumable, subfolder_option
from sbevc.cli.progress import show_progress
from sbevc.execution.storage.locations import join

# A summary holds about 100 bytes a fit, which a cluster's driver may not have.
MOST_FITS_TO_SUMMARISE = 2_000_000
_MOST_PARTS = 1_000_000


def _part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]+)/([0-9]+)", text)
    if not (match and 1 <= int(match[1]) <= int(match[2]) <= _MOST_PARTS):
        raise click.BadParameter(f"write K/N, such as 3/10, with K from 1 to N and N up to {_MOST_PARTS:,}")
    return int(match[1]), int(match[2])


@click.group()
def study() -> None:
    """Run a simulation study, and report on it."""


@study.command()
@click.argument("study")
@engine_options
@click.option("--replicates", type=click.IntRange(min=1), metavar="N", help="Samples per scenario.")
@click.option(
    "--methods", metavar="A,B", help="Method names, or your own as module:function or file.R:function."
)
@click.option(
    "--margins",
    metavar="A,B",
    help="Any of uniform (the true margins), ranks, gev, gumbel, gev-penalised and spline; for daily "
    "records, gpd and gpd-mle.",
)
@click.option("--seed", type=click.IntRange(min=0), metavar="S", help="Seed of every sample.")
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Stop any fit that takes longer, and record it as failed.",
)
@click.option(
    "--redo",
    multiple=True,
    metavar="METHOD",
    help="Delete this method's rows and fit them again; repeatable.",
)
@click.option(
    "--redo-failed", is_flag=True, help="Delete the failed rows of this run's methods, and fit them again."
)
@click.option(
    "--with",
    "with_files",
    multiple=True,
    metavar="FILE",
    help="Let the spec name functions in this Python or R file; repeatable.",
)
@click.option(
    "--part",
    type=_part,
    metavar="K/N",
    help="Fit only part K of N, as one job of an array. Give each part its own DIR, and merge them.",
)
def run(study: str, out: str, subfolder: str | None, **options: Any) -> None:
    """Run or resume a study, and print its summary.

    STUDY is the name of a built-in study, such as demo or rmise, or the path of a TOML spec. The options
    from --replicates to --timeout replace the spec's values. Only the fits that DIR lacks are done, so the
    same command resumes a run, and more replicates or other methods extend it.
    """
    out = join(out, subfolder)
    with resumable():
        from sbevc.study import runner

        with show_progress("fits") as progress:
            finished = runner.execute(study, out, progress=progress, status=progress.status, **options)

    if finished.size > MOST_FITS_TO_SUMMARISE:
        click.echo("The run is complete. The study is too large to summarise here: use `sbevc study report`.")
    else:
        from sbevc.cli.study_text import summary_report
        from sbevc.study.analysis.study_summary import analyse

        click.echo(summary_report(analyse(out), brief=True))
    if finished.complaint:
        raise FitsFailed(finished.complaint)


@study.command()
@click.argument("folder", metavar="DIR")
@subfolder_option
def status(folder: str, subfolder: str | None) -> None:
    """Show how far a study has got."""
    from sbevc.cli.study_text import status_report
    from sbevc.study.folder.study_folder import StudyFolder

    click.echo(status_report(StudyFolder.open(join(folder, subfolder))))


@study.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--baseline", metavar="METHOD", help="What to compare against.  [default: cfg, cobs and cobs-r]"
)
@subfolder_option
def report(folder: str, subfolder: str | None, baseline: str | None) -> None:
    """Print a study's tables, and write its report.

    Writes DIR/summary.parquet and DIR/report.html, with the tables as CSV and LaTeX and the figures as
    PDF. The study may be unfinished, or still running.
    """
    from sbevc.cli.study_text import summary_report
    from sbevc.report.study.study_page import study_report
    from sbevc.study.analysis.study_summary import analyse

    summary = analyse(join(folder, subfolder), baseline)
    store = summary.folder.store
    store.write_table("summary.parquet", summary.as_arrow())
    for name, content in study_report(summary).items():
        store.write_bytes(name, content)
    click.echo(summary_report(summary, brief=False))
    click.echo(f"Wrote {store.url('summary.parquet')} and {store.url('report.html')}", err=True)


@study.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
@click.option("--out", required=True, metavar="DIR", help="A new folder, or a study to add the rows to.")
def merge(folders: tuple[str, ...], out: str) -> None:
    """Gather the rows of studies that have one seed.

    Each DIR is left as it is. A row that several have is taken once, from the first. If the folders are the
    parts of a study, the command names any parts that are missing.
    """
    with resumable():
        from sbevc.cli.study_text import status_report
        from sbevc.study.folder import editing

        click.echo(status_report(editing.merge(folders, out)))


@study.command()
@click.argument("folder", metavar="DIR")
@click.argument("method")
def drop(folder: str, method: str) -> None:
    """Delete one method's rows from a study."""
    with resumable():
        from sbevc.cli.study_text import status_report
        from sbevc.study.folder import editing

        click.echo(status_report(editing.drop(folder, method)))
