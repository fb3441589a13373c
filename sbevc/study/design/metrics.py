"""Metrics compare what a method returned with the truth. Each gives a column of the rows, or several."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula
from sbevc.copulas.distance import NODES, WEIGHTS, total_variation
from sbevc.study.design.case import CHANCES, EVENTS, Case, true_value
from sbevc.study.design.method_result import GRID, Result, Value, column_name, named_values
from sbevc.study.user_code.own_code import function_of
from sbevc.study.user_code.r_function import RFunction

_FINE = np.arange(1001) / 1000

COVERED, WIDTH, REJECTED = "_covered", "_width", "rejected"
EVERYWHERE = "pickands_everywhere"
# A band that ends on the side of the triangle covers a truth that lies there, whatever the rounding.
_SLACK = 1e-9
_TENTHS = np.arange(10, 100, 10)


@lru_cache(maxsize=1024)
def _at_nodes(truth: ExtremeValueCopula) -> Array:
    return truth.pickands(NODES)


def squared_error(case: Case, result: Result) -> float | None:
    if result.estimate is None:
        return None
    return float(WEIGHTS @ (_at_nodes(case.truth) - result.at_nodes()) ** 2)


def sup_error(case: Case, result: Result) -> float | None:
    if result.estimate is None:
        return None
    return float(np.abs(result.estimate.pickands(_FINE) - case.truth.pickands(_FINE)).max())


def variation(case: Case, result: Result) -> float | None:
    estimate = result.estimate
    if case.truth.has_density and isinstance(estimate, ExtremeValueCopula) and estimate.has_density:
        return total_variation(case.truth, estimate)
    return None


def coverage(case: Case, result: Result) -> dict[str, Value]:
    """For each pair of values NAME_lower and NAME_upper. An end that is NaN covers nothing."""
    scores: dict[str, Value] = {}
    for name in (key.removesuffix("_lower") for key in result.values if key.endswith("_lower")):
        if f"{name}_upper" not in result.values:
            continue
        lower, upper = (np.asarray(result.values[f"{name}_{end}"], float) for end in ("lower", "upper"))
        if name == "pickands":
            scores |= _band(case, lower, upper)
        elif (truth := true_value(case, name)) is None:
            warnings.warn(f"{name} has no true value here, so its interval is not scored", stacklevel=1)
        else:
            slack = _SLACK * abs(truth)
            scores[name + COVERED] = bool(lower - slack <= truth <= upper + slack)
            scores[name + WIDTH] = float(upper) - float(lower)
    return scores


def _band(case: Case, lower: np.ndarray, upper: np.ndarray) -> dict[str, Value]:
    if not lower.shape == upper.shape == GRID.shape:
        raise InputError("pickands_lower and pickands_upper must be functions of t, or 101 values each")
    truth, width = case.truth.pickands(GRID), upper - lower
    covered = (lower - _SLACK <= truth) & (truth <= upper + _SLACK)
    return {
        **{f"pickands_{place}{COVERED}": covered[place] for place in _TENTHS},
        **{f"pickands_{place}{WIDTH}": width[place] for place in _TENTHS},
        f"pickands{COVERED}": covered[_TENTHS].mean(),
        f"pickands{WIDTH}": width[_TENTHS].mean(),
        EVERYWHERE: covered[1:-1].all(),
    }


def rejection(case: Case, result: Result) -> dict[str, Value]:
    """The value p_value gives the column rejected, and NAME_p_value gives NAME_rejected."""
    scores: dict[str, Value] = {}
    for name, value in result.values.items():
        if f"_{name}".endswith("_p_value"):
            if not (isinstance(value, float | int) and 0 <= value <= 1):
                raise InputError(f"{name} must be from 0 to 1, not {value}")
            size = 1 - case.level
            scores[name.removesuffix("p_value") + REJECTED] = value <= size or math.isclose(value, size)
    return scores


def log_error(case: Case, result: Result) -> dict[str, Value]:
    """The error in each rare event's log probability, their mean square, and the share covered."""
    if "chances" not in result.values:
        return {}
    if (case.scenario.series.block or 1) > 1 or case.scenario.recording.is_seasonal:
        raise InputError("log_error scores a stationary series, so leave out the scenario's block and season")
    truth = case.scenario.rows(case.seed, case.replicate).exceedance(*CHANCES)
    errors = np.log(np.maximum(np.asarray(result.values["chances"], float), 1e-300) / truth)
    scores: dict[str, Value] = {f"log_error_{name}": e for name, e in zip(EVENTS, errors, strict=True)}
    scores["squared_log_error"] = float(np.mean(errors**2))
    for name in ("chances", "chances_at_levels"):
        if f"{name}_low" in result.values:
            low, high = (np.asarray(result.values[f"{name}_{end}"], float) for end in ("low", "high"))
            scores[name + COVERED] = float(np.mean((low <= truth) & (truth <= high)))
    return scores


def design_error(case: Case, result: Result) -> dict[str, Value]:
    """Each return level and joint period over its true value, and whether its interval is unsafe.

    It is if all its levels are too low, or all its periods too long. An end that is NaN rules nothing out.
    """
    scores: dict[str, Value] = {}
    for name, estimate in result.values.items():
        if not name.startswith(("level_", "period_")) or (truth := true_value(case, name)) is None:
            continue
        scores[f"{name}_ratio"] = float(np.divide(estimate, truth))
        if f"{name}_lower" not in result.values or f"{name}_upper" not in result.values:
            continue
        lower, upper = (float(result.values[f"{name}_{end}"]) for end in ("lower", "upper"))
        if name.startswith("level_"):
            scores[f"{name}_unsafe"] = upper < truth
        else:
            scores[f"{name}_unsafe"] = lower > truth
            scores[f"{name}_endless"] = not math.isfinite(upper)
    return scores


Metric = Callable[[Case, Result], Any]
"""Returns a value, a mapping from columns to values, or None where it does not apply."""


METRICS: dict[str, Metric] = {
    "ise": squared_error,
    "tvd": variation,
    "sup_error": sup_error,
    "coverage": coverage,
    "rejection": rejection,
    "log_error": log_error,
    "design_error": design_error,
}
_ON_REQUEST = ("values", "scenario")


def column_of(metric: str) -> str:
    return column_name(function_of(metric))


def requests_of(function: Callable[..., Any]) -> list[str]:
    is_r = isinstance(function, RFunction)
    parameters = function.parameters if is_r else inspect.signature(function).parameters  # type: ignore[attr-defined]
    return [name for name in _ON_REQUEST if name in parameters]


def own_metric(name: str, function: Callable[..., Any]) -> Metric:
    requests = requests_of(function)

    def metric(case: Case, result: Result) -> Any:
        if result.estimate is None and "values" not in requests:
            return None
        offered = {"values": dict(result.values), "scenario": case.scenario.factors()}
        try:
            return function(case.truth, result.estimate, **{key: offered[key] for key in requests})
        except Exception as error:
            raise InputError(f"the metric {name} raised {type(error).__name__}: {error}") from error

    return metric


def score(name: str, metric: Metric, case: Case, result: Result) -> dict[str, Value]:
    returned = metric(case, result)
    if isinstance(returned, Mapping):
        return named_values(returned)
    if isinstance(returned, float) and not math.isfinite(returned):
        raise InputError(f"the estimate's {name} is not finite")
    if name in METRICS:
        return {} if returned is None else {name: returned}
    return named_values({column_of(name): returned})
