"""Compilation of the inner loops, with a cache on disk whose faults cost only the time to compile again."""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar


@contextmanager
def _hiding_coverage_folder() -> Iterator[None]:
    """Numba would take a results folder named coverage, beside a script, for the package, and fail."""
    spec = None if "coverage" in sys.modules else find_spec("coverage")
    if is_folder := spec is not None and spec.origin is None:
        sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if is_folder:
            del sys.modules["coverage"]


with _hiding_coverage_folder():
    import numba
    from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., object])

# Reordering sums lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp"}}


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk.

    Numba notices changes only in a function's own file, so compiled functions never call across files.
    """
    dispatcher = numba.njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _ForgivingCache(function)
    except RuntimeError:  # no folder for the cache can be written to
        _announce("Set NUMBA_CACHE_DIR to a writable folder, or every run will do so.")
    return dispatcher


@cache
def _announce(outlook: str) -> None:
    """Explain the wait, once. The command line shows this log, and Python's logging hides it by default."""
    logging.getLogger("sbevc").info(f"Compiling the estimator, which can take a minute. {outlook}")


class _ForgivingCache(FunctionCache):
    """Numba's own cache lets a full disk or a damaged file fail the call that it was meant to hasten."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        # Under other names, since numba's own cache could not read these files.
        name = f"{self._impl.filename_base}.checked"
        self._cache_file = _CheckedFiles(self.cache_path, name, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            if (found := super().load_overload(signature, context)) is not None:
                return found
        _announce("This happens once on each machine.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


class _CheckedFiles(IndexDataCacheFile):
    """Machine code with a checksum, since damaged code would crash the process or give wrong numbers.

    The checksum also covers what the code was compiled from. Numba writes its index first, so a disk that
    then fills leaves a new index that points to an older version's code.
    """

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (self._checksum(key, code), code))

    def load(self, key: Any) -> Any:
        checksum, code = super().load(key) or (None, b"")
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(repr((numba.__version__, self._source_stamp, key)).encode() + code).digest()

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}  # the next save replaces the damaged index
