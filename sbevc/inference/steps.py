"""The two steps of a fit, margins and then copula, which the bootstrap and cross-validation repeat."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import Copula, Survival
from sbevc.estimators import get_method
from sbevc.estimators.estimate import Parameter
from sbevc.inference.checks import sorted_rows
from sbevc.margins import MARGINALS, MARGINS, Margin, pseudo_observations

# A fitted margin can round an outlier's probability to 0 or 1, where no estimator is defined.
_EDGE = 1e-12


class Dependence(NamedTuple):
    """An estimate after symmetrising and the survival transform."""

    copula: Copula
    converged: bool
    parameters: tuple[Parameter, ...]


def check_margins(margins: str) -> None:
    if margins not in MARGINS:
        raise ValueError(f"unknown margins {margins!r}; choose one of {', '.join(MARGINS)}")


def fit_marginals(rows: Array, margins: str, columns: tuple[str, str]) -> tuple[Margin, ...]:
    """A distribution for each column, or none for ranks and uniforms."""
    if margins not in MARGINALS:
        return ()
    marginals = []
    for name, values in zip(columns, rows.T, strict=True):
        try:
            marginals.append(MARGINALS[margins].fit(values))
        except ValueError as error:
            raise ValueError(f"column {name!r}: {error}") from None
    return tuple(marginals)


def to_unit_square(rows: Array, margins: str, marginals: tuple[Margin, ...]) -> Array:
    if margins == "ranks":
        return pseudo_observations(rows)
    if margins == "uniform":
        return rows
    sample = np.column_stack([margin.cdf(values) for margin, values in zip(marginals, rows.T, strict=True)])
    return np.clip(sample, _EDGE, 1 - _EDGE)


def to_upper_tail(sample: Array, survival: bool) -> Array:
    """The sample as estimators see it: a survival model's lower tail becomes the upper one."""
    return np.minimum(1 - sample, np.nextafter(1, 0)) if survival else sample


def fit_dependence(
    sample: Array, method: str, options: Mapping[str, Any], survival: bool, symmetric: bool
) -> Dependence:
    estimate = get_method(method)(sorted_rows(to_upper_tail(sample, survival)), **options)
    if symmetric:
        estimate = replace(estimate, copula=estimate.copula.symmetrised())
    copula = Survival(estimate.copula) if survival else estimate.copula
    return Dependence(copula, bool(estimate.converged), estimate.parameters)
