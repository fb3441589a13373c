"""The rule for users' code: it runs only in fresh workers, and only as one snapshot holds it.

A first worker loads the code, and every file that it runs enters the snapshot. The snapshot is then sealed,
and a later worker stops before it gives a row that rests on any other file or version.
"""

import ctypes
import os
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import invalidate_caches
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Self

from sbevc.execution.work import WorkerError

# Python's own libraries, and sbevc itself.
_LIBRARIES = {Path(sysconfig.get_path("stdlib")), Path(os.__file__).parent, Path(sys.base_prefix, "lib")}
_LIBRARIES.add(Path(__file__).parents[1])


def absolute(path: str | os.PathLike[str]) -> Path:
    """Links are not followed, so that an executor's copy has each file where its code looks for it."""
    return Path(os.path.normpath(Path(path).absolute()))


@cache
def _holds_libraries(folder: Path) -> bool:
    if folder in _LIBRARIES or folder.name in ("site-packages", "dist-packages"):
        return True
    if folder == folder.parent:
        return False
    if _holds_libraries(folder.parent):
        return True
    # `pip install --target` may put a package anywhere, also beside the user's own files.
    return any(folder.parent.glob(f"{folder.name}-*.dist-info"))


def is_own(path: Path) -> bool:
    """Whether a file is the user's: no part of Python, sbevc or another package, and not generated."""
    if Guard.active and Guard.active.is_generated(path):
        return False
    return not _holds_libraries(path.parent) and path.is_file()


def is_own_module(module: object) -> bool:
    """Whether a module comes from a user's Python file, or is a plain folder of such files."""
    names = getattr(module, "__dict__", {})
    if isinstance(file := names.get("__file__"), str):
        return file.endswith(".py") and is_own(Path(file))
    return any(not _holds_libraries(Path(folder)) for folder in names.get("__path__") or ())


@dataclass
class Snapshot:
    """Paths are text, since a driver and its executors may have different operating systems."""

    folders: list[str]
    """Where the user's modules are looked for, in order."""
    working_folder: str
    files: dict[str, bytes] = field(default_factory=dict)
    sealed: bool = False
    root: str | None = None
    """The folder in which an executor keeps its copy of the files."""

    @classmethod
    def begin(cls, first: Iterable[Path] = ()) -> Self:
        """Modules are sought in the `first` folders, and then on the import path and in the working folder.

        The working folder comes before that of the running script, which may be one of sbevc's jobs.
        """
        script = getattr(sys.modules["__main__"], "__file__", None)
        script_folder = Path(script).resolve().parent if script else None
        path = [folder for folder in map(absolute, sys.path) if not _holds_libraries(folder)]
        path.insert(path.index(script_folder) if script_folder in path else len(path), Path.cwd())
        folders = [folder.as_posix() for folder in [*first, *path]]
        return cls(list(dict.fromkeys(folders)), Path.cwd().as_posix())

    def place(self, path: str) -> Path:
        """Where this machine has one of the driver's files or folders."""
        return Path(path) if self.root is None else Path(self.root, path.replace(":", "").lstrip("/"))

    def unpacked(self, root: str) -> Self:
        copy = replace(self, root=root)
        for path, content in self.files.items():
            copy.place(path).parent.mkdir(parents=True, exist_ok=True)
            copy.place(path).write_bytes(content)
        return copy


class Guard:
    """Holds this process to a snapshot, by standing in the way whenever a user's file is loaded."""

    active: ClassVar["Guard | None"] = None
    _extensions: ClassVar[dict[Path, ModuleType]] = {}  # some can be initialised only once in a process

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.loaded: dict[Path, str | None] = {}
        """The files run since `forget`, each with the name of its module if it is Python."""
        self._folders = [str(snapshot.place(folder)) for folder in snapshot.folders]
        self._fault: str | None = None
        self._temporary: Path | None = None
        with suppress(OSError):  # with no list of what was there before, no file counts as generated
            self._there_before = set(os.listdir(tempfile.gettempdir()))  # noqa: PTH208
            self._temporary = absolute(tempfile.gettempdir())

    def is_generated(self, path: Path) -> bool:
        """Whether a file is a new temporary one. Some packages write and import one in each process."""
        if self._temporary is None or self._temporary not in path.parents:
            return False
        return path.relative_to(self._temporary).parts[0] not in self._there_before

    def start(self) -> None:
        self._path, self._hidden = list(sys.path), _take_own_modules()
        if self.snapshot.root is None:
            sys.path += [folder for folder in self._folders if folder not in sys.path]
        else:
            sys.path[:0] = self._folders
        invalidate_caches()
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        # Every finder ends in one of these: those of editable installs too, and an import by a file's path.
        self._patches = ExitStack()
        self._intercept(SourceFileLoader, "get_code", self._compile)
        self._intercept(ExtensionFileLoader, "create_module", self._load_extension)
        self._intercept(ctypes.CDLL, "__init__", self._open_library)
        Guard.active = self
        for path in self.snapshot.files:
            self.read(self.snapshot.place(path))

    def __enter__(self) -> Self:
        """For a process that goes on afterwards, and must then find its own imports as it left them."""
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        Guard.active = None
        self._patches.close()
        sys.meta_path.remove(self)
        self.forget()
        sys.path[:] = self._path
        sys.modules.update(self._hidden)

    def forget(self) -> None:
        """Let the user's modules be imported afresh, so that `loaded` shows all that the next one needs."""
        _take_own_modules()
        for path in self.loaded.keys() & self._extensions.keys():
            sys.modules.pop(self.loaded[path] or "", None)
        self.loaded, ctypes.cdll = {}, ctypes.LibraryLoader(ctypes.CDLL)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Choose among the user's folders in the snapshot's order, but never hide an installed package."""
        usual = None if path else PathFinder.find_spec(name)
        if usual is None or usual.origin is None:
            return None
        folder = Path(usual.origin).parents[1 if usual.submodule_search_locations else 0]
        is_users = str(absolute(folder)) in self._folders and is_own(Path(usual.origin))
        return PathFinder.find_spec(name, self._folders) if is_users else None

    def _intercept(self, kind: type, name: str, watcher: Callable[..., Any]) -> None:
        original = getattr(kind, name)
        setattr(kind, name, lambda *given, **named: watcher(original, *given, **named))
        self._patches.callback(setattr, kind, name, original)

    def _compile(self, get_code: Callable[..., Any], loader: SourceFileLoader, name: str) -> Any:
        if numba_cache := getattr(sys.modules.get("numba.core.caching"), "Cache", None):
            numba_cache.enable = _enable_unless_own
        if not is_own(path := absolute(loader.path)):
            return get_code(loader, name)
        # Never from __pycache__, which misses an edit that keeps the file's size within one second.
        return loader.source_to_code(self.run(path, name), loader.path)

    def _load_extension(self, create: Callable[..., Any], loader: ExtensionFileLoader, spec: Any) -> Any:
        if not is_own(path := absolute(loader.path)):
            return create(loader, spec)
        self.run(path, spec.name)
        return self._extensions.get(path) or self._extensions.setdefault(path, create(loader, spec))

    def _open_library(
        self, start: Callable[..., Any], library: Any, name: Any, *rest: Any, **named: Any
    ) -> None:
        path = absolute(os.fsdecode(name or ""))
        if is_own(path) and any(map(path.is_relative_to, self._folders)):  # not one of the system's
            self.run(path)
        start(library, name, *rest, **named)

    def run(self, path: Path, module: str | None = None) -> bytes:
        """Note that a file is being run."""
        self.loaded[path] = module
        return self.read(path)

    def read(self, path: Path) -> bytes:
        """A file's content. It enters an open snapshot, and must be in a sealed one."""
        files = self.snapshot.files
        if not self.snapshot.sealed:
            return files.setdefault(path.as_posix(), path.read_bytes())
        content = path.read_bytes() if path.is_file() else None
        namesakes = [known for name, known in files.items() if name.endswith(f"/{path.name}")]
        if content is not None and content in namesakes:
            return content
        if namesakes:
            self._fault = (
                f"{path} changed during the run, and a new worker would mix two versions. "
                "Finished work is saved: undo the change to resume, or add --redo."
            )
        else:
            self._fault = (
                f"{path} is first loaded during a fit, by a name that the code works out, so an edit to it "
                "could go unnoticed. Load it at the top of your file."
            )
        raise WorkerError(self._fault)

    def check(self) -> None:
        """Raise the last refusal again, since the user's code or a row may have caught it."""
        if self._fault:
            raise WorkerError(self._fault)


def _enable_unless_own(cache: Any) -> None:
    """Numba's cache misses an edit to a constant or a function that comes from another file."""
    cache._enabled = not (Guard.active and is_own(absolute(cache._py_func.__code__.co_filename)))


def _take_own_modules() -> dict[str, ModuleType]:
    names = [name for name, module in list(sys.modules.items()) if is_own_module(module)]
    return {name: sys.modules.pop(name) for name in names if name != "__main__"}
