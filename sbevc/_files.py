"""Reading input files within the size limits, and writing output files so that a failure loses nothing."""

import glob
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TextIO, TypeAlias

from sbevc._errors import InputError

LIMITS = {"bytes": 256_000_000, "rows": 5_000_000, "columns": 20_000, "cells": 50_000_000}

PathLike: TypeAlias = str | os.PathLike[str]

# Spreadsheets may trim leading space, and in East Asia they take the full-width signs for the plain ones.
_FORMULA = re.compile(r"\t|\s*[-+=@\uff0d\uff0b\uff1d\uff20]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


def check_size(**counts: int) -> None:
    """Raise an InputError if any of `counts`, named as in LIMITS, is over its limit."""
    for unit, count in counts.items():
        if count > LIMITS[unit]:
            raise InputError(
                f"too large: the limit is {LIMITS[unit]:,} {unit}; keep only the two columns that you need, "
                "or pass them to sbevc.fit as an array"
            )


def expand_patterns(sources: Iterable[Any]) -> list[Any]:
    """The sources, with the files that a pattern such as "pr_*.nc" matches in its place, in order of name."""
    expanded = []
    for source in sources:
        is_name = isinstance(source, str | os.PathLike) and not os.path.lexists(source)
        if not (is_name and re.search(r"[*?[]", os.fspath(source))):
            expanded.append(source)
        elif found := sorted(glob.glob(str(Path(source).expanduser()))):  # noqa: PTH207 (it may be absolute)
            expanded += found
        else:
            raise InputError(f"{os.fspath(source)}: no file matches this pattern; check the path")
    return expanded


def read_content(source: PathLike | IO[Any], *, limited: bool = True) -> bytes | str:
    """All of a path or an open file; text only if the file was opened as text."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise InputError(f"expected a path or an open file, got {type(source).__name__}")
        try:
            content = source.read(LIMITS["bytes"] + 1 if limited else -1)
        except UnicodeError:
            raise InputError("the file was opened with the wrong encoding; give its path") from None
        check_size(bytes=len(content) if limited else 0)
        return content
    path = Path(source)
    try:
        check_size(bytes=path.stat().st_size if limited else 0)
        with path.open("rb") as file:
            return read_content(file, limited=limited)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None


@contextmanager
def naming(source: PathLike | IO[Any]) -> Iterator[None]:
    """Put the file's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise InputError(f"{os.fspath(source)}: {error}") from None


def check_writable(path: PathLike) -> None:
    """Raise an InputError now if writing `path` would fail after the work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder; give a file name")
    if _is_stream(target):
        return
    folder = target.resolve().parent
    if not folder.is_dir():
        raise InputError(f"cannot write {target}: the folder {folder} does not exist; create it first")
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {target}: permission denied; choose another place")


@contextmanager
def replacing(path: PathLike) -> Iterator[TextIO]:
    """A UTF-8 text file that takes the place of `path` only once it is complete."""
    check_writable(path)
    if _is_stream(Path(path)):
        with Path(path).open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write `text` as UTF-8, all of it or none."""
    with replacing(path) as file:
        file.write(text)


def csv_cell(cell: object) -> object:
    """A cell or heading that no spreadsheet will run: text that starts like a formula gains an apostrophe.

    Numbers stay as they are, also when they come as text.
    """
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    # CSV writers may leave a lone carriage return unquoted, and what follows it would start a new row.
    text = re.sub(r"\r\n?", "\n", cell)
    return f"'{text}" if _FORMULA.match(text) else text


def _is_stream(path: Path) -> bool:
    """Pipes and devices such as /dev/stdout are written to, never replaced."""
    return path.exists() and not path.is_file()
