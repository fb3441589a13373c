"""Unpacking a compressed file, never beyond the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from sbevc._errors import InputError
from sbevc._files import LIMITS, check_size
from sbevc.data.names import listing

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_PAPERWORK = re.compile(r"__MACOSX/.*|(.*/)?(\.|read_?me|licen[cs]e|metadat)[^/]*", re.IGNORECASE)
# zipfile raises RuntimeError for a password and for a method that it lacks.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError)


def unpack(content: bytes) -> bytes:
    """The one file in a gzip, bzip2, xz or zip archive; anything else, and a workbook, as it is."""
    for signature, opener in _STREAMS.items():
        if re.match(signature, content):
            with reporting_damage("compressed file"), opener(io.BytesIO(content)) as stream:
                return _read(stream)
    if not content.startswith(ZIP):
        return content
    with reporting_damage("workbook or zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return content
        files = [name for name in archive.namelist() if not name.endswith("/")]
        files = [name for name in files if not _PAPERWORK.fullmatch(name)] or files
        if len(files) != 1:
            names = listing([PurePosixPath(name).name for name in files]) if files else "no file"
            raise InputError(f"this archive holds {names}; unpack it and give one table")
        return read_member(archive, files[0])


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    check_size(bytes=member.file_size)
    # zipfile puts no bound on one step of its other methods.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("this archive is packed by an unusual method; unpack it first")
    with archive.open(member) as stream:
        return _read(stream)


@contextmanager
def reporting_damage(kind: str, *errors: type[Exception]) -> Iterator[None]:
    damage = _DAMAGE + errors
    try:
        yield
    except damage as error:
        raise InputError(
            f"this is a damaged {kind}, or has a password ({error}); save the table again, as CSV"
        ) from None


def _read(stream: Any) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(min(LIMITS["bytes"] + 1, 1 << 24)):
        size += len(piece)
        check_size(bytes=size)
        pieces.append(piece)
    return b"".join(pieces)
