"""What every margin offers, and the checks that they share."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError

MIN_DISTINCT = 4  # one more than a GEV has parameters


class Margin(Protocol):
    """A continuous distribution on the real line."""

    def cdf(self, x: ArrayLike) -> Array: ...

    def sf(self, x: ArrayLike) -> Array: ...

    def pdf(self, x: ArrayLike) -> Array: ...

    def ppf(self, q: ArrayLike) -> Array: ...

    def _shifted(self, by: float) -> "Margin":
        """The distribution of the variable plus a constant."""


def sorted_values(values: ArrayLike) -> Array:
    """Check a sample to which a margin will be fitted. Sorting makes the fit independent of their order."""
    sample = np.asarray(values, dtype=float)
    if sample.ndim != 1:
        raise InputError(f"a margin is fitted to one column of values, got shape {sample.shape}")
    if not np.isfinite(sample).all():
        raise InputError("the values include NaN or infinity; remove those before fitting a margin")
    sample = np.sort(sample)
    if np.count_nonzero(np.diff(sample)) + 1 < MIN_DISTINCT:
        raise InputError(f"a fitted margin needs at least {MIN_DISTINCT} distinct values; use ranks instead")
    return sample


def probabilities(q: ArrayLike) -> Array:
    """Check the argument of a quantile function."""
    q = np.asarray(q, dtype=float)
    outside = (q < 0) | (q > 1)
    if outside.any():
        raise InputError(f"a probability must lie in [0, 1], got {q[outside][0]:g}")
    return q
