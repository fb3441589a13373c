"""A user's functions: how they are named, which files they may come from, and how a worker loads them.

A function is named module:function or file.R:function, or the caller gives the function itself.
"""

import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.code import Guard, Snapshot, absolute
from sbevc.study.user_code.r_function import RFunction

Fingerprint = dict[str, str]
"""A SHA-256 for each part of some code: each file, or each global that a function in memory uses."""
USED = "what it uses"
"""A part that outlasts idle edits: to other code in a metric's files, or to a live function's layout."""
WHOLE = ", whole"
"""Follows the name of a metric's own file, whose plain name stands for the digest that format 2 had."""
COMPILED = (".so", ".pyd", ".dylib", ".dll", ".c", ".cc", ".cpp", ".h", ".hpp")


def untagged(name: str) -> str:
    return name.partition("@")[0]


def is_import_path(name: str) -> bool:
    return ":" in untagged(name)


def source_of(name: str) -> str:
    """The module, or the R file."""
    return untagged(name).rpartition(":")[0].removesuffix(".py")


def function_of(name: str) -> str:
    return untagged(name).rpartition(":")[2]


def is_r(name: str) -> bool:
    # A module may be called r too, as in mine.r:estimate, but then no such file lies on the path.
    source = source_of(name)
    return source.endswith(".R") or (source.endswith(".r") and not _on_path(_module_file(source)))


def _module_file(module: str) -> Path:
    return Path(f"{module.replace('.', '/')}.py")


def file_of(name: str) -> Path:
    return Path(source_of(name)) if is_r(name) else _module_file(source_of(name))


def _on_path(file: Path) -> Path | None:
    return next((absolute(path) for entry in ["", *sys.path] if (path := Path(entry, file)).is_file()), None)


class Permission:
    """The files that --with names."""

    def __init__(self, files: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.files = [absolute(Path(file).expanduser()) for file in files]
        for file in self.files:
            if not file.is_file():
                raise InputError(f"--with names {file}, which is not a file: check the path")
            if file.suffix not in (".py", ".R", ".r"):
                raise InputError(f"--with takes a .py or .R file, not {file.name}")

    def file_for(self, name: str) -> Path | None:
        """The file that has this function, if it is one of them."""
        # A dot in a Python name would lead out of the file, into whatever it imports.
        if not (is_r(name) or function_of(name).isidentifier()):
            return None
        parts = file_of(name).parts
        matches = list(dict.fromkeys(file for file in self.files if file.parts[-len(parts) :] == parts))
        if absolute(file_of(name)) in matches:
            return absolute(file_of(name))
        if len(matches) > 1:
            raise InputError(f"{name!r} could be in {matches[0]} or in {matches[1]}: name its folder too")
        return matches[0] if matches else None


def refusal(name: str) -> str:
    if "." in function_of(name) and not is_r(name):
        return f"{name!r} is not a plain function of its file, and a spec may name no other"
    return f"{name!r} is code, but a spec may not import code. If you trust it, add --with {file_of(name)}"


@dataclass(frozen=True)
class LiveFunction:
    """A function from the caller's memory, as it was when the run began. No folder ever holds one."""

    pickled: bytes
    fingerprint: Fingerprint
    imports: tuple[str, ...]
    """The modules that it still needs to import."""


@dataclass(frozen=True)
class OwnCode:
    """Where a run's own functions are. Only a process under a `Guard` may load them."""

    live: dict[str, LiveFunction] = field(default_factory=dict)
    r_files: dict[str, str] = field(default_factory=dict)
    """The path of each R file, by its spelling in names."""
    roots: dict[str, str] = field(default_factory=dict)
    """For each module that --with names, the folder to import it from."""
    has_truths: bool = False
    """Whether the truths are to be loaded, and not taken from tables in the spec."""

    @classmethod
    def locate(
        cls,
        names: Iterable[str],
        permission: Permission,
        live: dict[str, LiveFunction],
        has_truths: bool = False,
    ) -> "OwnCode":
        """Find the files behind functions that the user has allowed. This runs none of them."""
        r_files, roots = {}, {}
        for name in (name for name in names if is_import_path(name) and name not in live):
            if source_of(name) == "__main__":
                raise InputError(f"workers cannot import {name!r}: give the function itself, without quotes")
            given, file = permission.file_for(name), file_of(name)
            if is_r(name):
                if (found := given or _on_path(file) or _on_path(Path(file.name))) is None:
                    raise InputError(f"cannot import {name!r}: {file} was not found")
                r_files[source_of(name)] = (found.parent.resolve() / found.name).as_posix()
            elif given:
                roots[source_of(name)] = given.parents[len(file.parts) - 1].as_posix()
        return cls(live, r_files, roots, has_truths)

    def new_snapshot(self) -> Snapshot:
        return Snapshot.begin(map(Path, self.roots.values()))

    def require(self, name: str) -> Callable[..., Any]:
        """Load a function, or say why that cannot be done."""
        assert Guard.active
        try:
            if untagged(name) in self.live:
                return pickle.loads(self.live[untagged(name)].pickled)
            if source_of(name) in self.r_files:
                path = Guard.active.snapshot.place(self.r_files[source_of(name)])
                return RFunction.from_file(path, function_of(name))
            return pkgutil.resolve_name(f"{source_of(name)}:{function_of(name)}")
        except (Exception, SystemExit) as error:
            is_module = untagged(name) not in self.live and source_of(name) not in self.r_files
            advice = " Write module:function, with the module installed, in this folder or on PYTHONPATH"
            raise InputError(
                f"cannot import {name!r} ({type(error).__name__}: {error}).{advice if is_module else ''}"
            ) from error


def changed_parts(old: Fingerprint, new: Fingerprint, partial: bool = False) -> str:
    """The files or globals that differ, as a list in words. If `partial`, either may lack some files.

    Either may always lack compiled code, which formats before 4 left out.
    """
    shared = old.keys() & new.keys()
    parts = {part for part in shared if part.endswith(COMPILED)}
    if USED not in old or old[USED] != new.get(USED):
        parts |= shared if partial else {part for part in old | new if not part.endswith(COMPILED)}
    changed = {part.removesuffix(WHOLE) for part in parts - {USED} if old.get(part) != new.get(part)}
    return ", ".join(sorted(changed))
