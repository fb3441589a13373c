# ruff: noqa  # FORWARD
from sbevc.estimators.cobs import DEGREE  # FORWARD
from sbevc.estimators.cobs import BOUND_GRID  # FORWARD
from sbevc.estimators.cobs import pickands_scatter  # FORWARD
from sbevc.estimators.cobs import quantile_knots  # FORWARD
from sbevc.estimators.cobs import interior_knots  # FORWARD
from sbevc.estimators.cobs import empirical_copula  # FORWARD
