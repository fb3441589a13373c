"""The parametric families' log-likelihood, compiled, since a search evaluates it hundreds of times.

The formulas are those of `sbevc.copulas.symmetric_families`, and the tests hold the two together.
The notation is that of `sbevc.copulas.from_pickands`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.estimators.compiled import compiled

GUMBEL, GALAMBOS, HUSLER_REISS, T_EV = range(4)
_TINY = 1e-300  # keeps the likelihood finite, so that a search can back away from an underflow
_PRODUCT_LOW, _PRODUCT_HIGH = 1e-100, 1e100  # densities are multiplied within this range, to save logarithms
_LARGEST_LOG_SCORE = 200  # the square of the t-EV's score must not overflow
_FRACTION_TERMS, _FRACTION_TOLERANCE = 200, 1e-14  # the continued fraction runs nearly to rounding error

Triple = tuple[float, float, float]


@compiled
def evaluate(
    family: int,
    trials: Array,
    z: Array,
    t: Array,
    starts: NDArray[np.intp],
    s: Array,
    corners: Array,
    inside: int,
) -> tuple[Array, Array]:
    """For each trial value of the parameters, the exact observations' log-likelihood and the corners' gains.

    A row of `trials` holds theta or rho, df, alpha and beta. `z`, `t`, `starts` and `s` are the fields of
    `Cells`. `corners` and `inside` are those of `Rectangles`, whose `logliks` takes the gains.
    """
    logliks, gains = np.zeros(len(trials)), np.empty((len(trials), inside))
    for trial in range(len(trials)):
        theta, df, alpha, beta = trials[trial, 0], trials[trial, 1], trials[trial, 2], trials[trial, 3]
        shift = math.log(beta / alpha)
        height = math.exp(math.lgamma(df / 2 + 1) - math.lgamma(df / 2 + 0.5)) / math.sqrt(math.pi)
        total, running = 0.0, 1.0
        for cell in range(len(z)):
            lx, ly, slope = _tangent(family, theta, df, height, z[cell] + shift)
            lx, ly, weight = 1 - beta + beta * lx, 1 - alpha + alpha * ly, t[cell]
            # The slope is (1 - t) K or t K, whichever is larger, at the shifted t.
            curvature = alpha * beta * slope / max(beta * weight, alpha * (1 - weight))
            deficit = 1 - weight * lx - (1 - weight) * ly
            for i in range(starts[cell], starts[cell + 1]):
                total += s[i] * deficit
                density = max(lx * ly + curvature / s[i], _TINY)
                if _PRODUCT_LOW < running * density < _PRODUCT_HIGH:
                    running *= density
                else:
                    total, running = total + math.log(running) + math.log(density), 1.0
        logliks[trial] = total + math.log(running)

        for corner in range(inside):
            lx, ly, _ = _tangent(family, theta, df, height, corners[2, corner] + shift)
            gain = beta * corners[0, corner] * (1 - lx) + alpha * corners[1, corner] * (1 - ly)
            if corners[3, corner]:
                partial = 1 - beta + beta * lx if corners[3, corner] == 1 else 1 - alpha + alpha * ly
                gain += math.log(max(partial, _TINY))
            gains[trial, corner] = gain
    return logliks, gains


@compiled
def _tangent(family: int, theta: float, df: float, height: float, z: float) -> Triple:
    """Lx, Ly, and the slope of Lx at -|z|. Every family is symmetric."""
    far = abs(z)
    if family == HUSLER_REISS:
        score = 1 / theta - theta / 2 * far
        low, high = math.erfc(-score / math.sqrt(2)) / 2, math.erfc((score - 2 / theta) / math.sqrt(2)) / 2
        slope = theta / math.sqrt(8 * math.pi) * math.exp(-(score**2) / 2)
    elif family == T_EV:
        scale, rise = 1 / math.sqrt((1 - theta) * (1 + theta)), math.expm1(min(far / df, _LARGEST_LOG_SCORE))
        low, density = _student(scale * (1 - theta - rise / (1 + rise)), df + 1, height)
        high, _ = _student(scale * (1 - theta + rise), df + 1, height)
        slope = density * scale / df / (1 + rise)
    else:
        odds = math.exp(-theta * far)
        log_major = -math.log1p(odds)
        if family == GUMBEL:
            high = math.exp((1 - 1 / theta) * log_major)
            low = high * math.exp((1 - theta) * far)
            slope = (theta - 1) * low / (1 + odds)
        else:
            low = -math.expm1((1 + 1 / theta) * log_major)
            rest = 1 - low if low < 0.5 else math.exp((1 + 1 / theta) * log_major)
            high, slope = 1 - rest * odds * math.exp(-far), (1 + theta) * rest * odds / (1 + odds)
    return (low, high, slope) if z < 0 else (high, low, slope)


@compiled
def _student(w: float, df: float, height: float) -> tuple[float, float]:
    """The distribution function and the density of T / sqrt(df), whose density at 0 is `height`."""
    x = 1 / (1 + w * w)
    density = height * math.exp(-(df + 1) / 2 * math.log1p(w * w))
    if x < (df + 2) / (df + 5):
        tail = density * abs(w) / df * _beta_fraction(df / 2, 0.5, x)
    else:
        tail = 0.5 - density * abs(w) * _beta_fraction(0.5, df / 2, w * w * x)
    return (tail if w < 0 else 1 - tail), density


@compiled
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by its forward recurrence."""
    top, bottom, last_top, last_bottom = 1.0, 1.0, 0.0, 1.0
    for m in range(_FRACTION_TERMS):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        last_top, last_bottom = top + odd * last_top, bottom + odd * last_bottom
        top, bottom = last_top + even * top, last_bottom + even * bottom
        if abs(top * last_bottom - last_top * bottom) < _FRACTION_TOLERANCE * abs(top * last_bottom):
            break
    return top / bottom
