# ruff: noqa  # FORWARD
from sbevc.margins.gev import ShapePrior  # FORWARD
from sbevc.margins.gev import FREE  # FORWARD
from sbevc.margins.gev import ZERO  # FORWARD
from sbevc.margins.gev import GEOPHYSICAL  # FORWARD
from sbevc.margins.gev import maximise  # FORWARD
from sbevc.margins.gev import to_gumbel  # FORWARD
