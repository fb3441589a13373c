"""The copula of a Pickands function known only by its values, smooth or with corners."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.copula import check_vector
from sbevc.copulas.extreme_value import ExtremeValueCopula

_FIRST_NODES, _MAX_NODES = 513, 50_000  # a study's folder stores the table, so its size is capped
_ERROR = 1e-7  # of linear interpolation, above which a cell is halved
_NARROWEST = 2.0**-28  # a narrower cell's slope would be mostly rounding error
_CORNER = 4e-3  # a change of slope that survives all halving is a corner if it exceeds this
_TOLERANCE = 1e-6  # by which a function may break the constraints, as it may itself come from quadrature
_INSET = 1e-9  # many formulas are 0 / 0 at t = 0 and 1, so they are evaluated this far inside
_END_ZONE = 1e-5  # this near t = 0 or 1 a smooth A may turn arbitrarily fast, so no corner is counted


@dataclass(frozen=True, repr=False)
class TabulatedCopula(ExtremeValueCopula):
    """A passes through the points (t, values), and A' joins the slopes of the chords at their middles."""

    t: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        t, values = check_vector(self, "t"), check_vector(self, "values")
        if len(t) < 3 or len(t) != len(values) or t[0] != 0 or t[-1] != 1 or np.any(np.diff(t) <= 0):
            raise InputError("it needs three or more t, rising from 0 to 1, and as many values")
        _check(t, values)

    @classmethod
    def of(cls, pickands: Callable[[Array], Array]) -> "TabulatedCopula":
        """Tabulate a function, more finely where it bends, or say why it is not a Pickands function."""
        t = np.linspace(0, 1, _FIRST_NODES)
        values = pickands(np.clip(t, _INSET, 1 - _INSET))
        _check(t, values)
        values[[0, -1]] = 1
        while len(t) < _MAX_NODES:
            jumps = np.pad(np.diff(_slopes(t, values)), 1)
            bend, width = np.maximum(jumps[:-1], jumps[1:]), np.diff(t)
            # A chord departs from a parabola by an eighth of its width times the change of slope.
            coarse = np.flatnonzero(((bend * width / 8 > _ERROR) | (bend > _CORNER)) & (width > _NARROWEST))
            if not coarse.size:
                break
            middles = t[coarse] + width[coarse] / 2
            t, values = np.insert(t, coarse + 1, middles), np.insert(values, coarse + 1, pickands(middles))
            _check(t, values)
        return cls(tuple(t), tuple(values))

    @cached_property
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """The nodes, A at them, the middles of the cells, and A' at those."""
        t = np.array(self.t)
        slopes = _slopes(t, np.array(self.values))
        return t, _integral(t, slopes), (t[:-1] + t[1:]) / 2, slopes

    @property
    def has_density(self) -> bool:
        t, _, _, slopes = self._table
        return not np.any((np.diff(slopes) > _CORNER) & (np.abs(t[1:-1] - 0.5) < 0.5 - _END_ZONE))

    def _pickands(self, t: Array, derivative: int) -> Array:
        nodes, values, middles, slopes = self._table
        if derivative == 0:
            return np.asarray(np.interp(t, nodes, values))
        if derivative == 1:
            return np.asarray(np.interp(t, middles, slopes))
        return (np.diff(slopes) / np.diff(middles))[np.searchsorted(middles[1:-1], t)]


def _slopes(t: Array, values: Array) -> Array:
    """The slopes of the points' lower convex hull, in which rounding error cannot break convexity."""
    admissible = np.clip(values, np.maximum(t, 1 - t), 1)
    return isotonic_regression(np.diff(admissible) / np.diff(t), weights=np.diff(t)).x


def _integral(t: Array, slopes: Array) -> Array:
    return np.cumsum(np.concatenate(([1.0], slopes * np.diff(t))))


def _check(t: Array, values: Array) -> None:
    """Raise a ValueError that names the worst point, unless the values are those of a Pickands function."""

    def refuse(excess: Array, fault: str) -> None:
        worst = np.argmax(excess)
        if excess[worst] > _TOLERANCE:
            raise InputError(f"A({t[worst]:.6g}) = {values[worst]:.7g}" + fault.format(excess[worst]))

    refuse(1.0 * ~np.isfinite(values), ", but it must be a finite number")
    refuse(np.abs(values - 1) * ((t == 0) | (t == 1)), ", but it must be 1 at both ends")
    refuse(values - 1, ", but it may not exceed 1")
    refuse(np.maximum(t, 1 - t) - values, ", but it may not fall below max(t, 1 - t)")
    refuse(values - _integral(t, _slopes(t, values)), " lies {:.2g} above a chord, but A must be convex")
