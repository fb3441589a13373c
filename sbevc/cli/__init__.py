"""The `sbevc` command. Exit 0 is success, 2 is bad input and 1 is anything else, such as a bug."""

import atexit
import errno
import gc
import io
import pkgutil
import platform
import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import click

from sbevc._errors import InputError

# Imported on use. These modules import the numerical libraries only inside their commands.
COMMANDS = {
    "fit": "sbevc.cli.fit:fit",
    "compare": "sbevc.cli.compare:compare",
    "sample": "sbevc.cli.sample:sample",
    "pairs": "sbevc.cli.pairs:pairs",
    "grid": "sbevc.cli.grid:grid",
    "study": "sbevc.cli.study:study",
    "case-study": "sbevc.cli.case_study:case_study",
}


class BadInput(click.ClickException):
    exit_code = 2


class Root(click.Group):
    """Loads commands lazily, and turns expected failures into one message and an exit code."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return pkgutil.resolve_name(COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        from sbevc.cli.progress import show_notices

        show_notices()
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise BadInput(str(error)) from error
            except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
                raise BadInput(_describe(error)) from error
            except MemoryError as error:
                raise click.ClickException("out of memory: ask for less at once, or free some") from error
            except OSError as error:
                if error.errno == errno.EPIPE:  # click ends quietly when `| head` closes the pipe
                    raise
                raise click.ClickException(_describe(error)) from error


def _describe(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from sbevc.data.diagnostic import command_text

    _say(f"Warning: {command_text(message)}")


def _say(text: str) -> None:
    from sbevc.cli.progress import say

    say(text)


@click.group(cls=Root, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="sbevc")
def root() -> None:
    """Bivariate extreme-value copulas: fit your data, or run a simulation study."""


def main(args: Sequence[str] | None = None) -> None:
    """Run the command line and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' names may not fit the console's encoding
    # Importing the numerical libraries makes many objects and no garbage, and so does unloading them.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        root.main(args, prog_name="sbevc")
    except Exception:
        sys.exit(_bug_report(sys.argv[1:] if args is None else args))


def _bug_report(args: Sequence[str]) -> str:
    """What is needed to find the cause of the exception that is being handled."""
    from importlib.metadata import packages_distributions, version

    loaded = packages_distributions().items()
    names = sorted({name for module, names in loaded if module in sys.modules for name in names})
    return (
        f"{traceback.format_exc()}\n"
        f"Command: {shlex.join(['sbevc', *args])}\n"
        f"System: Python {platform.python_version()} on {platform.platform()}\n"
        f"Packages: {', '.join(f'{name} {version(name)}' for name in names)}\n\n"
        "Error: this is a bug in sbevc, and not a fault in your input. Please report it with all of the "
        "text above, and with your files if you can share them."
    )
