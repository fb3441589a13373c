"""The first worker of a run with users' code, which loads that code, checks it and fingerprints it."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sbevc._errors import InputError
from sbevc.execution.code import Guard, Snapshot, is_own
from sbevc.execution.work import Work
from sbevc.study.design.metrics import requests_of
from sbevc.study.design.scenario import Scenario, resolve_truths
from sbevc.study.user_code import source_scan
from sbevc.study.user_code.live_functions import Reach, digest
from sbevc.study.user_code.own_code import (
    USED,
    WHOLE,
    Fingerprint,
    OwnCode,
    file_of,
    function_of,
    source_of,
    untagged,
)
from sbevc.study.user_code.r_function import RFunction
from sbevc.study.user_code.source_scan import Files, file_digest


@dataclass
class Findings:
    snapshot: Snapshot | None = None
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)
    """For each of the user's methods and metrics."""
    scenarios: tuple[Scenario, ...] = ()
    """With their truths tabulated."""
    faults: dict[str, str] = field(default_factory=dict)
    """Each message for the user, with its traceback."""

    @contextmanager
    def noting_faults(self, message: str = "") -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.faults[message or str(error)] = "".join(traceback.format_exception(error.__cause__ or error))


@dataclass(frozen=True)
class Inspection(Work):
    """Its one row is the `Findings`. It has only the methods, metrics and scenarios that are the user's."""

    own: OwnCode
    methods: Mapping[str, Mapping[str, Any]]
    with_options: tuple[str, ...]
    """The other functions of those methods' files that the spec has options for."""
    metrics: tuple[str, ...]
    scenarios: tuple[Scenario, ...]

    def describe(self, index: int) -> str:
        return "loading your code"

    def row(self, index: int) -> Findings:
        assert Guard.active
        loader, findings = _Loader(self.own, Guard.active), Findings()
        with findings.noting_faults():
            findings.scenarios = resolve_truths(self.scenarios, loader.function)
        for name, options in self.methods.items():
            with findings.noting_faults():
                _require_call(name, loader.function(name), 1, options, "the sample and its options")
                findings.fingerprints[name] = loader.fingerprint(name)
        for name in self.metrics:
            with findings.noting_faults():
                function = loader.function(name)
                requests = dict.fromkeys(requests_of(function) if callable(function) else ())
                _require_call(name, function, 2, requests, "the truth and the estimate")
                findings.fingerprints[name] = loader.metric_fingerprint(name)
        for name in () if findings.faults else self.with_options:
            fault = f"the spec has options for {name!r}, but {source_of(name)} has no such function"
            with findings.noting_faults(fault):
                loader.function(name)
        findings.snapshot = replace(Guard.active.snapshot, sealed=True)
        return findings


def _require_call(name: str, function: Any, count: int, options: Mapping[str, Any], expected: str) -> None:
    try:
        if isinstance(function, RFunction):
            function.check_call(count, options)
        else:
            inspect.signature(function).bind(*[None] * count, **options)
    except TypeError as error:
        raise InputError(f"{name} must be a function of {expected}: {error}") from None


class _Loader:
    """Loads each function once, and learns which files it needs."""

    def __init__(self, own: OwnCode, guard: Guard) -> None:
        self._own, self._guard = own, guard
        self._functions: dict[str, Callable[..., Any]] = {}
        self._files: dict[str, Files] = {}
        self._source: str | None = None

    def function(self, name: str) -> Callable[..., Any]:
        name = untagged(name)
        if name not in self._functions:
            source = name if name in self._own.live else source_of(name)
            if source != self._source:
                self._guard.forget()
                self._source = source
            self._require_reached(name)  # before a module that was not meant is imported
            function = self._own.require(name)
            self._files[name] = self._files_of(name)
            self._functions[name] = function
        return self._functions[name]

    def _files_of(self, name: str) -> Files:
        source, loaded = source_of(name), self._guard.loaded
        if name in self._own.live:
            return source_scan.module_files(self._own.live[name].imports, loaded)
        if source in self._own.r_files:
            return source_scan.r_files(Path(self._own.r_files[source]), loaded)
        return source_scan.module_files([source], loaded, package=source.partition(".")[0])

    def _require_reached(self, name: str) -> None:
        """Refuse a file, or a helper beside it, that another module of the same name would stand in for."""
        source, first = source_of(name), file_of(name).as_posix()
        if name in self._own.live or source in self._own.r_files:
            return
        files = self._files_of(name)
        if source not in self._own.roots and first in files and is_own(files[first]):
            return  # the import path leads to a file of the user's, as it would in their own process
        for part in [first, *files]:
            meant, found = Path(self._own.roots.get(source, Path.cwd()), part), files.get(part)
            if meant.is_file() and (found is None or found.read_bytes() != meant.read_bytes()):
                raise InputError(
                    f"{name!r} would lead to {found or 'another module'}, not {meant}: rename your file"
                )

    def fingerprint(self, name: str) -> Fingerprint:
        files = self._digests(self._files[untagged(name)])
        if live := self._own.live.get(untagged(name)):
            return files | live.fingerprint | {USED: digest(live.fingerprint[USED], repr(files))}
        return files

    def _digests(self, files: Files) -> Fingerprint:
        return {name: file_digest(self._read(path)) for name, path in sorted(files.items())}

    def _read(self, path: Path) -> bytes:
        is_installed = path.suffix != ".R" and not is_own(path)  # executors must have those themselves
        return path.read_bytes() if is_installed else self._guard.read(path)

    def metric_fingerprint(self, name: str) -> Fingerprint:
        """An edit to an estimator in the same files must not outdate the scores of every method."""
        found, function = self.fingerprint(name), self.function(name)
        if name in self._own.live:
            return found
        first = file_of(name).as_posix()
        if first.endswith(".py") and first in found:
            content = self._read(self._files[untagged(name)][first])
            found[first + WHOLE] = found[first]
            found[first] = source_scan.digest_without_unused_functions(content, function_of(name))
        used = function.digest() if isinstance(function, RFunction) else self._used(function)
        return found | {USED: used} if used else found

    def _used(self, function: Callable[..., Any]) -> str | None:
        reach = Reach()
        with suppress(Exception):  # it uses something that cannot be described, so its files must do
            parts = reach.fingerprint(function)
            if reach.homes and not reach.is_dynamic:
                return digest(repr(parts), repr(self._digests(source_scan.module_files(reach.imports, {}))))
        return None
