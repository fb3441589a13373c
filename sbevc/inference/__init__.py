"""Fitting, uncertainty, tests and joint risk."""

from sbevc.inference.bootstrap import Bootstrap
from sbevc.inference.checks import DataWarning
from sbevc.inference.comparison import Comparison, compare
from sbevc.inference.fitted import Fit
from sbevc.inference.fitting import fit
from sbevc.inference.hypotheses import (
    HypothesisTest,
    exchangeability_test,
    extreme_value_test,
    independence_test,
)

__all__ = [
    "Bootstrap",
    "Comparison",
    "DataWarning",
    "Fit",
    "HypothesisTest",
    "compare",
    "exchangeability_test",
    "extreme_value_test",
    "fit",
    "independence_test",
]
