"""Where results go: a folder's path, or an s3:// URI."""

import os
from pathlib import Path

from sbevc._errors import InputError

Location = str | os.PathLike[str]


def join(location: Location, name: str | None) -> str:
    """A place inside a folder. A URI's ?settings stay at its end."""
    location = os.fspath(location)
    if not name or not location.strip():
        return location
    base, mark, query = location.partition("?") if "://" in location else (location, "", "")
    return f"{base.rstrip('/')}/{name.strip('/')}{mark}{query}"


def local_folder(location: str) -> Path:
    if "://" in location or not location.strip():
        raise InputError(f"cannot keep results in {location!r}: give a folder's path or an s3:// URI")
    folder = Path(location).expanduser().absolute()
    for path in (folder, *folder.parents):
        if path.is_file():
            raise InputError(f"{path} is a file: give a folder for the results")
    return folder
