"""What the commands that fan work out have in common."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

import click

from sbevc._errors import InputError
from sbevc.cli.options import combined

subfolder_option = click.option(
    "--subfolder", metavar="NAME", help="Use this folder inside DIR, also when DIR is a URI with a query."
)
engine_options = combined(
    click.option(
        "--out", required=True, metavar="DIR", help="Folder for the results: a path or an s3:// URI."
    ),
    subfolder_option,
    click.option(
        "--engine",
        type=click.Choice(["local", "spark"]),
        default="local",
        show_default=True,
        help="Run on local processes or on Spark.",
    ),
    click.option(
        "--master",
        metavar="URL",
        help="Spark master, or sc://HOST:PORT for Spark Connect.  [default: spark-submit's, or else local]",
    ),
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Tasks to run at once.  [default: every core]",
    ),
    click.option(
        "--executor-writes",
        is_flag=True,
        envvar="SBEVC_EXECUTOR_WRITES",
        help="Let Spark's executors write the results. They must all reach DIR.",
    ),
    click.option(
        "--executor-wait",
        type=click.FloatRange(min=0, min_open=True),
        default=600,
        show_default=True,
        metavar="SECONDS",
        help="Give up if Spark has no executor for this long.",
    ),
)


class FitsFailed(click.ClickException):
    """A run that is complete, but whose fits failed. The same command would find nothing left to do.

    Users get exit code 1, as for a fault that a retry may cure. The Argo template asks for another code.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        code = os.environ.get("SBEVC_FAILED_FITS_EXIT_CODE") or "1"
        if not code.isdecimal() or not 1 <= int(code) <= 255:
            raise InputError(f"{message} Also, SBEVC_FAILED_FITS_EXIT_CODE must be 1 to 255, not {code!r}.")
        self.exit_code = int(code)  # type: ignore[misc]


@contextmanager
def resumable() -> Iterator[None]:
    """Stop cleanly on Ctrl-C, and on the SIGTERM with which a scheduler evicts a job."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        raise click.ClickException(
            "interrupted. Finished work is saved: run the same command again to resume."
        ) from None
    finally:
        signal.signal(signal.SIGTERM, previous)
