# ruff: noqa  # FORWARD
from sbevc.estimators.paper import PENALTY  # FORWARD
from sbevc.estimators.paper import SIZE  # FORWARD
from sbevc.estimators.paper import GRID  # FORWARD
from sbevc.estimators.paper import PenalisedLikelihood  # FORWARD
from sbevc.estimators.paper import z_vertices  # FORWARD
from sbevc.estimators.paper import empirical_grid  # FORWARD
