"""What `sbevc pairs` and `sbevc grid` have in common."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from sbevc.cli.engine_options import FitsFailed, engine_options, resumable
from sbevc.cli.model_options import model_options
from sbevc.cli.options import combined
from sbevc.cli.output import paragraph
from sbevc.cli.progress import show_progress

if TYPE_CHECKING:
    from sbevc.execution.storage.job_folder import JobFolder
    from sbevc.many_fits.folder import Outcomes
    from sbevc.many_fits.runner import FitsRequest

_ENGINE_SETTINGS = ("master", "workers", "executor_writes", "executor_wait")
_JOB_OPTIONS = ("out", "subfolder", "engine", "timeout", "redo_failed", *_ENGINE_SETTINGS)

many_fits_options = combined(
    engine_options,
    click.option(
        "--timeout",
        type=click.FloatRange(min=0, min_open=True),
        metavar="SECONDS",
        help="Stop any fit that takes longer, and record it as failed.",
    ),
    click.option("--redo-failed", is_flag=True, help="Delete the failed rows, and fit them again."),
    model_options,
)


def take_job_options(params: dict[str, Any]) -> dict[str, Any]:
    """Remove from a command's parameters those that say where and how to run."""
    return {name: params.pop(name) for name in _JOB_OPTIONS}


@contextmanager
def fitted_folder(read_request: Callable[[], Any], job: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Fit what the folder lacks. Yields the request and the folder, which may be written to in the block."""
    with resumable():
        from sbevc.data.diagnostic import issue
        from sbevc.execution.engines import open_engine
        from sbevc.execution.storage.locations import join
        from sbevc.execution.storage.store import Store
        from sbevc.many_fits.runner import run

        store = Store(join(job["out"], job["subfolder"]))
        with open_engine(job["engine"], **{name: job[name] for name in _ENGINE_SETTINGS}) as engine:
            request = read_request()
            issue(request.diagnostics)
            with store.writing():
                with show_progress(request.folder_type.table) as progress:
                    folder = run(
                        request,
                        store,
                        engine,
                        timeout=job["timeout"],
                        redo_failed=job["redo_failed"],
                        progress=progress,
                        status=progress.status,
                    )
                yield request, folder


def introduce(request: "FitsRequest", outcomes: "Outcomes", counts: str) -> None:
    """Say first what befell most rows, and then what was read and fitted."""
    from sbevc.data.diagnostic import command_texts

    for headline in outcomes.headlines(request.folder_type.table):
        click.echo(paragraph(headline) + "\n")
    click.echo(paragraph(*command_texts(request.diagnostics, "note"), counts))


def every_fit_failed(each: str, outcomes: "Outcomes") -> FitsFailed:
    return FitsFailed(
        f"every {each} failed, most often with: {outcomes.errors.commonest(1)[0][1]}\n"
        "Correct the data or the options and run again; to try the same again, add --redo-failed."
    )


def conclude(folder: "JobFolder[Any]", outcomes: "Outcomes", *files: str) -> None:
    """Repeat the commonest warnings, and say what was written."""
    for count, example in outcomes.warnings.commonest(3):
        warnings.warn(f"for {count:,} of the {folder.table}, such as this: {example}", stacklevel=1)
    *others, last = map(folder.store.url, [folder.table, *files])
    click.echo(f"Wrote {', '.join(others)} and {last}", err=True)
