"""The paper's construction: zero-integral spline, density, Williamson transform, rotation."""

from sbevc.splines.williamson import WilliamsonTransform
from sbevc.splines.zero_integral import ZeroIntegralBasis, clr, inverse_clr

__all__ = ["WilliamsonTransform", "ZeroIntegralBasis", "clr", "inverse_clr"]
