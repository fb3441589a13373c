"""Fitting a user's data, and the joint risk that a fit gives."""

from sbevc.data.diagnostic import DataWarning
from sbevc.model.comparison import Comparison, compare
from sbevc.model.fitting import fit
from sbevc.model.maxima_model import Fit
from sbevc.model.threshold_fitting import fit_tail
from sbevc.model.threshold_model import TailFit

__all__ = ["Comparison", "DataWarning", "Fit", "TailFit", "compare", "fit", "fit_tail"]
