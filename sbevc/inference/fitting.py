"""From two columns of data to a `Fit`."""

import warnings
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc.estimators import get_method
from sbevc.inference import checks, steps
from sbevc.inference.fitted import Fit
from sbevc.margins import GEV, Margin
from sbevc.margins.gev import SHAPE_BOUNDS


def fit(
    data: Any,
    method: str = "sbevc",
    margins: str = "ranks",
    survival: bool = False,
    symmetric: bool = False,
    **options: Any,
) -> Fit:
    """Fit an extreme-value copula to an (n, 2) array or a two-column DataFrame.

    Rows with a missing value are dropped and counted. `margins` says how each column is made uniform: by
    "ranks", not at all ("uniform"), or by a fitted "gev" or "spline" distribution. `survival` models joint
    minima, in the lower tail, and `symmetric` makes the copula exchangeable. Other keywords are options of
    the method. Doubts about the data are issued as `DataWarning` and kept in `Fit.warnings`.
    """
    estimator = get_method(method)
    estimator.check_options(options)
    estimator.require()
    steps.check_margins(margins)
    rows, columns, complete = checks.observations(data, uniform=margins == "uniform")

    marginals = steps.fit_marginals(rows, margins, columns)
    sample = steps.to_unit_square(rows, margins, marginals)
    dependence = steps.fit_dependence(sample, method, options, survival, symmetric)

    doubts = [*checks.negative_dependence(sample), *checks.heavy_ties(rows, columns)]
    if margins == "uniform":
        doubts += _not_uniform(rows, columns)
    doubts += _irregular_margins(marginals, columns)
    if not dependence.converged:
        doubts.append(
            f"Method {method!r} did not converge. Compare the fit with another method's before use."
        )
    for message in doubts:
        warnings.warn(message, checks.DataWarning, stacklevel=2)
    return Fit(
        **dependence._asdict(),
        method=method,
        options=options,
        margins=margins,
        marginals=marginals,
        survival=bool(survival),
        symmetric=bool(symmetric),
        data=rows,
        columns=columns,
        dropped=len(complete) - len(rows),
        warnings=tuple(doubts),
    )


def _not_uniform(rows: Array, columns: tuple[str, str]) -> list[str]:
    """Proportions lie in (0, 1) too. A uniform column fails this Kolmogorov check once in 10^5 times."""
    n = len(rows)
    distances = np.abs(np.sort(rows.T) - (np.arange(n) + 0.5) / n).max(axis=1)
    return [
        f"Column {name!r} is far from uniform, which margins 'uniform' assumes, so the fit is biased. "
        "Use margins 'ranks'."
        for name, distance in zip(columns, distances, strict=True)
        if distance * np.sqrt(n) > 2.5
    ]


def _irregular_margins(marginals: tuple[Margin, ...], columns: tuple[str, str]) -> list[str]:
    return [
        f"The GEV shape of column {name!r} stopped at its limit, {margin.shape:g}. The GEV suits these "
        "values poorly, or they are too few, so do not rely on its return levels."
        for name, margin in zip(columns, marginals, strict=False)
        if isinstance(margin, GEV) and margin.shape in SHAPE_BOUNDS
    ]
