# ruff: noqa  # FORWARD
from sbevc.copulas.copula import inside_unit_interval  # FORWARD
