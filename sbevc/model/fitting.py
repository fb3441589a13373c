"""From two columns of maxima to a `Fit`, and from options of either kind to their model."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sbevc.data.adapters.entrance import is_calendar
from sbevc.data.rate import with_maxima_rate
from sbevc.data.sample import Sample
from sbevc.data.series import Series
from sbevc.estimators import get_method
from sbevc.margins.orientation import HIGHS
from sbevc.margins.trend import Trend
from sbevc.model.checks import (
    DEPENDENCE_CHECKS,
    JOINT_CHECKS,
    MARGIN_CHECKS,
    SERIES_CHECKS,
    Diagnosis,
    Evidence,
)
from sbevc.model.maxima_model import Fit, stored_series
from sbevc.model.maxima_procedure import Estimates, MaximaProcedure
from sbevc.model.options import MaximaOptions, ModelOptions, ThresholdOptions
from sbevc.model.threshold_fitting import fit_peaks
from sbevc.model.threshold_model import TailFit


class Prepared(NamedTuple):
    """The part of a fit that is the same for every method.

    `series` is in the order given, and that of the `evidence` has its complete observations first.
    """

    series: Series
    estimates: Estimates
    sample: Sample
    evidence: Evidence
    diagnosis: Diagnosis


def fit(
    data: Any,
    method: str = "sbevc",
    margins: str = "ranks",
    survival: bool = False,
    symmetric: bool = False,
    *,
    tails: Any = HIGHS,
    trend: Any = None,
    joint: bool = False,
    shape_prior: Any = None,
    **options: Any,
) -> Fit:
    """Fit an extreme-value copula to two columns of data.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. At least 10 must be complete. The copula is fitted to those,
        and each margin to every value of its column. An index of dates or years gives `Fit.per_year`.
    method : str, default "sbevc"
        The estimator of the Pickands function. Splines: "sbevc", "sbevc-paper", "cobs" and "cobs-r"
        (needs R). Nonparametric: "cfg", "pickands" and "bernstein". Maximum likelihood: "gumbel",
        "galambos", "husler-reiss", "t-ev", "asymmetric-gumbel" and "asymmetric-galambos".
    margins : {"ranks", "uniform", "gev", "gumbel", "gev-penalised", "spline"}, default "ranks"
        How each column is made uniform: by its ranks, which give no levels beyond the data; not at all (the
        values must lie strictly between 0 and 1); by a `GEV`; by one with shape 0; by the posterior mean of
        a GEV, under a prior that suits light and heavy tails alike; or by a `SplineMargin`. For return
        levels, "gev-penalised" with `joint` is the most accurate. Its copula is fitted to the ranks.
    survival : bool, default False
        Fit a `Survival` copula, whose dependence lies in the lower tail. The margins, levels and events
        remain those of highs: to model lows, use `tails` instead.
    symmetric : bool, default False
        Make the copula exchangeable, by averaging the estimates of A(t) and A(1 - t). An asymmetric family
        is fitted with equal alpha and beta.
    tails : pair of {"upper", "lower"}, default ("upper", "upper")
        The extreme that matters in each column, such as ("upper", "lower") for heat with drought. Every
        margin, level and event follows it. One word stands for both.
    trend : bool, str or array_like, optional
        Let each column's location be linear in a covariate. True or "time" is the index of a DataFrame if
        it holds dates or years, and otherwise the row's number. Any other text names a third column. An
        array has a value for each row. Risk is given for the covariate's latest value; see `Fit.at_trend`.
    joint : bool, default False
        Fit the margins together with the copula, so that each column informs the other's return levels and
        a long record extends a short one. It needs the margins "gev-penalised", or else "gev" or "gumbel"
        with the method "sbevc" or a parametric one. The margins then rely on the copula being extreme-value.
        With "gev-penalised" they are kept apart if the ranks say otherwise, or show no dependence.
    shape_prior : pair of floats, or one such pair for each column, optional
        The centre and scale of a prior on the shape of "gev-penalised", such as a regional study gives. It
        is Student's t with 4 degrees of freedom, and governs the intervals too.
    **options
        Options of the method: `degree` for "bernstein", and `penalty`, `size`, `grid`,
        `williamson_grid` and `refine` for "sbevc-paper". docs/method.md describes them.

    Returns
    -------
    Fit
        The copula, its margins and its data. `dropped` counts the observations with a missing value.

    Warns
    -----
    DataWarning
        For each check of the data that fails, and if the method did not converge. `Fit.diagnostics` keeps
        the warnings.

    Examples
    --------
    >>> import sbevc
    >>> data = sbevc.Gumbel(2).sample(200, rng=0)  # Kendall's tau is 0.5
    >>> fit = sbevc.fit(data)
    >>> print(fit.n, 0.35 < fit.copula.kendall_tau() < 0.65)
    200 True
    """
    chosen = MaximaOptions(
        method=method,
        margins=margins,
        survival=survival,
        symmetric=symmetric,
        tails=tails,
        trend=trend,
        joint=joint,
        shape_prior=shape_prior,
        method_options=options,
    )
    return fit_maxima(data, chosen)


def fit_model(data: Any, options: ModelOptions) -> Fit | TailFit:
    """The model that the options describe, of either kind."""
    if isinstance(options, ThresholdOptions):
        return fit_peaks(data, options)
    assert isinstance(options, MaximaOptions)
    return fit_maxima(data, options)


def fit_maxima(data: Any, options: MaximaOptions) -> Fit:
    get_method(options.method).require()
    return fit_copula(prepare(data, options), options)


def prepare(data: Any, options: MaximaOptions) -> Prepared:
    """Check the data, fit the margins, and warn of anything amiss with either."""
    series = options.read(data)
    diagnosis = Diagnosis(series.diagnostics)
    series = with_maxima_rate(series)
    ordered = series.complete_first()
    diagnosis.run(SERIES_CHECKS, Evidence(ordered, options))
    diagnosis.add(series.diagnostics)

    procedure = MaximaProcedure(options, series.columns)
    estimates = procedure.fit_margins(ordered.values, _unfitted_trend(ordered))
    sample = procedure.sample(ordered.values, estimates.margins)
    evidence = Evidence(ordered, options, *estimates.margins, sample.points)
    diagnosis.run(MARGIN_CHECKS, evidence)
    if options.joint and estimates.apart in (None, "no-maximum"):
        found = estimates.dependence.converged if estimates.dependence else not estimates.apart
        diagnosis.run(JOINT_CHECKS, replace(evidence, converged=found))
    return Prepared(series, estimates, sample, evidence, diagnosis)


def fit_copula(prepared: Prepared, options: MaximaOptions) -> Fit:
    """`options` may name another method than those with which the margins were prepared."""
    series, ordered = prepared.series, prepared.evidence.series
    procedure = MaximaProcedure(options, series.columns)
    margins, apart, dependence = prepared.estimates
    dependence = dependence or procedure.fit_dependence(prepared.sample)
    evidence = replace(prepared.evidence, options=options, converged=dependence.converged)
    n = len(ordered.complete_values)
    years = ordered.time_axis.values if ordered.time_axis.name == "year" else None
    rows = ordered._positions if ordered.row_numbers is None else ordered.row_numbers
    return Fit(
        _options=options.settled(),
        **dependence._asdict(),
        **margins._asdict(),
        _apart=apart,
        _series=stored_series(np.array(ordered.values), series.columns, years, rows),
        columns=(series.columns[0], series.columns[1]),
        dropped=len(series) - n,
        per_year=series.per_year,
        diagnostics=prepared.diagnosis.conclude(DEPENDENCE_CHECKS, evidence),
    )


def _unfitted_trend(series: Series) -> Trend | None:
    if series.covariate is None:
        return None
    name, along = series.covariate
    # Without dates, a covariate that is itself a time says better than the order which is the latest.
    is_time = not series.has_time_axis and is_calendar(series.covariate)
    latest = along.max() if is_time else along[series.chronological[-1]]
    return Trend(name, (0.0, 0.0), float(latest), tuple(along.tolist()))
