"""Opening NetCDF files, zips of them and Zarr stores with xarray, and reading parts of their variables."""

import io
import json
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.data.adapters import datasets
from sbevc.data.adapters.points import Places
from sbevc.data.time.parsing import Dated

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n")
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
_DECODING: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_DAMAGE = (OSError, RuntimeError, KeyError, IndexError, TypeError, AttributeError, ValueError, EOFError)
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class File:
    """A Dataset that has read only its coordinates. It may be used after `close`, and then opens again.

    `dataset` is at the point that the user chose, and `whole` is not. `order` says where this file has each
    place of the first file of its record.
    """

    label: str
    whole: Any
    close: Callable[[], None] = lambda: None
    dataset: Any = None
    dated: Dated | None = None
    order: Places = field(default_factory=dict)

    def sizes(self, name: str) -> dict[str, int]:
        """Those of a variable's `values`: time, and then each other dimension that offers a choice."""
        time, sizes = datasets.time_dimension(self.dataset), self.dataset.variables[name].sizes
        others = {str(dim): size for dim, size in sizes.items() if size != 1 and dim != datasets.VERSIONS}
        return {time: sizes[time]} | others

    def values(self, name: str, where: Places) -> Any:
        """A Variable in memory, with NaN for fill, at the places of the record that `where` lists."""
        sizes, variable = self.sizes(name), self.dataset.variables[name]
        own = {dim: order[where.get(dim, slice(None))] for dim, order in self.order.items()}
        with self.reading():
            part = _read(variable, [(dim, at) for dim, at in {**where, **own}.items() if dim in sizes])
            part.attrs, part.encoding = variable.attrs, variable.encoding
            part = datasets.unpacked(part) if part.dtype.kind in "biuf" else part.compute()
        return part.squeeze([dim for dim in part.dims if dim not in sizes]).transpose(*sizes)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in any error, and close it afterwards, since each open file holds a large cache."""
        with reporting_damage(self.label), closing(self):
            yield


def _read(variable: Any, where: list[tuple[str, Any]]) -> Any:
    """By unbroken runs of places, since the library would decompress a chunk anew for each place."""
    if not where:
        return variable
    (dim, places), ordered = where[0], np.unique(where[0][1])
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    parts = [_read(variable.isel({dim: slice(run[0], run[-1] + 1)}), where[1:]) for run in runs]
    whole = parts[0] if len(parts) == 1 else type(variable).concat(parts, dim)
    return (
        whole
        if np.array_equal(ordered, places)
        else whole.compute().isel({dim: ordered.searchsorted(places)})
    )


@contextmanager
def reporting_damage(label: str) -> Iterator[None]:
    """Damage may show only when values are read. The libraries' own remarks are not ours."""
    prefix = f"{label}: " if label else ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    except _DAMAGE + _ZIP_DAMAGE as error:
        raise InputError(
            f"{prefix}this NetCDF file or Zarr store is damaged or incomplete ({error}); copy or write it "
            "again"
        ) from error


def holds_netcdf(source: Any) -> bool:
    """Whether a path or bytes hold NetCDF, a zip of it, or a Zarr store. A pipe is not looked into."""
    if not isinstance(source, str | os.PathLike | bytes):
        return False
    with suppress(*_DAMAGE, *_ZIP_DAMAGE):
        if not isinstance(source, bytes) and not Path(source).is_file():
            return any(Path(source, name).is_file() for name in _ZARR_METADATA)
        with _stream(source) as stream:
            return stream.read(8).startswith(SIGNATURES) or bool(_netcdf_members(zipfile.ZipFile(stream)))
    return False


def open_files(label: str, source: Any) -> list[File]:
    """The one file of a path, of bytes or of a Dataset, or all those of a zip. Times are left as numbers."""
    if datasets.is_dataset(source):
        return [File(label, source)]
    with reporting_damage(label):
        if not holds_netcdf(source):
            reason = (
                "is neither a NetCDF file nor a Zarr store" if Path(source).exists() else "does not exist"
            )
            raise InputError(f"this {reason}; check the path")
        is_store = not isinstance(source, bytes) and Path(source).is_dir()
        if not all(map(find_spec, ("xarray", "cftime", "zarr" if is_store else "netCDF4"))):
            raise InputError(
                "NetCDF and Zarr need further packages; install them with: pip install 'sbevc[netcdf]'"
            )
        if is_store:
            return [_open_store(label, Path(source).resolve())]
        with _stream(source) as stream:
            if not stream.read(8).startswith(SIGNATURES):
                members = _inflated(zipfile.ZipFile(stream))
                return [_open(f"{name} in {label or 'the zip'}", memory=content) for name, content in members]
        if isinstance(source, bytes):
            return [_open(label, memory=source)]
        _refuse_truncated(Path(source))
        return [_open(label, str(Path(source).resolve()))]


def _stream(source: Any) -> Any:
    return io.BytesIO(source) if isinstance(source, bytes) else Path(source).open("rb")


def _open(label: str, path: str = "in memory", memory: Any = None) -> File:
    import netCDF4
    import xarray

    manager = xarray.backends.CachingFileManager(partial(netCDF4.Dataset, path, memory=memory))
    with closing(xarray.backends.NetCDF4DataStore(manager, mode="r")) as store:
        return File(label, xarray.open_dataset(store, **_DECODING), store.close)


def _open_store(label: str, store: Path) -> File:
    """A store may name pickle as a codec, and reading it would then run whatever code it holds."""
    import xarray

    for name in _ZARR_METADATA:
        for path in (*store.glob(name), *store.glob(f"*/{name}")):
            if re.search(r'"(id|name)": "(numcodecs\.)?pickle"', json.dumps(json.loads(path.read_bytes()))):
                raise InputError(
                    "this store holds pickled objects, which are never read; write it without them"
                )
    return File(label, xarray.open_dataset(store, engine="zarr", **_DECODING))


def _netcdf_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """zipfile puts no bound on one step of its other methods of packing."""
    members = []
    for member in archive.infolist():
        if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with archive.open(member) as stream:
                members += [member] if stream.read(8).startswith(SIGNATURES) else []
    return sorted(members, key=lambda member: member.filename)


def _inflated(archive: zipfile.ZipFile) -> list[tuple[str, Any]]:
    """Each NetCDF file's name and bytes. They lie in a temporary file that vanishes however we end."""
    members = _netcdf_members(archive)
    ends, folder = np.cumsum([member.file_size for member in members]), tempfile.gettempdir()
    if 2 * ends[-1] > shutil.disk_usage(folder).free:
        raise InputError(f"unpacked, it would take over half the room in {folder}; unpack it elsewhere first")
    with tempfile.TemporaryFile() as file:
        for member in members:
            with archive.open(member) as stream:
                shutil.copyfileobj(stream, file)
        file.flush()
        contents = np.split(np.memmap(file, mode="r"), ends[:-1])
    return [
        (PurePosixPath(each.filename).name, part.data) for each, part in zip(members, contents, strict=True)
    ]


def _refuse_truncated(path: Path) -> None:
    """NetCDF 3 gives zeros for whatever a broken download lacks, but not when it is read from memory."""
    import netCDF4

    content = np.memmap(path, mode="r")
    if bytes(content[:3]) != b"CDF":
        return
    # The library cannot open a file from memory if it is little more than its header.
    with suppress(OSError), netCDF4.Dataset("in memory", memory=content.data) as file:
        try:
            for variable in file.variables.values():
                if variable.size:
                    variable[(-1,) * variable.ndim]
        except RuntimeError:
            raise RuntimeError("it is shorter than its header says") from None
