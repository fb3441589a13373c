"""Where the spline's knots and the quadrature's nodes lie, in rho = logit r."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_expit, logit

from sbevc._arrays import Array
from sbevc.splines.levelled import levelled_spline

_EVEN_KNOTS, _MOST_KNOTS = 14, 48
_DATA_SHARE = 0.8


@dataclass(frozen=True)
class Design:
    """Knots, the grid in the form that `tabulate` takes, the basis on it, and the roughness matrix."""

    knots: Array
    grid: Array
    basis: Array
    roughness: Array


def even_design(theta: float, n: int) -> Design:
    """Evenly spaced knots over the part of the domain where a Gumbel copula with this theta has its mass."""
    middle = logit(2 ** (1 / theta - 1) - 0.5)
    # Rounding lets fits share designs. The grid's error has to fall as the sampling error does.
    return _even_design(round(2 * middle) / 2, int(100 * max(1, n / 2000) ** 0.25))


@lru_cache(maxsize=64)
def _even_design(middle: float, nodes: int) -> Design:
    rho = middle + 3 * np.sinh(np.linspace(-3, np.arcsinh((14 - middle) / 3), nodes))
    return _design(np.linspace(middle - 6, max(middle + 5, 3), _EVEN_KNOTS), rho, slope=0.1, level=0.3)


def adapted_design(even: Design, shares_below: Array, n: int) -> Design:
    """More knots, crowded where the data are. `shares_below` is their distribution function on the grid."""
    rho = even.grid[0]
    ends = min(even.knots[0], np.interp(0.01, shares_below, rho)), even.knots[-1]
    # The last term keeps the measure strictly increasing.
    measure = _DATA_SHARE * shares_below + (1 - _DATA_SHARE) * np.interp(rho, ends, (0, 1))
    measure += np.linspace(0, 1e-3, len(rho))
    size = min(int(10 + 2 * np.cbrt(n)), _MOST_KNOTS)
    low, high = np.interp(ends, rho, measure)
    knots = np.interp(np.linspace(low, high, size), measure, rho)

    count = 0.6 * np.arange(len(rho)) + 4 * size * (measure - measure[0])
    nodes = np.interp(np.linspace(0, count[-1], int(count[-1])), count, rho)
    return _design(knots, nodes, slope=0.05, level=0.01)


def _design(knots: Array, rho: Array, slope: float, level: float) -> Design:
    """Roughness is the coefficients' squared second differences, plus a little of their slope and level."""
    identity = np.eye(len(knots))
    first, second = np.diff(identity, axis=0), np.diff(identity, 2, axis=0)
    return Design(
        knots=knots,
        grid=np.array([rho, log_expit(rho), log_expit(-rho), np.exp(rho)]),
        basis=levelled_spline(knots, identity)(rho),
        roughness=second.T @ second + slope * first.T @ first + level * identity,
    )
