# ruff: noqa  # FORWARD
from sbevc.margins.orientation import Tails  # FORWARD
from sbevc.margins.orientation import HIGHS  # FORWARD
from sbevc.margins.orientation import LOWS  # FORWARD
from sbevc.margins.orientation import check_tails  # FORWARD
from sbevc.margins.orientation import are_lower  # FORWARD
from sbevc.margins.orientation import signs  # FORWARD
from sbevc.margins.orientation import Reflected  # FORWARD
from sbevc.margins.orientation import upright  # FORWARD
from sbevc.margins.orientation import facing  # FORWARD
