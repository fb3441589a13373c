# ruff: noqa  # FORWARD
from sbevc.copulas.parent_families import Frank  # FORWARD
from sbevc.copulas.parent_families import Gaussian as Normal  # FORWARD
