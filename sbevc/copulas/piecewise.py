"""Copulas whose Pickands function is piecewise linear or a spline, and the repair of estimates into them.

A B-spline is convex and within the bounds if its control polygon is, so polygons serve to check both.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.optimize import isotonic_regression

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.copula import check_vector
from sbevc.copulas.extreme_value import ExtremeValueCopula

_TOLERANCE = 1e-9  # by which rounding may carry a vertex outside the constraints
NODE_DECIMALS = 9  # nodes that agree to this many decimals are merged, as the slope between them is noise


def is_pickands_polygon(t: Array, values: Array) -> bool:
    """Whether the points run from (0, 1) to (1, 1) on a convex line between max(t, 1 - t) and 1."""
    if len(t) < 2 or len(t) != len(values) or t[0] != 0 or t[-1] != 1 or np.any(np.diff(t) <= 0):
        return False
    share = np.diff(t)[:-1] / (t[2:] - t[:-2])
    chords = values[:-2] + share * (values[2:] - values[:-2])
    excess = np.concatenate((values[1:-1] - chords, values - 1, np.maximum(t, 1 - t) - values))
    return bool(excess.max() <= _TOLERANCE)


@dataclass(frozen=True)
class PolygonCopula(ExtremeValueCopula):
    """A joins the points (t, values) by straight lines. Each corner puts mass on a curve."""

    t: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not is_pickands_polygon(check_vector(self, "t"), check_vector(self, "values")):
            raise InputError(
                "PolygonCopula needs t rising from 0 to 1 and as many values, convex and between "
                "max(t, 1 - t) and 1. PolygonCopula.convex_minorant(t, values) makes values so."
            )

    @classmethod
    def convex_minorant(cls, t: ArrayLike, values: ArrayLike) -> "PolygonCopula":
        """Clip values on a grid from 0 to 1 to the admissible triangle, and take their lower convex hull."""
        t = np.asarray(t, dtype=float)
        values = np.clip(values, np.maximum(t, 1 - t), 1)
        # The hull's slopes are the isotonic regression of the slopes, so its blocks end at the vertices.
        vertices = isotonic_regression(np.diff(values) / np.diff(t), weights=np.diff(t)).blocks
        return cls(t[vertices], values[vertices])

    @property
    def has_density(self) -> bool:
        return False

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.t), np.array(self.values)

    def _pickands(self, t: Array, derivative: int) -> Array:
        corners, values = self._arrays
        if derivative == 0:
            return np.asarray(np.interp(t, corners, values))
        if derivative == 1:
            return (np.diff(values) / np.diff(corners))[np.searchsorted(corners[1:-1], t, side="right")]
        return np.zeros_like(t)


@dataclass(frozen=True)
class BSplineCopula(ExtremeValueCopula):
    """A is SciPy's `BSpline(knots, coefficients, degree)`, with 0 and 1 each repeated degree + 1 times."""

    knots: tuple[float, ...]
    coefficients: tuple[float, ...]
    degree: int

    def __post_init__(self) -> None:
        knots, coefficients = check_vector(self, "knots"), check_vector(self, "coefficients")
        degree = len(knots) - len(coefficients) - 1
        if degree != self.degree or degree < 2 or len(coefficients) <= degree:
            raise InputError(
                "BSplineCopula needs a degree of 2 or more and degree + 1 more knots than coefficients, "
                f"got degree {self.degree!r}, {len(knots)} knots and {len(coefficients)} coefficients."
            )
        object.__setattr__(self, "degree", degree)
        clamped = knots[0] == knots[degree] == 0 and knots[-1] == knots[-degree - 1] == 1
        # A spline has the shape of its control polygon.
        control = greville_abscissae(knots, degree)
        simple = np.all(np.diff(knots[degree:-degree]) > 0)
        if not (clamped and simple and is_pickands_polygon(control, coefficients)):
            raise InputError(
                "BSplineCopula needs knots that rise from 0 to 1, repeated only at the ends, and a "
                "control polygon that is convex and lies between max(t, 1 - t) and 1."
            )

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(self.knots, self.coefficients, self.degree)

    def _pickands(self, t: Array, derivative: int) -> Array:
        return self._spline(t, nu=derivative)


def valid_spline(knots: Array, coefficients: Array, degree: int) -> BSplineCopula:
    """Make a solver's spline an exactly valid Pickands function, by its control polygon's convex hull."""
    abscissae = greville_abscissae(knots, degree)
    polygon = PolygonCopula.convex_minorant(abscissae, coefficients)
    return BSplineCopula(tuple(knots), tuple(polygon.pickands(abscissae)), degree)


def greville_abscissae(knots: Array, degree: int) -> Array:
    """The t at which a B-spline's control polygon has its vertices, whose heights are the coefficients."""
    return sliding_window_view(knots[1:-1], degree).mean(axis=1)


def clamped_knots(interior: Array, degree: int) -> Array:
    """The full knot vector on [0, 1], with each end repeated degree + 1 times."""
    return np.concatenate([np.zeros(degree + 1), interior, np.ones(degree + 1)])
