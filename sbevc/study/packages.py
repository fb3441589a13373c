"""The Python and R packages that each method loads in a worker, and their versions."""

import builtins
import importlib
import platform
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from typing import Any

from sbevc.estimators import r_bridge
from sbevc.execution.code import is_own_module

# What each module imported when it ran. It runs only once, but counts for every method that imports it.
_IMPORTED_BY: dict[str, set[str]] = defaultdict(set)
_distributions = cache(metadata.packages_distributions)  # slow, so a last resort


class Packages:
    """What one method has loaded in this process."""

    def __init__(self) -> None:
        self._modules = {"sbevc", "numpy", "scipy"}  # a worker imports these before it watches any method
        self._r_words: set[str] = set()
        self._python_versions: dict[int, dict[str, str]] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Python calls one of these two functions for each import, also of a module that it has already."""
        machinery: Any = importlib._bootstrap
        statement, by_name = builtins.__import__, machinery._gcd_import

        def note_statement(name: str, globals=None, locals=None, fromlist=(), level=0) -> Any:  # type: ignore
            module = statement(name, globals, locals, fromlist, level)
            base = getattr(module, "__name__", name) if fromlist else name
            names = {base, *(f"{base}.{member}" for member in fromlist or ())}
            self._modules |= names
            if globals and locals is globals:
                _IMPORTED_BY[globals.get("__name__")] |= names
            return module

        def note_name(name: str, *rest: Any) -> Any:
            self._modules.add(name)
            return by_name(name, *rest)

        builtins.__import__, machinery._gcd_import = note_statement, note_name
        r_bridge.WORDS.clear()
        try:
            yield
        finally:
            builtins.__import__, machinery._gcd_import = statement, by_name
            self._r_words |= r_bridge.WORDS

    def versions(self) -> dict[str, str]:
        if (count := len(self._modules)) not in self._python_versions:  # it only grows
            self._python_versions = {count: _python_versions(self._modules)}
        return self._python_versions[count] | (r_bridge.versions(self._r_words) if self._r_words else {})


def _python_versions(modules: Iterable[str]) -> dict[str, str]:
    waiting, reached = list(modules), set()
    for name in waiting:
        if name not in reached:
            reached.add(name)
            waiting += [name.rpartition(".")[0], *_IMPORTED_BY.get(name, ())]
    packages = {name for name in reached & sys.modules.keys() if name.isidentifier() and name[0] != "_"}
    versions = (_version(name) for name in packages - sys.stdlib_module_names)
    return {"python": platform.python_version(), **dict(filter(None, versions))}


@cache
def _version(name: str) -> tuple[str, str] | None:
    """The name and version of the installed package that a top-level module comes from, if any."""
    with suppress(metadata.PackageNotFoundError):
        return name, metadata.version(name) or "unknown"
    if is_own_module(module := sys.modules[name]):
        return None
    if isinstance(version := getattr(module, "__version__", None), str):
        return name, version
    names = filter(None, _distributions().get(name, ()))
    return next(((each, metadata.version(each) or "unknown") for each in names), None)
