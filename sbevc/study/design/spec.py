"""From a study's name, file or dict to its checked spec. This runs none of the user's code."""

import difflib
import os
import tomllib
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sbevc._errors import InputError
from sbevc.study.design.python_spec import Functions, plain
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
from sbevc.study.user_code.own_code import OwnCode, Permission, is_import_path, is_r, source_of, untagged

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("specs").glob("*.toml"))}
MAX_SPEC_BYTES = 10_000_000

Study = str | os.PathLike[str] | Mapping[str, Any]


def read_spec(
    study: Study,
    with_files: Iterable[str | os.PathLike[str]] = (),
    functions: Functions | None = None,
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


def _read(study: Study, functions: Functions) -> tuple[str, dict[str, Any]]:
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
            raise InputError(
                f"{permission.refusal(name)}, or name it yourself: --methods {','.join(spec.methods)}"
            )
    truths = list(dict.fromkeys(name for scenario in spec.scenarios for name in scenario.code))
    if not (permission.files or any(name in live for name in truths)):
        resolve_truths(spec.scenarios)
        truths = []
    for name in [*filter(is_import_path, spec.metrics), *truths]:
        if name not in live and not permission.file_for(name):
            raise InputError(permission.refusal(name))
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
