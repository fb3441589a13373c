"""Moving a model along its trend."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.data.time_parsing import as_numbers
from sbevc.margins import Margin
from sbevc.margins.trend import Trend
from sbevc.model.diagnostics.margin_checks import far_from_record


class Trending:
    """A model supplies these three attributes, and derives all else from them in cached properties."""

    marginals: tuple[Margin, ...]
    trend: Trend | None
    diagnostics: tuple[Diagnostic, ...]

    def at_trend(self, value: Any) -> Self:
        """The same fit, giving its levels and risks for another value of the trend's variable.

        Parameters
        ----------
        value : float or date
            A year, such as 2050, a date, or a value of the column that `trend` named.

        Returns
        -------
        Fit
            With its margins moved along the trend.

        Warns
        -----
        DataWarning
            If the value lies further outside the record than half the record's span.

        Examples
        --------
        >>> import numpy as np
        >>> import sbevc
        >>> years = np.arange(1921, 2021)
        >>> data = sbevc.GEV(0, 1, 0).ppf(sbevc.Gumbel(2).sample(100, rng=0)) + 0.1 * (years[:, None] - 1921)
        >>> fit = sbevc.fit(data, "gumbel", "gumbel", trend=years)
        >>> fit.trend.at, round(fit.at_trend(2050).return_level(10)[0] - fit.return_level(10)[0])
        (2020.0, 3)
        """
        if self.trend is None:
            raise ValueError("this fit has no trend; fit with `trend` (--trend) first")
        at = float(as_numbers([value], "the trend's value")[0])
        if not np.isfinite(at):
            raise ValueError(f"the trend's value must be a finite number or a date, got {value!r}")
        moves = np.multiply(self.trend.slopes, at - self.trend.at)
        marginals = tuple(margin._shifted(by) for margin, by in zip(self.marginals, moves, strict=False))
        trend = replace(self.trend, at=at)
        still_true = [each for each in self.diagnostics if each.code != "far-from-record"]
        moved = object.__new__(type(self))
        vars(moved).update(
            uncached_state(self),
            marginals=marginals,
            trend=trend,
            diagnostics=(*still_true, *issue(far_from_record(trend))),
        )
        return moved


def uncached_state(model: object) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(model).items()
        if not isinstance(getattr(type(model), name, None), cached_property)
    }
