"""Orthonormal cubic zero-integral B-splines (Machalova, Talska, Hron and Gaba, 2021)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.linalg import qr, solve_triangular

from sbevc._arrays import Array
from sbevc.splines.quadrature import gauss_legendre

DEGREE = 3


class ZeroIntegralBasis:
    """An orthonormal basis of the cubic splines that integrate to zero between the outer knots."""

    def __init__(self, knots: ArrayLike) -> None:
        self.knots: Array = np.array(knots, dtype=float, ndmin=1)
        if len(self.knots) < 2 or not np.isfinite(self.knots).all() or np.any(np.diff(self.knots) <= 0):
            raise ValueError(
                f"knots must be two or more finite, strictly increasing numbers, got {self.knots.tolist()}. "
                "Sort them and remove repeats."
            )
        self.size: int = len(self.knots) + DEGREE - 2
        self._nodes, self._weights = gauss_legendre(self.knots, DEGREE + 1)

        # The derivative of a quartic B-spline that vanishes at both ends integrates to zero.
        quartic = BSpline(np.pad(self.knots, DEGREE + 1, "edge"), np.eye(self.size + 2)[:, 1:-1], DEGREE + 1)
        raw = quartic.derivative()
        triangle = qr(raw(self._nodes) * np.sqrt(self._weights)[:, None], mode="economic")[1]
        triangle *= np.sign(np.diag(triangle))[
            :, None
        ]  # the signs are LAPACK's choice; stored models need ours
        self._functions = BSpline(raw.t, solve_triangular(triangle, raw.c.T, trans="T").T, DEGREE)

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """The basis functions at `x`, along a last axis."""
        return self._functions(x, nu=derivative)

    def spline(self, coefficients: ArrayLike) -> BSpline:
        """The spline with these coordinates in the basis."""
        return BSpline(self._functions.t, self._functions.c @ np.asarray(coefficients, dtype=float), DEGREE)

    @cached_property
    def curvature(self) -> Array:
        """The matrix whose quadratic form is the integral of a spline's squared second derivative."""
        second = self(self._nodes, derivative=2)
        return second.T @ (self._weights[:, None] * second)

    @cached_property
    def centre(self) -> Array:
        """Coordinates of the projection of -(1 + log x) / 2, which makes the zero spline nearly symmetric."""
        unit = (self.knots - self.knots[0]) / np.ptp(self.knots)
        # Halving cells toward zero integrate the logarithm's singularity to rounding error.
        nodes, weights = gauss_legendre(np.union1d(unit, 0.5 ** np.arange(60)), 10)
        target = -(1 + np.log(nodes)) / 2
        return np.ptp(self.knots) * (weights * target) @ self(self.knots[0] + np.ptp(self.knots) * nodes)
