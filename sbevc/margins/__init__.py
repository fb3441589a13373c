"""Univariate distributions that carry each column to the unit interval."""

from sbevc.margins.empirical import EmpiricalMargin
from sbevc.margins.gev import GEV
from sbevc.margins.margin import Margin
from sbevc.margins.ranks import pseudo_observations
from sbevc.margins.spline import SplineMargin

MARGINALS: dict[str, type[GEV] | type[SplineMargin]] = {"gev": GEV, "spline": SplineMargin}
MARGINS = ("ranks", "uniform", *MARGINALS)

__all__ = ["GEV", "MARGINALS", "MARGINS", "EmpiricalMargin", "Margin", "SplineMargin", "pseudo_observations"]
