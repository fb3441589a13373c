"""Estimators of the Pickands function, from a `Sample` on the unit square."""

from sbevc.estimators.estimate import Estimate, Parameter
from sbevc.estimators.interval_likelihood import observation_logliks
from sbevc.estimators.methods import METHODS, Method, get_method

__all__ = ["METHODS", "Estimate", "Method", "Parameter", "get_method", "observation_logliks"]
