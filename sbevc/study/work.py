"""What a worker does: sample, fit, score. All but `seconds` is a pure function of the row's index."""

import os
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula
from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, OUT_OF_MEMORY, Row, Work, WorkerError, recording
from sbevc.study.design.case import MARGIN_REVISIONS, Case
from sbevc.study.design.method_result import GRID, Result, interpret, seeded
from sbevc.study.design.metrics import METRICS, Metric, column_of, own_metric, score
from sbevc.study.design.scenario import RESULTS, Scenario
from sbevc.study.design.study_methods import (
    Estimator,
    is_own_method,
    is_procedure,
    load_estimator,
    repeatable,
    seed_of,
)
from sbevc.study.packages import Packages
from sbevc.study.user_code.own_code import OwnCode

OUTCOMES, PACKAGES = "outcomes", "packages"
RANKED_AGAIN = 'sbevc.fit ranked the true uniforms: call it as sbevc.fit(sample, margins="uniform")'


@dataclass(frozen=True)
class Fits(Work):
    """The replicate varies slowest with the index, so an unfinished study covers all scenarios evenly."""

    seed: int
    metrics: tuple[str, ...]
    scenarios: tuple[Scenario, ...]
    methods: tuple[tuple[str, Mapping[str, Any]], ...]
    """Every method of the folder, with its options."""
    margins: tuple[str, ...]
    asked: tuple[str, ...]
    """The methods of this run. No other may be imported."""
    level: float
    taken: frozenset[str]
    """The names of the usual columns and of the factors, in lower case."""
    own: OwnCode
    _estimators: dict[str, Estimator] = field(default_factory=dict, compare=False)
    _metrics: dict[str, Metric] = field(default_factory=dict, compare=False)
    _packages: dict[str, Packages] = field(default_factory=dict, compare=False)

    when_slow = "--timeout would stop it."

    def prepare(self) -> None:
        """What the metrics load counts for every method, whose rows they score."""
        with (of_metrics := Packages()).watching():
            for name in self.metrics:
                self._metrics[name] = METRICS[name] if name in METRICS else own_metric(name, self._load(name))
        for name in self.asked:
            with self._packages.setdefault(name, deepcopy(of_metrics)).watching():
                is_own = is_own_method(name)
                self._estimators[name] = repeatable(self._load(name)) if is_own else load_estimator(name)

    def _load(self, name: str) -> Estimator:
        try:
            return self.own.require(name)
        except InputError as error:
            raise WorkerError(str(error)) from error

    def row(self, index: int) -> Row:
        scenario, replicate, (method, options), margins = self._locate(index)
        row = self._key(index)
        with recording(row), self._packages[method].watching():
            self._fit(row, Case(scenario, self.seed, replicate, margins, self.level), options)
        row[PACKAGES] = self._packages[method].versions()
        if margins in MARGIN_REVISIONS:
            row[PACKAGES][f"{margins} margins"] = f"revision {MARGIN_REVISIONS[margins]}"
        return row

    def spoils_worker(self, row: Row) -> bool:
        return OUT_OF_MEMORY in row

    def failed(self, index: int, reason: str, seconds: float) -> Row:
        return self._key(index) | {"status": FAILED, "error": reason, "seconds": seconds}

    def describe(self, index: int) -> str:
        scenario, replicate, (method, _), margins = self._locate(index)
        return f"{method} on {scenario.name}, replicate {replicate}, {margins}"

    def _locate(self, index: int) -> tuple[Scenario, int, tuple[str, Mapping[str, Any]], str]:
        index, margins = divmod(index, len(self.margins))
        index, method = divmod(index, len(self.methods))
        replicate, scenario = divmod(index, len(self.scenarios))
        return self.scenarios[scenario], replicate, self.methods[method], self.margins[margins]

    def _key(self, index: int) -> Row:
        scenario, replicate, (method, _), margins = self._locate(index)
        gini = _gini(scenario.copula(self.seed, replicate))
        row = {"replicate": replicate, "method": method, "margins": margins, "gini": gini}
        return _columns(scenario) | row

    def _fit(self, row: Row, case: Case, options: Mapping[str, Any]) -> None:
        estimator, own = self._estimators[row["method"]], is_own_method(row["method"])
        if not is_procedure(row["method"]):
            _ = case.sample  # drawing it is no part of the fit's time
        with _timing(row):
            returned = estimator(case, **options)
        # A user's estimate may put off its work, and its random numbers, until it is evaluated.
        is_random = own or not METRICS.keys() >= set(self.metrics)
        seed = seed_of(case) ^ 1 if is_random else 0
        with seeded(seed) if is_random else nullcontext():
            with _timing(row) if own else nullcontext():
                result = interpret(returned, seed)
                curve = None if result.estimate is None else result.on_grid()
            if curve is not None and not np.isfinite(curve).all():
                raise InputError("the estimate's pickands is not finite")
            row |= self._scored(case, result)
        row |= {"pickands": curve, "status": OK if result.converged else NOT_CONVERGED}
        if own and curve is not None:
            gaps = curve - case.truth.pickands(np.array([GRID, GRID[::-1]]))
            row["error_and_mirrored"] = (gaps**2).mean(axis=1)
            fit = returned.get("pickands") if isinstance(returned, Mapping) else returned
            if case.margins == "uniform" and getattr(fit, "margins", None) == "ranks":
                warnings.warn(RANKED_AGAIN, stacklevel=1)

    def _scored(self, case: Case, result: Result) -> Row:
        row: Row = {}
        outcomes: Row = {}
        for name, metric in self._metrics.items():
            scores = score(name, metric, case, result)
            if name in RESULTS:
                row |= scores
            else:
                self._add(outcomes, scores, "metric_")
        # A metric's column is its own even in a row that it does not apply to.
        self._add(outcomes, result.values, "estimate_", _metric_columns(self.metrics))
        return row | {OUTCOMES: outcomes} if outcomes else row

    def _add(self, outcomes: Row, values: Mapping[str, Any], prefix: str, kept: Iterable[str] = ()) -> None:
        """An estimate of theta must not overwrite the scenario's. Spark and SQL ignore a name's case."""
        if not values:
            return
        used = {*self.taken, *map(str.lower, (*outcomes, *kept))}
        for name, value in values.items():
            while name.lower() in used:
                name = prefix + name
            outcomes[name] = value
            used.add(name.lower())


@lru_cache(maxsize=1)
def _metric_columns(metrics: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(column_of, metrics))


@lru_cache(maxsize=1024)
def _columns(scenario: Scenario) -> Row:
    return scenario.columns()


@lru_cache(maxsize=1024)
def _gini(truth: ExtremeValueCopula) -> float:
    return float(truth.gini())


def _cpu_seconds() -> float:
    times = os.times()  # an estimator may hand its work to another program
    return time.process_time() + times.children_user + times.children_system


@contextmanager
def _timing(row: Row) -> Iterator[None]:
    started = _cpu_seconds()
    try:
        yield
    finally:
        row["seconds"] = row.get("seconds", 0) + _cpu_seconds() - started
