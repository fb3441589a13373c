"""What the commands that read a user's table or model have in common."""

import os
import sys
from pathlib import Path
from typing import IO, Any

import click

from sbevc._errors import InputError
from sbevc._files import check_writable, expand_patterns
from sbevc.cli.options import combined

STANDARD_INPUT = "-"


def _assignments(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Repeated NAME=VALUE as a dict. Flags come as lists, since a column may have several."""
    found: dict[str, Any] = {}
    for text in given:
        name, equals, value = text.rpartition("=")
        if not (name and equals):
            raise click.BadParameter(f"write it as {option.metavar}, not {text!r}")
        found[name] = value if option.name == "point" else [*found.get(name, []), *value.split(",")]
    return found or None


def _period(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """Months or years as numbers, so that a manifest records every spelling of them alike."""
    if text is None:
        return None
    from sbevc.data.time.period import chosen_months, chosen_years

    return (chosen_months if option.name == "months" else chosen_years)(text) or None


# How to read a file, named as the keywords of sbevc.series.read and block_maxima.
format_options = combined(
    click.option(
        "--block",
        type=click.Choice(["year", "season", "month"]),
        help="Take the maxima of dated observations; for a lower tail, the minima.",
    ),
    click.option(
        "--start-month",
        type=click.IntRange(1, 12),
        metavar="M",
        help="The first month of a block: 10 for water years.  [default: 1, or the first of --months]",
    ),
    click.option(
        "--coverage",
        type=click.FloatRange(0, 1),
        metavar="P",
        help="The share of its observations that a block needs.  [default: 0.8]",
    ),
    click.option(
        "--months",
        metavar="M-M",
        callback=_period,
        help="Use only these months, such as 12-2 or 3-5,9-11. With --block year, a winter is one block.",
    ),
    click.option(
        "--years", metavar="Y-Y", callback=_period, help="Use only these calendar years, such as 1991-2020."
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="How to read 01/02/2024.  [default: detected]",
    ),
    click.option("--timezone", metavar="ZONE", help="For times that state none, such as Europe/Paris."),
    click.option(
        "--point",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_assignments,
        help="Where to read in NetCDF or Zarr: --point lat=52 --point lon=4.5, or --point station=Dover.",
    ),
    click.option(
        "--member", metavar="NAME", help="The column or dimension of ensemble members.  [default: detected]"
    ),
    click.option(
        "--keep",
        multiple=True,
        metavar="COLUMN=FLAGS",
        callback=_assignments,
        help="Use only the values with these quality flags, as in qc=1,2. Repeatable.",
    ),
    click.option(
        "--drop",
        multiple=True,
        metavar="COLUMN=FLAGS",
        callback=_assignments,
        help="Take the values with these quality flags as missing. Repeatable.",
    ),
    click.option(
        "--missing", multiple=True, metavar="CODE", help="A code for no value, such as -999. Repeatable."
    ),
    click.option("--decimal", metavar="MARK", help="The decimal mark: . or ,  [default: detected]"),
    click.option("--delimiter", metavar="CHAR", help="A character, tab or space.  [default: detected]"),
    click.option("--encoding", metavar="NAME", help="Such as cp1251.  [default: detected]"),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook.  [default: the one with a table]"),
    click.option(
        "--header-row",
        type=click.IntRange(min=0),
        metavar="N",
        help="The row of names; 0 for none.  [default: detected]",
    ),
)

reading_options = combined(
    click.argument("file"),
    click.argument("further_files", nargs=-1, metavar="[FILE]..."),
    click.option("--columns", nargs=2, metavar="A B", help="Two names, stations, or positions from 1."),
    format_options,
)


def input_files(file: str, params: dict[str, Any]) -> list[str]:
    """The FILE arguments of a command with these `reading_options`, with any patterns expanded."""
    files = expand_patterns([file, *params.get("further_files", ())])
    if files.count(STANDARD_INPUT) > 1:
        raise InputError("standard input can be only one of the files")
    return files


def source(file: str) -> str | IO[bytes]:
    return sys.stdin.buffer if file == STANDARD_INPUT else file


def reading_keywords(params: dict[str, Any]) -> dict[str, Any]:
    """The `format_options` that were given, as the readers take them."""
    from sbevc.io.series_reader import Blocks

    given = {name: value for name, value in params.items() if value is not None and name != "further_files"}
    blocks = {name: given.pop(name) for name in Blocks._fields if name in given}
    if not blocks:
        return given
    if "block" not in blocks:
        raise InputError("--start-month and --coverage describe blocks; add --block year, season or month")
    return given | {"blocks": Blocks(**blocks)}


def check_outputs(file: str, outputs: dict[str, str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace the input or another."""
    context = click.get_current_context(silent=True)
    taken = {
        Path("/dev/stdin" if name == STANDARD_INPUT else name): "the input file"
        for name in input_files(file, context.params if context else {})
    }
    for option, name in outputs.items():
        if name is None:
            continue
        if name == "-":
            raise InputError(f"{option} needs a file name, not '-'")
        check_writable(name)
        for other, owner in taken.items():
            if _same_file(Path(name), other):
                raise InputError(f"{option} {name} would overwrite {owner}; choose another name")
        taken[Path(name)] = f"the file of {option}"


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.is_file() and first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)
