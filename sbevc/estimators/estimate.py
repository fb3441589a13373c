"""What every estimator returns."""

from dataclasses import dataclass

from sbevc.copulas import ExtremeValueCopula


@dataclass(frozen=True)
class Parameter:
    """A maximum-likelihood estimate. Its standard error is NaN on the edge of the parameter space."""

    name: str
    value: float
    standard_error: float


@dataclass(frozen=True)
class Estimate:
    """A fitted copula. Only the parametric methods have `parameters`."""

    copula: ExtremeValueCopula
    converged: bool = True
    parameters: tuple[Parameter, ...] = ()
