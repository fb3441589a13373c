"""The default estimator's log-likelihood in plain array code, for autograd to differentiate."""

import autograd.numpy as np
from autograd.tracer import getval


def integral_above(rho, log_values, tail_rate):
    values = np.exp(log_values)
    cells = np.diff(rho) * np.diff(values) / np.diff(log_values)
    return np.cumsum(np.append(cells, values[-1] / tail_rate)[::-1])[::-1]


def table(design, parameters):
    """z, log Lx, log Ly and log K on the grid, by the paper's equations for W and its rotation."""
    rho, log_r, log_rest, _ = design.grid
    b = np.exp(parameters[1])
    a = np.exp(parameters[0]) / (1 + b)
    log_g = a * log_r + b * log_rest + design.basis @ parameters[2 : 2 + len(design.knots)]
    above = integral_above(rho, log_g, b)
    total = above[0] + np.exp(log_g[0]) / a
    r, rest, survival = np.exp(log_r), np.exp(log_rest), above / total
    excess = integral_above(rho, log_g - rho, b + 1) / total
    m, w = survival + excess, rest * survival - r * excess
    t, one_less_t = (r + 1 - survival + r * m) / 2, (rest + w) / 2
    f = np.exp(log_g) / total / (r * rest)
    curvature = 4 * t * one_less_t * f / (r * (1 + m) ** 3)
    return np.log(np.array([t / one_less_t, (1 + survival) / (1 + m), (survival + m) / (1 + m), curvature]))


def interpolate(nodes, z):
    """The quadratic B-spline curve through the nodes, where its first coordinate equals z."""
    midpoints = (nodes[:, 1:] + nodes[:, :-1]) / 2
    right = np.searchsorted(getval(midpoints)[0], getval(z))
    start, control, end = midpoints[:, right - 1], nodes[:, right], midpoints[:, right]
    bend, speed, gap = start[0] - 2 * control[0] + end[0], control[0] - start[0], z - start[0]
    along = gap / (speed + np.sqrt(speed**2 + bend * gap))
    return (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end


def observation_logliks(model, parameters):
    cells = model.binned.cells
    alpha, beta = 1 / (1 + np.exp(-parameters[-2:])) if model.khoudraji_size else (1.0, 1.0)
    cell = np.repeat(np.arange(len(cells.z)), np.diff(cells.starts))
    _, lx, ly, k = np.exp(interpolate(table(model.design, parameters), cells.z + np.log(beta / alpha)))[
        :, cell
    ]
    x, y = cells.s * cells.t[cell], cells.s * (1 - cells.t[cell])
    lx, ly = 1 - beta + beta * lx, 1 - alpha + alpha * ly
    return x + y - x * lx - y * ly + np.log(lx * ly + alpha * beta * k / (beta * x + alpha * y))
