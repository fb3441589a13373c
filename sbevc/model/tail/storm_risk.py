"""Return periods, levels and curves that count storms."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic, Spelling, issue
from sbevc.model import risk
from sbevc.model.parts.joint_risk import JointRisk
from sbevc.model.tail.law import TailLaw

if TYPE_CHECKING:
    from pandas import DataFrame

UNKNOWN_RATE = Diagnostic.warning(
    "unknown-rate",
    "The rows have no dates, so return periods count rows, not years.",
    "Give the rows in a year with {option}, such as 365.25 for days.",
    option=Spelling("per_year", "--per-year"),
)
NO_RATE = f"{UNKNOWN_RATE} On the command line that is --per-year."  # FORWARD


class StormRisk(JointRisk):
    """A model supplies `_law` and `per_year`."""

    per_year: float | None

    @property
    def _law(self) -> TailLaw:
        raise NotImplementedError

    def return_period(
        self, x: ArrayLike, y: ArrayLike, kind: str = "and", *, per_year: float | None = None
    ) -> Array:
        """The mean number of years between storms that exceed the levels `x` and `y`.

        A storm counts once, however many of its rows exceed them.

        Parameters
        ----------
        x, y : array_like
            Levels of the first and second column, in the data's units.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`. For "and", one row must exceed both.
        per_year : float, optional
            The number of rows in a year, in place of the model's own.

        Returns
        -------
        float or ndarray
            Years, which are infinite for levels that the model never exceeds.
        """
        law = self._law
        rate = law.rate(law.probability(0, x), law.probability(1, y), kind)
        return self._period(rate, self._rows_per_year(per_year))

    def return_level(self, period: ArrayLike, *, per_year: float | None = None) -> tuple[Array, Array]:
        """The level that each variable alone exceeds in one storm every `period` years, on average.

        Parameters
        ----------
        period : array_like
            Return periods in years.
        per_year : float, optional
            The number of rows in a year, in place of the model's own.

        Returns
        -------
        x, y : float or ndarray
            The levels in the data's units, shaped like `period`. With ranks, NaN beyond the data.
        """
        return super().return_level(period, per_year=self._rows_per_year(per_year))

    def return_curve(
        self, period: float, kind: str = "and", *, per_year: float | None = None, points: int = 200
    ) -> Array:
        """Pairs of levels whose joint return period, between storms, is `period`.

        Parameters
        ----------
        period : float
            The return period in years.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`.
        per_year : float, optional
            The number of rows in a year, in place of the model's own.
        points : int, default 200
            The number of pairs.

        Returns
        -------
        ndarray of shape (points, 2)
            Levels (x, y) in the data's units, with x rising. With ranks, NaN beyond the data.
        """
        return super().return_curve(period, kind, per_year=self._rows_per_year(per_year), points=points)

    def design_pairs(
        self, period: float, kind: str = "and", *, per_year: float | None = None, points: int = 7
    ) -> "DataFrame":
        """Pairs of levels along the part of a return curve beyond both thresholds, with the most likely one.

        Parameters
        ----------
        period : float
            The return period in years.
        kind : {"and", "or", "kendall"}, default "and"
            The event, as in `exceedance`.
        per_year : float, optional
            The number of rows in a year, in place of the model's own.
        points : int, default 7
            The number of pairs. Ties can leave fewer.

        Returns
        -------
        pandas.DataFrame
            As from `Fit.design_pairs`.
        """
        return super().design_pairs(period, kind, per_year=self._rows_per_year(per_year), points=points)

    def _no_design_pairs(self, period: float) -> str:
        return (
            f"no part of the {period:g}-year curve lies beyond both thresholds and within the margins' "
            "range; ask for a longer period, with margins 'gpd'"
        )

    def _chance(self, period: ArrayLike, per_year: float) -> Array:
        """Storms per row."""
        rate, highest = risk.chance_per_row(period, per_year), self._law.highest_rate
        if np.any(rate >= highest):
            raise ValueError(
                f"a return period must be above {1 / (highest * per_year):.3g} years, the length of a storm; "
                f"got {period!r}"
            )
        return rate

    def _rows_per_year(self, given: float | None) -> float:
        if given is not None:
            return given
        if self.per_year is None:
            issue([UNKNOWN_RATE])
        return self.per_year or 1
