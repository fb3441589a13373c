"""From a study's name or file to its spec, checked in full before any work starts."""

import difflib
import os
import tomllib
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sbevc.study.design.own_code import Permission, is_import_path, is_r, source_of, untagged
from sbevc.study.design.scenario import resolve_truths
from sbevc.study.design.schema import Spec, check_size, validate
from sbevc.study.design.spec_values import unknown
from sbevc.study.design.study_methods import applicable, check_method, expand_options

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("specs").glob("*.toml"))}
MAX_SPEC_BYTES = 10_000_000


def read_spec(
    study: str | os.PathLike[str], with_files: Iterable[str | os.PathLike[str]] = (), **overrides: Any
) -> Spec:
    """Read a built-in study or a TOML file. Overrides that are not None replace its values.

    The spec may name code only in `with_files`.
    """
    path = BUILT_IN.get(study, Path(study).expanduser()) if isinstance(study, str) else Path(study)
    if path.is_dir() or not path.exists():
        raise ValueError(unknown("study or spec file", os.fspath(study), BUILT_IN) + ", or give a TOML file")
    source, permission = os.fspath(study), Permission(with_files)
    given = {key: value for key, value in overrides.items() if value is not None}
    written = _read_toml(path)
    spec = validate(Spec, {"name": path.stem} | written | given, source)
    listed = written.get("methods")
    try:
        _check_permission(spec, permission, methods_given="methods" in given)
        expanded = _expanded(spec, written.get("format"), permission)
        for name in [*expanded.methods, *expanded.options]:
            if not is_import_path(name):
                check_method(name, expanded.options.get(name, {}))
        _check_margins(expanded)
        scenarios = resolve_truths(spec.scenarios, permission.load if permission.files else None)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    _check_tags(spec, listed if isinstance(listed, list) else [listed], source, bool(permission.files))
    check_size(spec.replicates, len(spec.scenarios), len(expanded.methods), len(spec.margins))
    return expanded.model_copy(update={"scenarios": scenarios})


def _check_permission(spec: Spec, permission: Permission, methods_given: bool) -> None:
    for name in filter(is_import_path, spec.methods):
        if not (permission.covers(name) or methods_given):
            raise ValueError(
                f"{permission.refusal(name)}, or name it yourself: --methods {','.join(spec.methods)}"
            )
    for name in filter(is_import_path, spec.metrics):
        if not permission.covers(name):
            raise ValueError(permission.refusal(name))


def _check_margins(spec: Spec) -> None:
    methods = {name: spec.options.get(name, {}) for name in spec.methods}
    if not applicable(spec.scenarios, methods, spec.margins).any():
        raise ValueError(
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
            raise ValueError(unknown("method", name, known))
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
            raise ValueError(f"{source} has options for {key!r}, which is not among the methods. {remedy}")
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
        raise ValueError(f"{path} is over {MAX_SPEC_BYTES:,} bytes, too large for a spec: check the path")
    try:
        # Windows editors add byte-order marks, and PowerShell writes UTF-16.
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}, is not UTF-8 text: save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
