"""The paper's construction: zero-integral spline, density, Williamson transform, rotation."""

from sbevc.splines.clr import clr, inverse_clr
from sbevc.splines.williamson import WilliamsonTransform
from sbevc.splines.zero_integral import ZeroIntegralBasis

__all__ = ["WilliamsonTransform", "ZeroIntegralBasis", "clr", "inverse_clr"]
