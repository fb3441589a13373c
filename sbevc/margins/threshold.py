# ruff: noqa  # FORWARD
from sbevc.margins.pareto_tail import QuantileTable  # FORWARD
from sbevc.margins.pareto_tail import ParetoTail  # FORWARD
from sbevc.margins.pareto_tail import threshold_of  # FORWARD
from sbevc.margins.pareto_tail import on_floor  # FORWARD
from sbevc.margins.pareto_tail import quantile_slope  # FORWARD
