"""From a spec that is written in Python to one that TOML could hold, with a name for each function."""

import functools
import re
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.study.design.study_methods import is_own_method

# The name of a truth or a metric says by its colon that it is a user's, as in a spec file.
PREFIX = "function:"
_METHOD_NAME = re.compile(r"\w[\w.-]*")
_METRIC_NAME = re.compile(r"\w+")


class Functions:
    """Gives each function its own name, which a restart does not change."""

    def __init__(self) -> None:
        self.by_name: dict[str, Callable[..., Any]] = {}

    def spec(self, spec: Mapping[str, Any]) -> dict[str, Any]:
        content = dict(spec)
        # Truths come first, since their names decide the samples, and a new metric must not change those.
        for key, convert in (
            ("scenarios", self._truths),
            ("metrics", self._metrics),
            ("methods", self.methods),
        ):
            if key in content:
                content[key] = convert(content[key])
        return content

    def methods(self, methods: Any) -> Any:
        return self._names(methods, "", _METHOD_NAME)

    def by_method(self, table: Any) -> Any:
        """A table of options or labels, whose keys may be the functions themselves."""
        if not isinstance(table, Mapping):
            return table
        return {self._name(key, "") if callable(key) else key: value for key, value in table.items()}

    def _metrics(self, metrics: Any) -> Any:
        return self._names(metrics, PREFIX, _METRIC_NAME)

    def _truths(self, value: Any, is_family: bool = False) -> Any:
        if isinstance(value, Mapping):
            return {key: self._truths(each, key == "family") for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [self._truths(each, is_family) for each in value]
        return self._name(value, PREFIX) if is_family and callable(value) else value

    def _names(self, given: Any, prefix: str, pattern: re.Pattern[str]) -> Any:
        """An item is a name, a function, or a mapping from names to functions."""
        items = [given] if callable(given) or isinstance(given, Mapping) else plain(given)
        if not isinstance(items, list):
            return given
        names = []
        for item in items:
            if isinstance(item, Mapping):
                names += [self._chosen(name, function, prefix, pattern) for name, function in item.items()]
            else:
                names.append(self._name(item, prefix) if callable(item) else item)
        return names

    def _chosen(self, name: Any, function: Any, prefix: str, pattern: re.Pattern[str]) -> str:
        if not callable(function):
            raise InputError(f"{name!r} must name a function, not {function!r:.60}: for text, use labels")
        if not (isinstance(name, str) and pattern.fullmatch(name)):
            raise InputError(f"{name!r} cannot name a function: use letters, digits and underscores")
        if not is_own_method(prefix + name):
            raise InputError(f"{name!r} is a built-in method: give your function another name")
        if not _is_same(self.by_name.setdefault(prefix + name, function), function):
            raise InputError(f"two functions are called {name!r}: give one of them another name")
        return prefix + name

    def _name(self, function: Callable[..., Any], prefix: str) -> str:
        for name, known in self.by_name.items():
            if _is_same(known, function) and name.startswith(PREFIX) == bool(prefix):
                return name
        inner = function.func if isinstance(function, functools.partial) else function
        stem = prefix + re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))
        if not is_own_method(stem):
            stem = f"own_{stem}"
        if _is_redefined(self.by_name.get(stem), function):
            raise InputError(
                f"two definitions of {function.__name__} were given, as happens when a function is defined "
                "again after its spec was made: make the spec again, or give each a name, as in "
                '{"old": first, "new": second}'
            )
        name, count = stem, 1
        while name in self.by_name:
            count += 1
            name = f"{stem}_{count}"
        self.by_name[name] = function
        return name


def _is_same(first: Any, second: Any) -> bool:
    """A callable object that holds an array may be unable to say whether it equals another."""
    try:
        return first is second or bool(first == second)
    except ValueError:
        return False


def _is_redefined(known: Any, function: Any) -> bool:
    """Closures, lambdas and the functions made by one loop share a name by design."""
    if not (isinstance(known, FunctionType) and isinstance(function, FunctionType)):
        return False
    is_namesake = (known.__module__, known.__qualname__) == (function.__module__, function.__qualname__)
    return is_namesake and known.__qualname__.isidentifier() and known.__code__ is not function.__code__


def plain(value: Any) -> Any:
    """With Python's own numbers, lists and dicts in place of NumPy's, pandas', tuples and ranges."""
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"the keys of a spec must be text, not {odd[0]!r:.60}")
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.floating):
        return float(str(value))  # so that a float32 of 0.1 stays 0.1
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [plain(each) for each in array] if array.ndim else plain(array[()])
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return value
