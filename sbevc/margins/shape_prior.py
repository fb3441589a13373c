"""The prior on the shape of a tail, for the margins "gev-penalised" and "gpd"."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError

DEGREES = 4  # of freedom. The prior's own tails are heavy, so that a long record overrules it.
# Below -1 the likelihood is unbounded (Smith, 1985), and so it is for very large shapes in small samples.
LEAST_SHAPE, GREATEST_SHAPE = -0.95, 3.0
_LEAST_SCALE = 0.005  # No study knows a shape better, and a narrower prior would need finer numerical work.


@dataclass(frozen=True)
class ShapePrior:
    """Student's t distribution with 4 degrees of freedom. It gives 95% to within 2.8 scales of its centre."""

    centre: float
    scale: float

    def __post_init__(self) -> None:
        if not LEAST_SHAPE < self.centre < GREATEST_SHAPE:
            raise InputError(
                f"the centre of shape_prior must lie between {LEAST_SHAPE:g} and {GREATEST_SHAPE:g}, got "
                f"{self.centre:g}; it is a shape, and is positive for a heavy tail"
            )
        if not _LEAST_SCALE <= self.scale < np.inf:
            raise InputError(
                f"the scale of shape_prior must be finite and at least {_LEAST_SCALE:g}, got {self.scale:g}; "
                "it says how far the shape may lie from the centre, and 0.1 is usual for a regional study"
            )

    def log_density(self, shapes: ArrayLike) -> Array:
        """Up to a constant."""
        distances = (np.asarray(shapes) - self.centre) / self.scale
        return -(DEGREES + 1) / 2 * np.log1p(distances**2 / DEGREES)


WIDE = ShapePrior(0.1, 0.4)
ShapePriors = tuple[ShapePrior, ShapePrior]


def check_shape_prior(given: Any) -> ShapePriors:
    """A prior for each column, from one centre and scale, or from one such pair for each."""
    if shared := _as_prior(given):
        return shared, shared
    each = [*map(_as_prior, given)] if np.iterable(given) else []
    if len(each) == 2 and each[0] and each[1]:
        return each[0], each[1]
    raise InputError(
        "shape_prior needs a centre and a scale, such as (0.1, 0.08), or one such pair for each of the two "
        f"columns; got {given!r}"
    )


def _as_prior(given: Any) -> ShapePrior | None:
    if isinstance(given, ShapePrior):
        return given
    pair = list(given) if isinstance(given, tuple | list | np.ndarray) and np.iterable(given) else []
    if len(pair) == 2 and all(isinstance(number, Real) for number in pair):
        return ShapePrior(float(pair[0]), float(pair[1]))
    return None
