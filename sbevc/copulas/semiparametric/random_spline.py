# ruff: noqa  # FORWARD
from sbevc.copulas.williamson_copulas import random_spline_copula  # FORWARD
