"""The law of z = log(log U / log V), on a grid that finds its peaks and atoms."""

from collections.abc import Callable

import numpy as np

from sbevc._arrays import Array
from sbevc.splines.quadrature import subdivide

_LIMIT = 40.0  # less than 1e-17 of the law lies beyond, on the scale of z or of its logit cdf
_START = 0.5 * np.sinh(np.linspace(-1, 1, 81) * np.arcsinh(2 * _LIMIT))
_NARROWEST = 1e-11


class ZLaw:
    """The logit of z's distribution function, linear between nodes.

    Each cell holds at most about 1 / `cells` of the mass on the arcsine scale, which favours the tails.
    A cell around an atom shrinks until it is as good as a point.
    """

    def __init__(self, logit_cdf: Callable[[Array], Array], cells: int) -> None:
        z = _START
        while True:
            level = np.maximum.accumulate(np.clip(logit_cdf(z), -_LIMIT, _LIMIT))
            pieces = np.diff(np.arctan(np.exp(level / 2))) * (2 / np.pi * cells)
            pieces[np.diff(z) < _NARROWEST] = 1
            if not pieces.max() > 2:
                break
            z = subdivide(z, np.clip(np.ceil(pieces), 1, 64).astype(int))
        self.z, self._level = z, level

    def quantile(self, level: Array) -> tuple[Array, Array]:
        """z at these values of the logit cdf, and its derivative with respect to them."""
        level = np.clip(level, np.nextafter(self._level[0], 0), self._level[-1])
        right = np.searchsorted(self._level, level)
        slope = (self.z[right] - self.z[right - 1]) / (self._level[right] - self._level[right - 1])
        return self.z[right] + slope * (level - self._level[right]), slope
