"""Which tail of each variable is the extreme one.

The estimators see only upper tails. A variable whose low values matter is negated before fitting, and its
margin is `Reflected` back into the data's units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.margins.margin import probabilities

Tails = tuple[str, str]
HIGHS: Tails = ("upper", "upper")
LOWS: Tails = ("lower", "lower")


def check_tails(tails: str | Sequence[str]) -> Tails:
    """The tail of each column, "upper" or "lower". One word stands for both."""
    pair = (tails, tails) if isinstance(tails, str) or not np.iterable(tails) else tuple(tails)
    if len(pair) != 2 or any(tail not in ("upper", "lower") for tail in pair):
        raise InputError(
            f"tails needs 'upper' or 'lower' for each of the two columns, such as ('upper', 'lower'); "
            f"got {tails!r}"
        )
    return str(pair[0]), str(pair[1])


def are_lower(tails: Tails) -> tuple[bool, bool]:
    return tails[0] == "lower", tails[1] == "lower"


def signs(tails: Tails) -> Array:
    """Factors that make the extremes of both columns high."""
    return np.where(are_lower(tails), -1.0, 1.0)


@dataclass(frozen=True)
class Reflected:
    """The distribution, in the data's own units, of a variable whose negative follows `base`.

    With a GEV as `base` it is the GEV for minima, in which a positive shape is a heavy lower tail.
    """

    base: Any

    @property
    def location(self) -> float:
        return -self.base.location

    @property
    def scale(self) -> float:
        return self.base.scale

    @property
    def shape(self) -> float:
        return self.base.shape

    def cdf(self, x: ArrayLike) -> Array:
        return self.base.sf(np.negative(x))

    def sf(self, x: ArrayLike) -> Array:
        return self.base.cdf(np.negative(x))

    def pdf(self, x: ArrayLike) -> Array:
        return self.base.pdf(np.negative(x))

    def logpdf(self, x: ArrayLike) -> Array:
        return self.base.logpdf(np.negative(x))

    def ppf(self, q: ArrayLike) -> Array:
        return 0.0 - self.base.ppf(1 - probabilities(q))

    def _shifted(self, by: float) -> "Reflected":
        return Reflected(self.base._shifted(-by))


def upright(margin: Any) -> Any:
    """The distribution of the negated values if the margin is reflected, and otherwise the margin."""
    return margin.base if isinstance(margin, Reflected) else margin


def facing(tail: str, base: Any) -> Any:
    """The margin in the data's units, from `base`, which was fitted to negated values for a lower tail."""
    return Reflected(base) if tail == "lower" else base
