"""Checks on a copula's parameters and arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError

_SUM_TOLERANCE = 1e-9  # admits weights that were rounded to ten decimals


def check_number(copula: object, name: str, low: float, high: float = math.inf, ends: str = "()") -> None:
    """Require a field to lie in an interval with the given brackets, and store it as a float."""
    value = getattr(copula, name)
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (low < number < high or (ends[0], number) == ("[", low) or (ends[1], number) == ("]", high)):
        raise InputError(
            f"{type(copula).__name__} needs {name} to be a number in "
            f"{ends[0]}{low:g}, {high:g}{ends[1]}, got {value!r}."
        )
    object.__setattr__(copula, name, number)


def check_vector(copula: object, name: str) -> Array:
    """Require a field to be a list of finite numbers, and store it as a tuple so that it cannot change."""
    value = getattr(copula, name)
    try:
        vector = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        vector = np.array(math.nan)
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(
            f"{type(copula).__name__} needs {name} to be a list of finite numbers, got {value!r}."
        )
    object.__setattr__(copula, name, tuple(vector.tolist()))
    return vector


def in_unit_interval(name: str, values: ArrayLike) -> Array:
    """The values as an array. NaN passes, and gives NaN."""
    array = np.asarray(values, dtype=float)
    outside = (array < 0) | (array > 1)
    if outside.any():
        raise InputError(f"{name} must lie in [0, 1], got {array[outside].flat[0]}.")
    return array


def conditions_on_u(given: str) -> bool:
    if given not in ("u", "v"):
        raise InputError(f"given must be 'u' or 'v', got {given!r}.")
    return given == "u"


def add_up_to_one(weights: ArrayLike) -> bool:
    return bool(abs(np.sum(weights) - 1) <= _SUM_TOLERANCE)
