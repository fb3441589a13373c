"""From two columns of data to a `Fit`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sbevc.data.diagnostic import DataWarning
from sbevc.data.record import Record, read_record
from sbevc.data.sample import Sample
from sbevc.data.timeline import is_calendar
from sbevc.data.timing import not_maxima
from sbevc.estimators import get_method
from sbevc.margins.tails import HIGHS, check_tails
from sbevc.margins.transform import check_margins
from sbevc.margins.trend import Trend
from sbevc.model.doubts import codes, time_order, values
from sbevc.model.doubts.margins import (
    blocks_of_other_tail,
    blocks_shorter_than_years,
    irregular_margins,
    maxima_for_minima,
)
from sbevc.model.fitted import Fit
from sbevc.model.procedure import Margins, Procedure


class Prepared(NamedTuple):
    """The part of a fit that is the same for every method."""

    record: Record
    procedure: Procedure
    fitted: Margins
    sample: Sample
    warnings: list[str]


def fit(
    data: Any,
    method: str = "sbevc",
    margins: str = "ranks",
    survival: bool = False,
    symmetric: bool = False,
    *,
    tails: Any = HIGHS,
    trend: Any = None,
    **options: Any,
) -> Fit:
    """Fit an extreme-value copula to two columns of data.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. At least 10 rows must be complete. The copula is fitted to those,
        and each margin to every value of its column.
    method : str, default "sbevc"
        The estimator of the Pickands function. Splines: "sbevc", "sbevc-paper", "cobs" and "cobs-r"
        (needs R). Nonparametric: "cfg", "pickands" and "bernstein". Maximum likelihood: "gumbel",
        "galambos", "husler-reiss", "t-ev", "asymmetric-gumbel" and "asymmetric-galambos".
    margins : {"ranks", "uniform", "gev", "gumbel", "gev-penalised", "spline"}, default "ranks"
        How each column is made uniform: by its ranks, which give no levels beyond the data; not at all (the
        values must lie strictly between 0 and 1); by a `GEV`; by one with shape 0; by one whose shape is
        steadied by the prior of Martins and Stedinger (2000), for short records; or by a `SplineMargin`.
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
        Let each column's location be linear in a variable. True or "time" is the index of a DataFrame if
        it holds dates or years, and otherwise the row's number. Any other text names a third column. An
        array has a value for each row. Risk is given for the variable's latest value; see `Fit.at_trend`.
    **options
        Options of the method: `degree` for "bernstein", and `penalty`, `size`, `grid`,
        `williamson_grid` and `refine` for "sbevc-paper". docs/estimators.md describes them.

    Returns
    -------
    Fit
        The copula, its margins and its data. `dropped` counts the rows with a missing value.

    Warns
    -----
    DataWarning
        For each doubt about the data, and if the method did not converge. `Fit.warnings` keeps the text.

    Examples
    --------
    >>> import sbevc
    >>> data = sbevc.Gumbel(2).sample(200, rng=0)  # Kendall's tau is 0.5
    >>> fit = sbevc.fit(data)
    >>> print(fit.n, 0.35 < fit.copula.kendall_tau() < 0.65)
    200 True
    """
    estimator = get_method(method)
    estimator.check_options(options)
    estimator.require()
    return fit_copula(prepare(data, margins, survival, symmetric, tails, trend), method, options)


def prepare(
    data: Any, margins: str, survival: bool, symmetric: bool, tails: str | Sequence[str], trend: Any
) -> Prepared:
    """Check the data, fit the margins, and warn of doubts about either."""
    check_margins(margins)
    tails = check_tails(tails)
    if survival and tails != HIGHS:
        raise ValueError("survival and a lower tail cannot be combined; to model lows, give only tails")
    record = read_record(data, trend, uniform=margins == "uniform")
    if record.covariate and margins == "uniform":
        raise ValueError("margins 'uniform' have no location that could follow a trend; use margins 'ranks'")
    procedure = Procedure("", {}, margins, bool(survival), bool(symmetric), tails, record.columns)

    # These come first, as they may be why a margin cannot be fitted.
    messages = _issued(
        *not_maxima(getattr(data, "index", None)),
        *([] if survival else blocks_of_other_tail(data, record.rows, record.columns, tails)),
        *blocks_shorter_than_years(data),
        *codes.missing_value_codes(record.values, record.columns),
        *codes.zero_filled_gaps(record.values[record.chronological], record.columns),
    )
    fitted = procedure.fit_margins(record.values, _unfitted_trend(record))
    sample = procedure.sample(record.rows, fitted)
    steady = record.values if fitted.trend is None else record.values - fitted.trend._offsets()
    messages += _issued(
        *values.negative_dependence(sample.points),
        *(values.not_uniform(record.rows, record.columns) if margins == "uniform" else []),
        *time_order.trend_and_memory(record, fitted.trend),
        *maxima_for_minima(margins, survival),
        *irregular_margins(fitted.marginals, steady, record.columns, tails, margins),
    )
    return Prepared(record, procedure, fitted, sample, messages)


def fit_copula(prepared: Prepared, method: str, options: Mapping[str, Any]) -> Fit:
    record, procedure = prepared.record, replace(prepared.procedure, method=method, options=options)
    dependence = procedure.fit_dependence(prepared.sample)
    smooth, allowed = any(prepared.fitted), get_method(method).uses_bounds
    messages = values.heavy_ties(record.rows, record.columns, procedure.tails, smooth=smooth, allowed=allowed)
    if not dependence.converged:
        messages.append(f"Method {method!r} did not converge. Compare the fit with another method's.")
    return Fit(
        **vars(procedure),
        **dependence._asdict(),
        **prepared.fitted._asdict(),
        data=record.rows,
        unpaired=record.values[record.n :],
        dropped=len(record.complete) - record.n,
        warnings=(*prepared.warnings, *_issued(*messages)),
    )


def _unfitted_trend(record: Record) -> Trend | None:
    if record.covariate is None:
        return None
    name, along = record.covariate
    # Without dates, a variable that is itself a time says better than the rows' order which is the latest.
    is_time = record.time.name == "row" and is_calendar(record.covariate)
    latest = along.max() if is_time else along[record.chronological[-1]]
    return Trend(name, (0.0, 0.0), float(latest), tuple(along.tolist()))


def _issued(*messages: str) -> list[str]:
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=4)
    return list(messages)
