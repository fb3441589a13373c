"""The total variation distance between extreme-value copulas, and a rule for integrating over t."""

import numpy as np
from scipy.special import expit

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.extreme_value import ExtremeValueCopula
from sbevc.copulas.from_pickands import AngleDistribution
from sbevc.splines.quadrature import gauss_legendre

# The rule for t. Its cells crowd around t = 1/2, where strongly dependent copulas differ.
NODES, WEIGHTS = gauss_legendre(0.5 + np.sinh(np.linspace(-2, 2, 257)) / (2 * np.sinh(2)), 2)
# The rule for s, whose density is negligible beyond 36, and the cells of z for each copula. These sizes give
# about three digits, and a study pays for them on every fit.
_S, _S_WEIGHTS = gauss_legendre(36 * np.linspace(0, 1, 17) ** 3, 3)
_Z_CELLS = 48


def total_variation(first: ExtremeValueCopula, second: ExtremeValueCopula) -> float:
    """Half the integral of the absolute difference of the densities, to about 0.1%.

    A density can spike along a curve of constant t, so the integral runs over z = logit t, on a grid
    that follows both copulas, and over s = -log(uv), in which the densities are smooth.
    """
    if not (first.has_density and second.has_density):
        raise InputError("Total variation is computed from densities: use copulas whose has_density is true.")
    edges = np.union1d(*(AngleDistribution(copula._z_logit_cdf, _Z_CELLS).z for copula in (first, second)))
    z, weights = gauss_legendre(edges, 2)
    gap = np.abs(_density(first, z) - _density(second, z)) @ _S_WEIGHTS
    return min(float(weights * expit(z) * expit(-z) @ gap) / 2, 1.0)


def _density(copula: ExtremeValueCopula, z: Array) -> Array:
    """The density of (t, s), with a row for each z."""
    lx, ly = np.exp(copula._log_partials(z))
    value, curvature = ly + expit(z) * (lx - ly), np.exp(copula._log_curvature(z))
    return np.exp(np.outer(-value, _S)) * (np.outer(lx * ly, _S) + curvature[:, None])
