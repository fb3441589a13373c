# ruff: noqa  # FORWARD
from sbevc.estimators.full_likelihood.candidate import Candidate as Model  # FORWARD
from sbevc.estimators.full_likelihood.candidate import starting_candidates as starting_models  # FORWARD
