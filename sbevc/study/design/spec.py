"""From a study's name, file or dict to its checked spec. This runs none of the user's code.

A dict first becomes what TOML could hold, with a name in place of each function.
"""

import difflib
import functools
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.study.design.scenario import resolve_truths
from sbevc.study.design.schema import FORMAT, Spec, check_size, validate
from sbevc.study.design.spec_values import unknown
from sbevc.study.design.study_methods import (
    applicable,
    check_method,
    expand_options,
    is_member,
    is_own_method,
)
from sbevc.study.user_code.live_functions import capture
from sbevc.study.user_code.own_code import (
    OwnCode,
    Permission,
    is_import_path,
    is_r,
    refusal,
    source_of,
    untagged,
)

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("specs").glob("*.toml"))}
MAX_SPEC_BYTES = 10_000_000

# The name of a truth or a metric says by its colon that it is a user's, as in a spec file.
PREFIX = "function:"
_METHOD_NAME = re.compile(r"\w[\w.-]*")
_METRIC_NAME = re.compile(r"\w+")

Study = str | os.PathLike[str] | Mapping[str, Any]


def read_spec(
    study: Study,
    with_files: Iterable[str | os.PathLike[str]] = (),
    functions: "Functions | None" = None,
    **overrides: Any,
) -> Spec:
    """Read a built-in study, a TOML file or a dict. Overrides that are not None replace its values.

    The spec may name code only in `with_files`. `functions` learns the names of those that are given
    as objects. The truths that are code are tabulated later, by a worker.
    """
    functions, permission = functions or Functions(), Permission(with_files)
    source, written = _read(study, functions)
    given = {key: value for key, value in overrides.items() if value is not None}
    if "methods" in given:
        given["methods"] = functions.methods(given["methods"])
    tables = {key: functions.by_method(written[key]) for key in ("options", "labels") if key in written}
    spec = validate(Spec, plain(written | given | tables), source)
    listed = written.get("methods")
    listed, live = listed if isinstance(listed, list) else [listed], functions.by_name
    try:
        truths = _check_permission(spec, permission, live, methods_given="methods" in given)
        expanded = _expanded(spec, written.get("format"), permission)
        for name in [*expanded.methods, *expanded.options]:
            if not is_import_path(name) and untagged(name) not in live:
                check_method(name, expanded.options.get(name, {}))
        _check_margins(expanded)
        labels = _labels(expanded, [*listed, *live])
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    _check_tags(spec, listed, source, bool(permission.files))
    check_size(spec.replicates, len(spec.scenarios), len(expanded.methods), len(spec.margins))
    names = list(dict.fromkeys(map(untagged, [*truths, *expanded.methods, *spec.metrics])))
    captured = {name: capture(name, live[name]) for name in names if name in live}
    own = OwnCode.locate(names, permission, captured, has_truths=bool(truths))
    return expanded.model_copy(update={"labels": labels}).with_code(own)


def _read(study: Study, functions: "Functions") -> tuple[str, dict[str, Any]]:
    """What to call the spec in messages, and its content."""
    if isinstance(study, Mapping):
        return "the spec", {"name": "study", "format": FORMAT} | functions.spec(study)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a name, a path or a dict, not {type(study).__name__}")
    path = BUILT_IN.get(study, Path(study).expanduser()) if isinstance(study, str) else Path(study)
    if path.is_dir() or not path.exists():
        raise InputError(unknown("study or spec file", os.fspath(study), BUILT_IN) + ", or give a TOML file")
    return os.fspath(study), {"name": path.stem} | _read_toml(path)


def _check_permission(
    spec: Spec, permission: Permission, live: Collection[str], methods_given: bool
) -> list[str]:
    """Returns the truths that are to be loaded. Without any code, a spec must hold their tables."""
    for name in filter(is_import_path, spec.methods):
        if not (methods_given or permission.file_for(name)):
            raise InputError(f"{refusal(name)}, or name it yourself: --methods {','.join(spec.methods)}")
    truths = list(dict.fromkeys(name for scenario in spec.scenarios for name in scenario.code))
    if not (permission.files or any(name in live for name in truths)):
        resolve_truths(spec.scenarios)
        truths = []
    for name in [*filter(is_import_path, spec.metrics), *truths]:
        if name not in live and not permission.file_for(name):
            raise InputError(refusal(name))
    return truths


def _labels(spec: Spec, others: Sequence[Any]) -> dict[str, str]:
    """A label for each method that has one. That of a grid of options is followed by each member's values."""
    methods = list(dict.fromkeys([*spec.methods, *spec.options]))
    labels = {}
    for key, label in spec.labels.items():
        members = [name for name in methods if is_member(name, key, methods)]
        # The label of a method that this run leaves out may await another command.
        if not members and key not in others and not is_import_path(key) and is_own_method(key):
            raise InputError(f"in labels, {unknown('method', key, methods)}")
        for name in members or [key]:
            values = name.removeprefix(key)[1:].replace("+", ", ")
            labels[name] = f"{label}, {values}" if values else label
    labels |= {name: label for name, label in spec.labels.items() if name in methods}
    shown: dict[str, str] = {}
    for name in spec.methods:
        if (first := shown.setdefault(labels.get(name, name), name)) != name:
            raise InputError(f"{first} and {name} would be shown under one label: change one of them")
    return labels


def _check_margins(spec: Spec) -> None:
    if not applicable(spec.scenarios, spec.method_options, spec.margins).any():
        raise InputError(
            "there is nothing to fit: the margins gpd and gpd-mle go with daily records, such as "
            "n = { days = 10957 }, and other margins and joint fits go with the other scenarios"
        )


def _expanded(spec: Spec, version: int | None, permission: Permission) -> Spec:
    """With one method for each combination of the values that its options list."""
    grids = {}
    for name, options in spec.options.items():
        # Format 1 gave a user's function its lists whole, and a spec need not state its format.
        is_old = is_import_path(name) and not is_r(name) and version is None and not permission.files
        grids[name] = {name: options} if is_old or version == 1 else expand_options(name, options)
        if is_old and name in spec.methods and any(isinstance(value, list) for value in options.values()):
            warnings.warn(
                f"{name} is given each list in its options whole. For one method for each value, put "
                "format = 2 at the top of the spec; to keep it so, format = 1",
                stacklevel=3,
            )
    members = {member: options for grid in grids.values() for member, options in grid.items()}
    for name in (name for name in spec.methods if name not in grids and name not in members):
        if "=" in name and (
            known := [each for each in members if untagged(each) == untagged(name) and each not in grids]
        ):
            raise InputError(unknown("method", name, known))
    methods = list(dict.fromkeys(member for name in spec.methods for member in grids.get(name, [name])))
    return spec.model_copy(update={"methods": methods, "options": members})


def _check_tags(spec: Spec, listed: list[Any], source: str, with_files: bool) -> None:
    """Refuse options that were meant for a method which would run without them."""
    bare = [name for name in spec.methods if name not in spec.options]
    files = {source_of(name) for name in [*spec.methods, *listed] if isinstance(name, str)}
    for key in spec.options:
        if any(name == key or name.startswith(f"{key}+") for name in spec.methods):
            continue
        base, _, tag = key.partition("@")
        tags = {name.partition("@")[2]: name for name in bare if untagged(name) == base}
        near = [tags[match] for match in difflib.get_close_matches(tag, tags, n=1, cutoff=0.7)]
        if with_files and is_import_path(key) and key not in listed and not near:
            in_other_file = [] if source_of(key) in files else bare
            near = [*tags.values()] if tag else difflib.get_close_matches(key, in_other_file, cutoff=0.85)
        # Without --with a spec cannot run a user's method, so its options may await another command.
        if near or (tag and key not in listed and not is_import_path(key)):
            remedy = (
                f"Did you mean {near[0]!r}? If not, give that an empty options table"
                if near
                else "Correct the tag, or add it to methods"
            )
            raise InputError(f"{source} has options for {key!r}, which is not among the methods. {remedy}")
    for name in (name for name in bare if "=" not in name and spec.options.get(untagged(name))):
        warnings.warn(
            f"{name} runs without the options of {untagged(name)}: give it a table of its own, "
            f'[options."{name}"], which may be empty',
            stacklevel=3,
        )


def _read_toml(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(MAX_SPEC_BYTES + 1)
    if len(data) > MAX_SPEC_BYTES:
        raise InputError(f"{path} is over {MAX_SPEC_BYTES:,} bytes, too large for a spec: check the path")
    try:
        # Windows editors add byte-order marks, and PowerShell writes UTF-16.
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, is not UTF-8 text: save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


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
