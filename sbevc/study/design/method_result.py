"""What a method may return: an estimate of A, named values, or both."""

import random
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.copulas.distance import NODES
from sbevc.execution.work import storable_text

GRID = np.arange(101) / 100
_GRID_AND_NODES = np.concatenate((GRID, NODES))

Value = bool | int | float | str | Array


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for a while, so that a user's randomised code gives rows that replay."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


@dataclass(frozen=True)
class Curve:
    """A user's estimate of A, scored as it is, valid or not."""

    function: Callable[[Array], Any]
    seed: int = 0
    """The work may be left until A is evaluated, and every evaluation must draw the same numbers."""

    def pickands(self, t: Any) -> Array:
        points = np.array(t, dtype=float).ravel()
        with seeded(self.seed):
            try:
                values = np.asarray(self.function(points.copy()), dtype=float)
            except (TypeError, ValueError):  # written for one number at a time
                values = np.vectorize(self.function, otypes=[float])(points)
        return np.broadcast_to(values, points.shape).reshape(np.shape(t))[()]


@dataclass(frozen=True)
class Result:
    estimate: Copula | Curve | None
    """None for a method that does not estimate A, such as a test."""
    converged: bool = True
    values: dict[str, Value] = field(default_factory=dict)

    def on_grid(self) -> Array:
        return self._tabulated[: len(GRID)] if self._is_copula else self._at(GRID)

    def at_nodes(self) -> Array:
        """The estimate of A at the quadrature nodes of the integrated squared error."""
        return self._tabulated[len(GRID) :] if self._is_copula else self._at(NODES)

    @property
    def _is_copula(self) -> bool:
        """A copula is evaluated at all points in one call. A user's function may count on a sorted t."""
        return isinstance(self.estimate, Copula)

    @cached_property
    def _tabulated(self) -> Array:
        return self._at(_GRID_AND_NODES)

    def _at(self, t: Array) -> Array:
        assert self.estimate is not None
        return np.array(self.estimate.pickands(t), float)


def interpret(returned: Any, seed: int = 0) -> Result:
    """`seed` is for the work that a user's functions of t put off until they are evaluated."""
    if isinstance(returned, Mapping):
        values = dict(returned)
        curve, converged = values.pop("pickands", None), bool(values.pop("converged", True))
        if curve is None:
            if not values:
                raise TypeError("the estimator returned neither pickands nor any other value")
            return Result(None, converged, named_values(values, seed))
        inner = interpret(curve, seed)
        return Result(inner.estimate, converged and inner.converged, named_values(values, seed))
    estimate, converged = getattr(returned, "copula", returned), bool(getattr(returned, "converged", True))
    if isinstance(estimate, Copula):
        return Result(estimate, converged)
    if callable(function := getattr(estimate, "pickands", estimate)):
        return Result(Curve(function, seed), converged)
    if isinstance(estimate, np.ndarray | list):
        if np.shape(estimate) != GRID.shape:
            raise TypeError(
                f"the estimator gave A as an array of shape {np.shape(estimate)}: return a function of t, or "
                "its 101 values at t = 0, 0.01, ..., 1"
            )
        return Result(Curve(lambda t: np.interp(t, GRID, estimate)), converged)
    raise TypeError(f"the estimator returned {type(returned).__name__}, not a copula or a function A(t)")


def named_values(values: Mapping[Any, Any], seed: int = 0) -> dict[str, Value]:
    """As columns can hold them. A function of t is kept on the grid, and None is left out."""
    columns: dict[str, Value] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            found = {f"{column_name(name)}_{key}": each for key, each in named_values(value, seed).items()}
        elif value is not None:
            plain = Curve(value, seed).pickands(GRID) if callable(value) else value
            found = {column_name(name): _value(name, plain)}
        else:
            continue
        if twice := found.keys() & columns.keys():
            raise InputError(f"two values would share the column {min(twice)}: rename one")
        columns |= found
    return columns


def column_name(name: Any) -> str:
    """Spark and SQL stumble on other characters, such as the dot of R's p.value."""
    if not (isinstance(name, str) and 0 < len(name) <= 100):
        raise TypeError(f"a value's name must be a short text, not {name!r:.60}")
    return re.sub(r"\W", "_", name)


def _value(name: str, value: Any) -> Value:
    if isinstance(value, str):
        return storable_text(value)
    array = np.asarray(value)
    if array.dtype.kind not in "bfiu" or array.ndim > 1:
        raise TypeError(
            f"the value {name!r} is a {type(value).__name__} that no column can hold: give a number, a text, "
            "true or false, a flat list of numbers or a function of t"
        )
    if array.ndim or (array.dtype.kind == "u" and array >= 2**63):
        return array.astype(float)[()]
    return array.item()
