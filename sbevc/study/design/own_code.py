"""A user's functions, named module:function or file.R:function. Only the user may say which files run."""

import ast
import hashlib
import importlib.util
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from sbevc.execution.code import Code, Fingerprint
from sbevc.study.design.r_function import RFunction

_SOURCED = re.compile(rb"""\bsource\(\s*["']([^"'/\\]+)["']""")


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
    return source.endswith(".R") or (source.endswith(".r") and not _on_path(_as_path(source, False)))


def _as_path(source: str, in_r: bool) -> Path:
    return Path(source if in_r else f"{source.replace('.', '/')}.py")


def file_of(name: str) -> Path:
    return _as_path(source_of(name), is_r(name))


def _on_path(file: Path | str) -> Path | None:
    """R files are found as modules are, so that workers and executors find them too."""
    return next((path.absolute() for entry in sys.path if (path := Path(entry, file)).is_file()), None)


def _r_file(name: str) -> Path:
    if (path := _on_path(file_of(name).name)) is None:
        raise FileNotFoundError(f"{file_of(name)} was not found")
    return path


def add_to_path(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so as not to hide installed packages
    importlib.invalidate_caches()


class Permission:
    """The files that --with names."""

    def __init__(self, files: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.files = [Path(file).expanduser().absolute() for file in files]
        self._fresh: set[str] = set()
        for file in self.files:
            if not file.is_file():
                raise ValueError(f"--with names {file}, which is not a file: check the path")
            if file.suffix not in (".py", ".R", ".r"):
                raise ValueError(f"--with takes a .py or .R file, not {file.name}")

    def covers(self, name: str) -> bool:
        """Whether the function is in one of the files. If so, that file is put on the import path."""
        parts = file_of(name).parts
        given = next((file for file in self.files if file.parts[-len(parts) :] == parts), None)
        # A dot in a Python name would lead out of the file, into whatever it imports.
        if given is None or not (is_r(name) or function_of(name).isidentifier()):
            return False
        add_to_path(given.parent if is_r(name) else given.parents[len(parts) - 1])
        _require_reached(name, given)
        return True

    def refusal(self, name: str) -> str:
        if "." in function_of(name) and not is_r(name):
            return f"{name!r} is not a plain function of its file, and a spec may name no other"
        return (
            f"{name!r} is code, but a spec may not import code. If you trust it, add --with {file_of(name)}"
        )

    def load(self, name: str) -> Callable[..., Any]:
        if not self.covers(name):
            raise ValueError(self.refusal(name))
        if (module := source_of(name)) not in self._fresh:
            self._fresh.add(module)
            sys.modules.pop(module, None)  # a notebook may hold the file as it was before an edit
        return require_function(name)


def _require_reached(name: str, file: Path) -> None:
    found: Path | None = _r_file(name) if is_r(name) else None
    if found is None:
        (code := Code()).add_module(source_of(name))
        source = code.sources.get(file_of(name).as_posix())
        found = source.path if source else None
    if found is None or not found.samefile(file):
        raise ValueError(f"{name!r} would lead to {found or 'another module'}, not {file}: rename your file")


def load_function(name: str) -> Callable[..., Any]:
    if is_r(name):
        return RFunction.from_file(_r_file(name), function_of(name))
    return pkgutil.resolve_name(f"{source_of(name)}:{function_of(name)}")


def require_function(name: str) -> Callable[..., Any]:
    """Load a function that the user has allowed, or say why that cannot be done."""
    if source_of(name) == "__main__":
        raise ValueError(f"workers cannot import {name!r}: move the function into a module of its own")
    add_to_path(Path.cwd())
    if is_r(name) and file_of(name).is_file() and not _on_path(file_of(name).name):
        add_to_path(file_of(name).absolute().parent)
    if is_r(name) and file_of(name).is_file() and len(file_of(name).parts) > 1:
        _require_reached(name, file_of(name))
    try:
        return load_function(name)
    except Exception as error:
        advice = " Write module:function, with the module installed, in this folder or on PYTHONPATH"
        raise ValueError(
            f"cannot import {name!r} ({type(error).__name__}: {error}).{'' if is_r(name) else advice}"
        ) from error


def require_call(name: str, arguments: int, options: Mapping[str, Any], expected: str) -> None:
    function = require_function(name)
    try:
        if isinstance(function, RFunction):
            function.check_call(arguments, options)
        else:
            inspect.signature(function).bind(*[None] * arguments, **options)
    except TypeError as error:
        raise ValueError(f"{name} must be a function of {expected}: {error}") from None


def fingerprint(name: str, code: Code) -> Fingerprint:
    """The hashes of the files behind a name. The files are added to `code`, for the workers."""
    if not is_r(name):
        return code.add_module(source_of(name))
    found: Fingerprint = {}
    waiting = [_r_file(name)]
    while waiting:
        if (path := waiting.pop()).name not in found and path.is_file():
            found |= code.add_file(path, path.name)
            waiting += [path.parent / os.fsdecode(file) for file in _SOURCED.findall(path.read_bytes())]
    return dict(sorted(found.items()))


def function_fingerprint(name: str, code: Code) -> Fingerprint:
    """A fingerprint that skips unused functions, so editing an estimator does not outdate a metric."""
    found, file = fingerprint(name, code), file_of(name).as_posix()
    if is_r(name) or file not in found:
        return found
    text = importlib.util.decode_source(code.sources[file].content)
    statements = ast.parse(text).body
    idle = {
        node.name: node
        for node in statements
        if isinstance(node, ast.FunctionDef) and not node.decorator_list
    }
    waiting: list[ast.AST] = [ast.Name(function_of(name))]
    waiting += [node for node in statements if node not in idle.values()]
    for node in waiting:
        waiting += [idle.pop(word) for word in _words(node) & idle.keys()]
    kept = "\n".join(ast.get_source_segment(text, node) or "" for node in statements if node in waiting)
    return found | {file: hashlib.sha256(kept.encode()).hexdigest()}


def _words(node: ast.AST) -> set[str]:
    """The names that a statement may take from its module. An argument called estimate is none."""
    words = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    if isinstance(node, ast.FunctionDef):
        return words - {argument.arg for argument in node.args.args} | _words(node.args)
    return words
