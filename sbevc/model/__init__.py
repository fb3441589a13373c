"""Fitting a user's data, and the joint risk that a fit gives."""

from sbevc.data.diagnostic import DataWarning
from sbevc.model.comparison import Comparison, compare
from sbevc.model.fitted import Fit
from sbevc.model.fitting import fit
from sbevc.model.tail.fitted import TailFit
from sbevc.model.tail.fitting import fit_tail

__all__ = ["Comparison", "DataWarning", "Fit", "TailFit", "compare", "fit", "fit_tail"]
