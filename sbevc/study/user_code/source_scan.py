"""The files that a user's code mentions. Some may be loaded only during a fit, too late to be recorded."""

import ast
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import combinations
from pathlib import Path

from sbevc.execution.code import absolute, is_own
from sbevc.study.user_code.own_code import COMPILED

Files = dict[str, Path]
"""Files by their paths from the folder that they are imported from, or from that of the first R file."""

_IMPORTERS = ("import_module", "__import__")
_SOURCE_CALL = re.compile(rb"\bsource\s*\((\s*.*)")
_COMPILED_NAME = re.compile(rf"""({"|".join(map(re.escape, COMPILED))})["']""".encode())
_TEXT = re.compile(rb"""["']([^"']+)["']""")


def file_digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()  # Git rewrites line endings on Windows


def module_files(modules: Iterable[str], loaded: Mapping[Path, str | None], package: str = "") -> Files:
    """The files of these modules, those `loaded` already, and all that they import.

    Installed packages are left out, but for the one named `package`.
    """
    waiting = [file for module in modules for file in _files(module, package)]
    for path, module in loaded.items():
        depth = (module or "").count(".") + (2 if path.name == "__init__.py" else 1)
        waiting.append(("/".join(path.parts[-depth:]), path))
    found: Files = {}
    for name, path in waiting:
        if name not in found:
            found[name] = path
            waiting += [file for module in _imports(name, path) for file in _files(module, package)]
            waiting += [(file.name, file) for file in _compiled_files(path) if is_own(path)]
    return found


def _files(module: str, package: str) -> Iterator[tuple[str, Path]]:
    """The files that importing a module runs, found without running any."""
    top, *rest = module.split(".")
    if top in ("sbevc", "__main__") or (top in sys.stdlib_module_names and top != package):
        return
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    if spec.submodule_search_locations is None:
        candidates = [(Path(spec.origin or "").name, Path(spec.origin or ""))]
    else:
        stems = ["/".join(rest[:depth]) for depth in range(1, len(rest) + 1)]
        ends = (".py", "/__init__.py", *EXTENSION_SUFFIXES)
        names = ["__init__.py", *(f"{stem}{end}" for stem in stems for end in ends)]
        folders = spec.submodule_search_locations
        candidates = [(f"{top}/{name}", Path(folder, name)) for folder in folders for name in names]
    for name, path in candidates:
        if is_own(absolute(path)) or (top == package and path.is_file()):
            yield name, absolute(path)


def _imports(name: str, path: Path) -> list[str]:
    modules: list[str] = []
    with suppress(SyntaxError, ValueError):  # compiled, or broken in a way that importing it will show
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = name.split("/")[: -node.level] if node.level else []
                modules += [".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names]
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
                modules += _named_at_run_time(node, name, path)
    return modules


def _named_at_run_time(call: ast.Call, name: str, path: Path) -> list[str]:
    """The module that a call spells out, or else any of the file's own package."""
    match call.args:
        case [ast.Constant(str(module)), *_] if not module.startswith("."):
            return [module]
    if "/" not in name or not is_own(path):
        return []
    root = path.parents[name.count("/")]
    files = sorted((root / name.partition("/")[0]).rglob("*.py"))
    return [".".join(file.relative_to(root).with_suffix("").parts) for file in files]


def r_files(first: Path, loaded: Iterable[Path]) -> Files:
    """An R file, those `loaded` already, and the R files and compiled code that they spell out."""
    waiting, found = [first, *loaded], {}
    for path in waiting:
        if (name := Path(os.path.relpath(path, first.parent)).as_posix()) not in found:
            found[name] = path
            waiting += [*_spelt_files(path, _SOURCE_CALL.findall(_text_of(path))), *_compiled_files(path)]
    return found


def _compiled_files(path: Path) -> list[Path]:
    """The libraries, and the sources in C or C++, that a file names. Rcpp compiles a header's .cpp too."""
    files = _spelt_files(path, filter(_COMPILED_NAME.search, _text_of(path).splitlines()))
    beside = [path.with_suffix(".cpp")] if path.suffix in (".h", ".hpp") else []
    return [file for file in [*files, *beside] if file.suffix in COMPILED and is_own(file)]


def _text_of(path: Path) -> bytes:
    return b"" if b"\0" in (content := path.read_bytes()) else content


def _spelt_files(path: Path, lines: Iterable[bytes]) -> Iterator[Path]:
    """Consecutive texts in a line may be the parts of one path."""
    for line in lines:
        texts = [os.fsdecode(text) for text in _TEXT.findall(line)]
        spelt = [Path(*texts[start:end]) for start, end in combinations(range(len(texts) + 1), 2)]
        files = (absolute(folder / each) for folder in (path.parent, Path.cwd()) for each in spelt)
        yield from filter(os.path.isfile, files)


def digest_without_unused_functions(content: bytes, function: str) -> str:
    """How format 2 recorded the file of a metric. Its folders can be checked against nothing else."""
    text = importlib.util.decode_source(content)
    statements = ast.parse(text).body
    idle = {
        node.name: node
        for node in statements
        if isinstance(node, ast.FunctionDef) and not node.decorator_list
    }
    waiting: list[ast.AST] = [ast.Name(function)]
    waiting += [node for node in statements if node not in idle.values()]
    for node in waiting:
        waiting += [idle.pop(word) for word in _names(node) & idle.keys()]
    kept = "\n".join(ast.get_source_segment(text, node) or "" for node in statements if node in waiting)
    return hashlib.sha256(kept.encode()).hexdigest()


def _names(node: ast.AST) -> set[str]:
    """The names that a statement may take from its module. An argument called estimate is none."""
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    if isinstance(node, ast.FunctionDef):
        return names - {argument.arg for argument in node.args.args} | _names(node.args)
    return names
