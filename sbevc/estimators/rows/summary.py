# ruff: noqa  # FORWARD
from sbevc.estimators.binned_sample import BinnedSample as Summary  # FORWARD
from sbevc.estimators.binned_sample import PolarSample as Rows  # FORWARD
