"""Univariate distributions that carry each column to the unit interval."""

from sbevc.margins.empirical import EmpiricalMargin
from sbevc.margins.gev import GEV
from sbevc.margins.margin import Margin
from sbevc.margins.ranks import pseudo_observations
from sbevc.margins.spline_margin import SplineMargin
from sbevc.margins.transform import FITTED_MARGINS, MARGINALS, MARGINS

__all__ = [
    "FITTED_MARGINS",
    "GEV",
    "MARGINALS",
    "MARGINS",
    "EmpiricalMargin",
    "Margin",
    "SplineMargin",
    "pseudo_observations",
]
