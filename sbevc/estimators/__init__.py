"""Estimators of the Pickands function, from a sample with uniform margins."""

from sbevc.estimators.estimate import Estimate, Parameter
from sbevc.estimators.table import METHODS, Method, get_method

__all__ = ["METHODS", "Estimate", "Method", "Parameter", "get_method"]
