"""From parameters to the tangents and curvature of A on a grid, with derivatives.

The parameters are log(a (1 + b)), log b and the spline's coefficients. The density of rho = logit r is
proportional to g = r^a (1 - r)^b exp(spline(rho)). Let F and S be its integrals below and above a node,
T = F + S, and M the integral of g exp(-rho) above. Then with

    near = 2 T + M + F exp(-rho),    far = T + S - M exp(rho),    D = T + S + M,

the node lands at z = rho + log(near / far), where Lx = (T + S) / D, Ly = (2 S + M) / D and
K = g near far / (r D^3). Rectangles need second differences of A, so A itself is tabulated too, as
gap = log((A - t) (A - 1 + t) / (1 - A)), which keeps its accuracy next to either bound.
A name that starts with d_ is a gradient with respect to the parameters.
"""

import math

import numpy as np

from sbevc._arrays import Array
from sbevc.estimators.compiled import compiled

_LOG_FLOOR = -600.0  # on log g below its peak, so that g never underflows to 0
_CANCELLED = 1e-12  # a difference below this share of its terms is rounding error
_NEARLY_LEVEL = 1e-4  # if log g changes less across a cell, the exact integral cancels, and a series serves


@compiled
def tabulate(grid: Array, basis: Array, parameters: Array, with_gap: bool) -> tuple[Array, Array]:
    """z, log Lx, log Ly, log K and, if asked, the gap at each node, and their gradients.

    The rows of `grid` are rho, log r, log(1 - r) and exp(rho). `basis` has a column for each coefficient.
    """
    rho, log_r, odds = grid[0], grid[1], grid[3]
    b = math.exp(parameters[1])
    a = math.exp(parameters[0]) / (1 + b)
    log_g, g, d_log_g = _density(grid, basis, parameters, a, b)
    nodes, size = d_log_g.shape

    # Beyond the grid, log g is linear in rho.
    s, d_s, mass, right_share = _integrate_down(rho, g, log_g, d_log_g, 0.0, odds, b, -1.0)
    m, d_m, _, _ = _integrate_down(rho, g, log_g, d_log_g, 1.0, odds, b + 1, -b / (1 + b))
    f, d_f, d_total = g[0] / a, np.empty(size), np.empty(size)
    for k in range(size):
        d_f[k] = f * (d_log_g[0, k] - (k == 0) + (k == 1) * b / (1 + b))
        d_total[k] = d_f[k] + d_s[0, k]
    total = f + s[0]

    values, gradients = np.empty((nodes, 4 + with_gap)), np.empty((nodes, 4 + with_gap, size))
    for j in range(nodes):
        near, far = 2 * total + m[j] + f / odds[j], total + s[j] - odds[j] * m[j]
        x_top, y_top, bottom = total + s[j], 2 * s[j] + m[j], total + s[j] + m[j]
        values[j, 0] = rho[j] + math.log(near / far)
        values[j, 1] = math.log(x_top / bottom)
        values[j, 2] = math.log(y_top / bottom)
        values[j, 3] = log_g[j] - log_r[j] + math.log(near * far / bottom**3)
        for k in range(size):
            d_x_top = d_total[k] + d_s[j, k]
            d_log_near = (2 * d_total[k] + d_m[j, k] + d_f[k] / odds[j]) / near
            d_log_far = (d_x_top - odds[j] * d_m[j, k]) / far
            d_log_bottom = (d_x_top + d_m[j, k]) / bottom
            gradients[j, 0, k] = d_log_near - d_log_far
            gradients[j, 1, k] = d_x_top / x_top - d_log_bottom
            gradients[j, 2, k] = (2 * d_s[j, k] + d_m[j, k]) / y_top - d_log_bottom
            gradients[j, 3, k] = d_log_g[j, k] + d_log_near + d_log_far - 3 * d_log_bottom
        if with_gap:
            above, below = max(s[j] - odds[j] * m[j], _CANCELLED * s[j]), f + odds[j] * m[j]
            values[j, 4] = log_r[j] + math.log(2 * above / below)
            for k in range(size):
                d_tilted = odds[j] * d_m[j, k]
                gradients[j, 4, k] = (d_s[j, k] - d_tilted) / above - (d_f[k] + d_tilted) / below
        if j + 1 < nodes:
            f += mass[j]
            for k in range(size):
                d_f[k] += mass[j] * (d_log_g[j, k] + right_share[j] * (d_log_g[j + 1, k] - d_log_g[j, k]))
    return values, gradients


@compiled
def _density(grid: Array, basis: Array, parameters: Array, a: float, b: float) -> tuple[Array, Array, Array]:
    """log g, g and the gradient of log g, with g scaled to peak at 1. The scale cancels from every result."""
    nodes, coefficients = basis.shape
    log_g, g, d_log_g = np.empty(nodes), np.empty(nodes), np.empty((nodes, 2 + coefficients))
    peak = -np.inf
    for j in range(nodes):
        left, right = a * grid[1, j], b * grid[2, j]
        d_log_g[j, 0], d_log_g[j, 1] = left, right - left * b / (1 + b)
        value = left + right
        for k in range(coefficients):
            value += basis[j, k] * parameters[2 + k]
            d_log_g[j, 2 + k] = basis[j, k]
        log_g[j], peak = value, max(peak, value)
    for j in range(nodes):
        log_g[j] = max(log_g[j] - peak, _LOG_FLOOR)
        g[j] = math.exp(log_g[j])
    return log_g, g, d_log_g


@compiled
def _integrate_down(
    rho: Array,
    g: Array,
    log_g: Array,
    d_log_g: Array,
    tilt: float,
    odds: Array,
    decay: float,
    d_log_tail: float,
) -> tuple[Array, Array, Array, Array]:
    """The integral of g exp(-tilt rho) above each node, for a tilt of 0 or 1, with log g linear in each cell.

    Also returns its gradient, each cell's mass, and the share of that mass's gradient owed to its right end.
    The tail falls at the rate `decay`, whose effect on the tail's derivative in log b is `d_log_tail`.
    """
    nodes, size = d_log_g.shape
    above, d_above = np.empty(nodes), np.empty((nodes, size))
    mass, right_share = np.empty(nodes - 1), np.empty(nodes - 1)
    right = g[-1] / odds[-1] if tilt else g[-1]
    above[-1] = right / decay
    for k in range(size):
        d_above[-1, k] = above[-1] * (d_log_g[-1, k] + (k == 1) * d_log_tail)
    for j in range(nodes - 2, -1, -1):
        left, width = g[j] / odds[j] if tilt else g[j], rho[j + 1] - rho[j]
        rise = log_g[j + 1] - log_g[j] - tilt * width
        if abs(rise) < _NEARLY_LEVEL:
            cell, share = width * (left + right) / 2, 0.5 + rise / 12
        else:
            cell, share = width * (right - left) / rise, right / (right - left) - 1 / rise
        above[j], mass[j], right_share[j], right = above[j + 1] + cell, cell, share, left
        for k in range(size):
            d_above[j, k] = d_above[j + 1, k] + cell * (
                (1 - share) * d_log_g[j, k] + share * d_log_g[j + 1, k]
            )
    return above, d_above, mass, right_share
