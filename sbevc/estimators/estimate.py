"""What every estimator returns."""

import math
from dataclasses import dataclass

from sbevc.copulas import ExtremeValueCopula


@dataclass(frozen=True)
class Parameter:
    """A maximum-likelihood estimate, as `Fit.parameters` holds it.

    Attributes
    ----------
    name : str
        The parameter's name, such as "theta".
    value : float
        The estimate.
    standard_error : float
        From the observed information. That of a joint fit allows for the margins. Any other takes them as
        known, and so is too small with ranks or fitted margins. NaN on the edge of the parameter space, and
        if the likelihood is flat or has no maximum.
    """

    name: str
    value: float
    standard_error: float


@dataclass(frozen=True)
class Estimate:
    """A fitted copula. Only the parametric methods have `parameters`.

    The default and the parametric methods give `loglik`, the maximised log-likelihood, and `evidence`, the
    log marginal likelihood. The other methods leave them NaN. Both are relative to independence, so the
    fits to a sample and to its flipped copy can be compared. Both are multiplied by the sample's `weight`,
    which allows for serial dependence.
    """

    copula: ExtremeValueCopula
    converged: bool = True
    parameters: tuple[Parameter, ...] = ()
    loglik: float = math.nan
    evidence: float = math.nan
