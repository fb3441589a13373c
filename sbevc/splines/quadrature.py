"""Composite quadrature rules and the grids under them."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array

_legendre = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(edges: ArrayLike, order: int) -> tuple[Array, Array]:
    """Nodes and weights of a rule with `order` points in each cell between the edges."""
    edges = np.asarray(edges, dtype=float)
    nodes, weights = _legendre(order)
    half_width = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half_width * (nodes + 1)).ravel(), (half_width * weights).ravel()


def subdivide(edges: Array, pieces: ArrayLike) -> Array:
    """Cut each cell into its own number of equal pieces."""
    position = np.concatenate(([0], np.cumsum(np.broadcast_to(pieces, len(edges) - 1))))
    return np.interp(np.arange(position[-1] + 1), position, edges)
