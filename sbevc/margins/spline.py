# ruff: noqa  # FORWARD
from sbevc.margins.spline_margin import SplineMargin  # FORWARD
