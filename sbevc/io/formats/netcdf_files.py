"""Opening NetCDF files, zips of them and Zarr stores with xarray, and reading parts of their variables."""

import io
import json
import math
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc._files import naming
from sbevc.data.adapters import datasets
from sbevc.data.adapters.points import Places
from sbevc.data.names import is_flag_name
from sbevc.data.time.written import Dated
from sbevc.io.flags import MOST_FLAGS

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n")
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
_DECODING: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_DAMAGE = (OSError, RuntimeError, LookupError, TypeError, AttributeError, ValueError, EOFError)
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error)
# zipfile puts no bound on one step of its other methods.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_MOST_SAMPLED = 100_000  # values, to see whether a variable holds flags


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
    order: dict[str, NDArray[np.intp]] = field(default_factory=dict)
    _few: dict[str, bool] = field(default_factory=dict)

    @cached_property
    def time(self) -> str:
        return datasets.time_dimension(self.dataset)

    @cached_property
    def variables(self) -> list[str]:
        """In the order in which positions count them: numbers along time, and then text, such as flags."""
        texts = [
            str(name)
            for name, each in self.dataset.data_vars.variables.items()
            if self.time in each.dims and each.dtype.kind in "OSUT" and not datasets.holds_times(each)
        ]
        return datasets.variables_along_time(self.dataset) + texts

    @cached_property
    def measured(self) -> list[str]:
        """Neither what the file marks as flags, nor what is named so and has the few values of flags."""
        names = datasets.measured_variables(self.dataset)
        return [name for name in names if not (is_flag_name(name) and self.has_few_values(name))] or names

    def has_few_values(self, name: str) -> bool:
        """Judged by the first times, since a grid may be too large to read."""
        if name not in self._few:
            steps, *others = self.sizes(name).values()
            first = np.arange(min(steps, _MOST_SAMPLED // math.prod(others) + 1))
            sample = self.values(name, {self.time: first}).values
            self._few[name] = len(np.unique(sample)) <= min(MOST_FLAGS, sample.size // 3 + 1)
        return self._few[name]

    def sizes(self, name: str) -> dict[str, int]:
        """Those of a variable's `values`: time, and then each other dimension that offers a choice."""
        sizes = self.dataset.variables[name].sizes
        others = {str(dim): size for dim, size in sizes.items() if size != 1 and dim != datasets.VERSIONS}
        return {self.time: sizes[self.time]} | others

    def chunk(self, name: str) -> dict[str, int]:
        """How many of a variable's `values` are stored together, along each of their dimensions."""
        stored = self.whole.variables[name]
        sides = dict(
            zip(
                stored.dims,
                stored.encoding.get("chunksizes") or stored.encoding.get("chunks") or (),
                strict=False,
            )
        )
        return {dim: min(sides.get(dim, 1), size) for dim, size in self.sizes(name).items()}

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
        with _reporting_damage(self.label), closing(self):
            yield


def _read(variable: Any, where: list[tuple[str, Any]]) -> Any:
    """By unbroken runs of places, since the library would decompress a chunk anew for each place."""
    if not where or not len(where[0][1]):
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


def naming_file(label: str) -> AbstractContextManager[None]:
    """A lone Dataset or stream has no label."""
    return naming(label) if label else nullcontext()


@contextmanager
def _reporting_damage(label: str) -> Iterator[None]:
    """Damage may show only when values are read. The libraries' own remarks are not ours."""
    with naming_file(label), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except InputError:
            raise
        except _DAMAGE + _ZIP_DAMAGE as error:
            raise InputError(
                f"this NetCDF file or Zarr store is damaged or incomplete ({error}); copy or write it again"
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
    with _reporting_damage(label):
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
                folder, members = f"{label}/" if label else "", _inflated(zipfile.ZipFile(stream))
                return [_open(folder + name, memory=content) for name, content in members]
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
    """By content, or by name so that a damaged file is not passed over."""

    def is_netcdf(member: zipfile.ZipInfo) -> bool:
        if re.fullmatch(r"(.*/)?[^./][^/]*\.nc4?", member.filename):
            return True
        with archive.open(member) as stream:
            return member.compress_type in _BOUNDED_METHODS and stream.read(8).startswith(SIGNATURES)

    return sorted(filter(is_netcdf, archive.infolist()), key=lambda member: member.filename)


def _inflated(archive: zipfile.ZipFile) -> list[tuple[str, Any]]:
    """Each NetCDF file's name and bytes. They lie in a temporary file that vanishes however we end."""
    members = _netcdf_members(archive)
    ends, folder = np.cumsum([member.file_size for member in members]), tempfile.gettempdir()
    if any(member.compress_type not in _BOUNDED_METHODS for member in members):
        raise InputError("this archive is packed by an unusual method; unpack it first")
    if 2 * ends[-1] > shutil.disk_usage(folder).free:
        raise InputError(f"unpacked, it would take over half the room in {folder}; unpack it elsewhere first")
    with tempfile.TemporaryFile() as file:
        for member in members:
            with archive.open(member) as stream:
                shutil.copyfileobj(stream, file)
        file.flush()
        contents = np.split(np.memmap(file, mode="r"), ends[:-1])
    return [(each.filename, part.data) for each, part in zip(members, contents, strict=True)]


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
