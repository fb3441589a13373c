# ruff: noqa  # FORWARD
from sbevc.copulas.parameter_checks import check_number  # FORWARD
from sbevc.copulas.parameter_checks import check_vector  # FORWARD
from sbevc.copulas.parameter_checks import in_unit_interval  # FORWARD
from sbevc.copulas.parameter_checks import conditions_on_u  # FORWARD
