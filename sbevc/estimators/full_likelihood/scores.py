"""The copula log-likelihood, its gradient and the information matrix, from the tables of `tangent_grid`.

In the notation of `sbevc.copulas.from_pickands`, an observation's log-density is
s (1 - A) + log(Lx Ly + K / s), so its score is

    d log(Lx Ly) - s dA + w d log(K / (Lx Ly)),    w = K / (s Lx Ly + K).

The three gradients depend on z alone. Observations in one cell share them, and each costs one division.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.estimators.compiled import compiled

_LOG_FLOOR = -200.0  # on log Lx, log Ly and log K, so that their product does not underflow
_TINY = 1e-300
# Densities are multiplied in blocks of this many, which saves logarithms. The running product is logged once
# it leaves this range, beyond which another block could overflow it.
_BLOCK, _PRODUCT_LOW, _PRODUCT_HIGH = 16, 1e-40, 1e40


@compiled
def accumulate(
    values: Array,
    gradients: Array,
    khoudraji: Array,
    cell_z: Array,
    cell_t: Array,
    starts: NDArray[np.intp],
    s: Array,
) -> tuple[float, Array, Array]:
    """The log-likelihood plus the sum of log s, its gradient, and the sum of the scores' outer products.

    `khoudraji` is empty, or holds logit alpha and logit beta, which then are the last two parameters.
    """
    size, cells = gradients.shape[2], len(cell_z)
    alpha = beta = 1.0
    if len(khoudraji):
        alpha, beta = 1 / (1 + math.exp(-khoudraji[0])), 1 / (1 + math.exp(-khoudraji[1]))
    parts = np.empty((3 * cells, size + len(khoudraji)))
    weighted, gradient = np.empty(parts.shape), np.zeros(parts.shape[1])
    shift, loglik, node = math.log(beta / alpha), 0.0, 1

    for cell in range(cells):
        z, t, row = cell_z[cell] + shift, cell_t[cell], 3 * cell
        while node < len(values) - 2 and values[node, 0] + values[node + 1, 0] < 2 * z:
            node += 1
        weights, weight_slopes = _node_weights(values[node - 1, 0], values[node, 0], values[node + 1, 0], z)
        x_part = beta * math.exp(max(_value_at(weights, values, node, 1), _LOG_FLOOR))
        y_part = alpha * math.exp(max(_value_at(weights, values, node, 2), _LOG_FLOOR))
        lx, ly, scale = 1 - beta + x_part, 1 - alpha + y_part, beta * t + alpha * (1 - t)
        curvature = alpha * beta / scale * math.exp(max(_value_at(weights, values, node, 3), _LOG_FLOOR))
        x_slope, y_slope = (
            _value_at(weight_slopes, values, node, 1),
            _value_at(weight_slopes, values, node, 2),
        )
        k_slope = _value_at(weight_slopes, values, node, 3)

        for k in range(size):
            # A parameter also moves the nodes along z, while the data stay where they are.
            d_z = _gradient_at(weights, gradients, node, 0, k)
            d_lx = x_part * (_gradient_at(weights, gradients, node, 1, k) - x_slope * d_z)
            d_ly = y_part * (_gradient_at(weights, gradients, node, 2, k) - y_slope * d_z)
            d_log_k = _gradient_at(weights, gradients, node, 3, k) - k_slope * d_z
            parts[row, k], parts[row + 1, k], parts[row + 2, k] = _score_parts(t, lx, ly, d_lx, d_ly, d_log_k)
        for k in range(size, len(gradient)):
            if k == size:  # log alpha
                d_lx, d_ly = -x_part * x_slope, y_part * (1 - y_slope) - alpha
                d_log_k, chain = beta * t / scale - k_slope, 1 - alpha
            else:  # log beta
                d_lx, d_ly = x_part * (1 + x_slope) - beta, y_part * y_slope
                d_log_k, chain = alpha * (1 - t) / scale + k_slope, 1 - beta
            score = _score_parts(t, lx, ly, chain * d_lx, chain * d_ly, chain * d_log_k)
            parts[row, k], parts[row + 1, k], parts[row + 2, k] = score

        log_sum, n, s1, s2, w1, w2, sw = _cell_sums(s, starts[cell], starts[cell + 1], lx * ly, curvature)
        loglik += log_sum + s1 * (1 - t * lx - (1 - t) * ly)
        for k in range(len(gradient)):
            first, second, third = parts[row, k], parts[row + 1, k], parts[row + 2, k]
            weighted[row, k] = n * first + s1 * second + w1 * third
            weighted[row + 1, k] = s1 * first + s2 * second + sw * third
            weighted[row + 2, k] = w1 * first + sw * second + w2 * third
            gradient[k] += weighted[row, k]

    return loglik, gradient, parts.T @ weighted


@compiled
def corner_gains(
    values: Array, gradients: Array, khoudraji: Array, corners: Array, inside: int
) -> tuple[Array, Array]:
    """The gain of each corner of the rectangles, and its gradient, as `Rectangles.add_to` takes them."""
    size = gradients.shape[2]
    alpha = beta = 1.0
    if len(khoudraji):
        alpha, beta = 1 / (1 + math.exp(-khoudraji[0])), 1 / (1 + math.exp(-khoudraji[1]))
    gains, d_gains = np.empty(inside), np.empty((inside, size + len(khoudraji)))
    shift, node = math.log(beta / alpha), 1

    for corner in range(inside):
        x, y, z = beta * corners[0, corner], alpha * corners[1, corner], corners[2, corner] + shift
        while node < len(values) - 2 and values[node, 0] + values[node + 1, 0] < 2 * z:
            node += 1
        weights, weight_slopes = _node_weights(values[node - 1, 0], values[node, 0], values[node + 1, 0], z)
        # log C exceeds independence's by the deficit d that solves (x - d) (y - d) = (x + y) exp(gap) d.
        ratio = math.exp(min(_value_at(weights, values, node, 4), -_LOG_FLOOR))
        excess = ratio * (x + y)
        root = math.sqrt((x - y) ** 2 + excess * (2 * (x + y) + excess)) + _TINY
        deficit = 2 * x * y / (x + y + excess + root)
        by_gap = -excess * deficit / root
        by_z = by_gap * _value_at(weight_slopes, values, node, 4)
        by_log_beta = x * (y - deficit - ratio * deficit) / root
        by_log_alpha, gains[corner] = deficit - by_log_beta, deficit

        exact, by_partial = int(corners[3, corner]), 0.0
        if exact:
            share = beta if exact == 1 else alpha
            part = share * math.exp(max(_value_at(weights, values, node, exact), _LOG_FLOOR))
            partial = 1 - share + part
            gains[corner] += math.log(partial)
            by_partial = part / partial
            by_z += by_partial * _value_at(weight_slopes, values, node, exact)
            if exact == 1:
                by_log_beta += (part - share) / partial
            else:
                by_log_alpha += (part - share) / partial
        for k in range(size):
            d_gains[corner, k] = (
                by_gap * _gradient_at(weights, gradients, node, 4, k)
                + by_partial * _gradient_at(weights, gradients, node, exact, k)
                - by_z * _gradient_at(weights, gradients, node, 0, k)
            )
        if len(khoudraji):
            d_gains[corner, size] = (1 - alpha) * (by_log_alpha - by_z)
            d_gains[corner, size + 1] = (1 - beta) * (by_log_beta + by_z)
    return gains, d_gains


@compiled
def centre(information: Array, gradient: Array, count: int) -> None:
    """Turn the sum of the scores' outer products into that of their deviations from the mean."""
    for j in range(len(gradient)):
        for k in range(len(gradient)):
            information[j, k] -= gradient[j] * gradient[k] / count


Triple = tuple[float, float, float]


@compiled
def _node_weights(left: float, middle: float, right: float, z: float) -> tuple[Triple, Triple]:
    """The weights on three neighbouring nodes that interpolate a table at z, and their derivatives in z.

    They are a quadratic B-spline's, so the gradient is continuous; with straight lines between nodes
    Newton's method stalls on the corners. Beyond the table the curve goes on straight.
    """
    before, after = middle - left, right - middle
    offset = z - middle + before / 2
    if offset < 0:
        along, on_left, on_right = 0.0, (middle - z) / before, 0.0
    elif offset > (before + after) / 2:
        along, on_left, on_right = 1.0, 0.0, (z - middle) / after
    else:
        along = 2 * offset / (before + math.sqrt(max(before**2 + 2 * (after - before) * offset, 0.0)))
        on_left, on_right = (1 - along) ** 2 / 2, along**2 / 2
    speed = (1 - along) * before + along * after
    return (on_left, 1 - on_left - on_right, on_right), (
        (along - 1) / speed,
        (1 - 2 * along) / speed,
        along / speed,
    )


@compiled
def _value_at(weights: Triple, values: Array, node: int, column: int) -> float:
    return (
        weights[0] * values[node - 1, column]
        + weights[1] * values[node, column]
        + weights[2] * values[node + 1, column]
    )


@compiled
def _gradient_at(weights: Triple, table: Array, node: int, column: int, k: int) -> float:
    return (
        weights[0] * table[node - 1, column, k]
        + weights[1] * table[node, column, k]
        + weights[2] * table[node + 1, column, k]
    )


@compiled
def _score_parts(t: float, lx: float, ly: float, d_lx: float, d_ly: float, d_log_k: float) -> Triple:
    """The three gradients in the module's formula for a score, which are multiplied by 1, s and w."""
    d_log_product = d_lx / lx + d_ly / ly
    return d_log_product, -t * d_lx - (1 - t) * d_ly, d_log_k - d_log_product


@compiled
def _cell_sums(s: Array, start: int, stop: int, product: float, curvature: float) -> tuple[float, ...]:
    """Over a cell's observations, the sums of log(s Lx Ly + K), 1, s, s^2, w, w^2 and s w."""
    scale = product + curvature
    product, curvature = product / scale, curvature / scale
    log_sum = s1 = s2 = w1 = w2 = sw = 0.0
    running = 1.0
    # Each factor lies between s and 1, so a block of them cannot overflow.
    for first in range(start, stop, _BLOCK):
        block, factors = s[first : min(first + _BLOCK, stop)], 1.0
        for i in range(len(block)):
            density = block[i] * product + curvature
            w = curvature / density
            s1, s2, w1, w2, sw = s1 + block[i], s2 + block[i] ** 2, w1 + w, w2 + w**2, sw + block[i] * w
            factors *= density
        running *= factors
        if not _PRODUCT_LOW < running < _PRODUCT_HIGH:
            log_sum, running = log_sum + math.log(running), 1.0
    count = float(stop - start)
    return log_sum + math.log(running) + count * math.log(scale), count, s1, s2, w1, w2, sw
