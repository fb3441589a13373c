"""From two series to a `TailFit`, their model of peaks over threshold."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbevc._errors import InputError
from sbevc.data.declustering import usual_run_length
from sbevc.data.rate import with_peaks_rate
from sbevc.data.series import Series
from sbevc.data.time.calendar import DAY
from sbevc.margins.orientation import HIGHS
from sbevc.margins.trend import Trend
from sbevc.model.checks import (
    DEPENDENCE_CHECKS,
    MARGIN_CHECKS,
    SERIES_CHECKS,
    THRESHOLD_NOTES,
    Diagnosis,
    Evidence,
)
from sbevc.model.checks.series_checks import is_sorted_by_size
from sbevc.model.options import ThresholdOptions
from sbevc.model.threshold_model import TailFit
from sbevc.model.threshold_procedure import ThresholdProcedure, year_on_clock
from sbevc.model.window import Lags

# Of an estimated run length. A calm season looks like a very long pause between clusters.
_LONGEST_RUN_LENGTH = 7 * DAY


def fit_tail(
    series: Any,
    threshold: float = 0.95,
    method: str = "sbevc",
    margins: str = "gpd",
    dependence: str = "auto",
    gap: Any = None,
    per_year: float | None = None,
    tails: Any = HIGHS,
    trend: Any = None,
    *,
    lead: Any = None,
    shape_prior: Any = None,
) -> TailFit:
    """Fit peaks over threshold to two series, such as daily rain and sea level.

    Only what passes a threshold is modelled. docs/method-thresholds.md has the method and its limits.

    Parameters
    ----------
    series : DataFrame or array_like of shape (n, 2)
        Every observation, indexed by time as from `sbevc.series.read`, or else in order of time. One
        with a missing value serves the other column's margin.
    threshold : float, default 0.95
        The share of each column's values to censor, from 0.5 up to 1.
    method : str, default "sbevc"
        The estimator within each class: the default, or a parametric one as in `fit`.
    margins : {"gpd", "gpd-mle", "ranks", "uniform"}, default "gpd"
        "gpd" is generalised Pareto above the threshold, and as observed below it. Its scale and shape are
        posterior means, under a weak prior on the shape, and its intervals draw on that posterior. "gpd-mle"
        fits them by maximum likelihood, as R's `evd::fpot` does, which tends to make rare joint periods too
        long. "ranks" is as observed throughout, and gives no levels beyond the data. "uniform" is for values
        that are probabilities already.
    dependence : {"auto", "dependent", "independent"}, default "auto"
        Asymptotic dependence, under which extremes stay dependent however rare they are, or asymptotic
        independence. "auto" weighs both classes by their evidence.
    gap : str, timedelta or float, optional
        The run length: the time with no exceedance that ends a cluster. A duration as pandas reads it, such
        as "3d" or "1d12h", or a number of observations. By default it is estimated. With 0, there is no
        declustering, and every exceedance counts.
    per_year : float, optional
        The number of observations in a year, which by default comes from the dates.
    tails : pair of {"upper", "lower"}, default ("upper", "upper")
        The extreme that matters in each column, as in `fit`.
    trend : bool, str or array_like, optional
        Let each threshold, and the tail beyond it, be linear in time or in a covariate, as in `fit`.
    lead : str, timedelta or float, optional
        Count the second column's extreme as joint if it follows the first's by up to this long, or if
        negative, precedes it. A pair, such as ("-1d", "1d"), gives both ends of the window. Each column's
        return levels stay as they are, and a wider window never makes "and" rarer.
    shape_prior : pair of float, optional
        The centre and scale of your own prior on the shape of margins "gpd", as from a regional study, or one
        such pair for each column. It is Student's t with 4 degrees of freedom, by default (0.1, 0.4), and it
        governs the intervals too.

    Returns
    -------
    TailFit
        The model. Its return periods count clusters, and its `notes` say how.

    Warns
    -----
    DataWarning
        For each check of the data or the fit that fails. `TailFit.diagnostics` keeps the warnings.

    Examples
    --------
    >>> import sbevc
    >>> days = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(10_000, rng=0))
    >>> tail = sbevc.fit_tail(days, per_year=365.25)
    >>> x, y = tail.return_level(10)
    >>> print(tail.dependent_weight > 0.5, 10 < tail.return_period(x, y) < 25)
    True True
    """
    options = ThresholdOptions(
        threshold=threshold,
        method=method,
        margins=margins,
        dependence=dependence,
        gap=gap,
        per_year=per_year,
        tails=tails,
        trend=trend,
        lead=lead,
        shape_prior=shape_prior,
    )
    return fit_peaks(series, options)


def fit_peaks(data: Any, options: ThresholdOptions) -> TailFit:
    series = options.read(data).in_time_order()
    diagnosis = Diagnosis(series.diagnostics)
    diagnosis.run(SERIES_CHECKS, Evidence(series, options))
    run_length, window = options.run_length(series), options.lead_window(series)
    if run_length is None and is_sorted_by_size(series):
        run_length = 0.0
    if window:
        _check_lead(options.lead, window, series)
    series = with_peaks_rate(replace(series, per_year=options.per_year or series.per_year))
    diagnosis.add(series.diagnostics)

    procedure = ThresholdProcedure(
        options, 0.0, series.columns, year_on_clock(series, series.per_year), window
    )
    trend = procedure.with_slopes(series, _level_trend(series))
    if run_length is None:
        run_length = _usual_run_length(procedure, series, trend)
    tail = TailFit(
        _options=options.settled(),
        columns=(series.columns[0], series.columns[1]),
        **replace(procedure, run_length=run_length).fit(series, trend).fields(),
        per_year=None if series.per_year is None else float(series.per_year),
        _run_length=run_length,
        _lead=window,
        _series=series.bare(),
    )
    evidence = replace(tail._evidence, series=series, options=options)
    checks = [*THRESHOLD_NOTES, *MARGIN_CHECKS, *DEPENDENCE_CHECKS]
    return replace(tail, diagnostics=diagnosis.conclude(checks, evidence))


def _level_trend(series: Series) -> Trend | None:
    """With no slopes yet. Where the covariate is missing so are the values, so any number will do there."""
    covariate = series.covariate
    if covariate is None:
        return None
    known = np.isfinite(covariate.values)
    order = np.arange(len(series)) if series.members is None else series.chronological
    latest = float(covariate.values[order[known[order]][-1]])
    return Trend(
        covariate.name, (0.0, 0.0), latest, tuple(np.where(known, covariate.values, latest).tolist())
    )


def _check_lead(lead: Any, window: tuple[float, ...], series: Series) -> None:
    reach = max(map(abs, window))
    if reach < 0.99 * series.step:
        raise InputError(f"lead {lead!r} is shorter than the step of the series; lengthen it or leave it out")
    if not Lags.within(window, series.step).size:
        raise InputError(f"lead {lead!r} holds no whole number of the series' steps; widen it")
    if reach > min(np.ptp(series.clock), 2 * len(series) * series.step) / 20:
        raise InputError(f"lead {lead!r} is over a twentieth of the record; shorten it")


def _usual_run_length(procedure: ThresholdProcedure, series: Series, trend: Trend | None) -> float:
    """The longer of the two columns' own."""
    columns = (column[~np.isnan(column)] for column in procedure.heights(series, trend).T)
    count = max(usual_run_length(column > procedure.level(np.sort(column))) for column in columns)
    length = float(max(count * series.observation_length, series.step))
    return min(length, max(_LONGEST_RUN_LENGTH, series.step)) if series.dated else length
