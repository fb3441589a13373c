# ruff: noqa  # FORWARD
from sbevc.margins.pareto_tail import LEAST_SHAPE  # FORWARD
from sbevc.margins.pareto_tail import log_sf  # FORWARD
from sbevc.margins.pareto_tail import excess_at  # FORWARD
from sbevc.margins.pareto_tail import fit_pareto  # FORWARD
