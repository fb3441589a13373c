"""From two raw series to a `TailFit`."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from sbevc.data.diagnostic import DataWarning
from sbevc.data.durations import read_duration
from sbevc.data.raw import RawSeries, read_raw
from sbevc.data.schedule import DAY, YEAR
from sbevc.data.storms import usual_gap
from sbevc.data.timeline import Variable
from sbevc.estimators.tail import check_choice
from sbevc.margins.tails import HIGHS, check_tails, signs
from sbevc.margins.trend import Trend
from sbevc.model.risk import check_rate
from sbevc.model.tail import doubts, words
from sbevc.model.tail.fitted import TailFit
from sbevc.model.tail.procedure import TAIL_MARGINS, TailProcedure
from sbevc.model.tail.rate import rate_of

_LONGEST_GAP = 7 * DAY  # A calm season looks like a very long pause between storms.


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
) -> TailFit:
    """Fit the joint tail of two raw series, such as daily rain and sea level.

    Only what passes a threshold is modelled. docs/raw-series.md has the method and its limits.

    Parameters
    ----------
    series : DataFrame or array_like of shape (n, 2)
        Every row of the record, indexed by time as from `sbevc.series.read`, or else in order of time.
        A row with one missing value serves the other column's margin.
    threshold : float, default 0.95
        The share of each column's values to censor, from 0.5 up to 1.
    method : str, default "sbevc"
        The estimator within each class: the default, or a parametric one as in `fit`.
    margins : {"gpd", "ranks", "uniform"}, default "gpd"
        Generalised Pareto above the threshold and as observed below it; as observed, which gives no levels
        beyond the data; or none, for values that are probabilities already.
    dependence : {"auto", "dependent", "independent"}, default "auto"
        Whether extremes stay dependent however rare they are. "auto" weighs both classes by their evidence.
    gap : str, timedelta or float, optional
        The quiet time that ends a storm, such as "3d" or "12h", or a number of rows. By default it is
        estimated. With 0, every row counts as a storm.
    per_year : float, optional
        The number of rows in a year, which by default comes from the dates.
    tails : pair of {"upper", "lower"}, default ("upper", "upper")
        The extreme that matters in each column, as in `fit`.
    trend : bool, str or array_like, optional
        Let each threshold, and the tail beyond it, be linear in time or in a variable, as in `fit`.
    lead : str, timedelta or float, optional
        Count the second column's extreme as joint if it follows the first's by up to this long, or if
        negative, precedes it. A pair, such as ("-1d", "1d"), gives both ends of the window.

    Returns
    -------
    TailFit
        The model. Its return periods count storms, and its `notes` say how.

    Warns
    -----
    DataWarning
        For each doubt about the data or the fit. `TailFit.warnings` keeps the text.

    Examples
    --------
    >>> import sbevc
    >>> days = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(10_000, rng=0))
    >>> tail = sbevc.fit_tail(days, per_year=365.25)
    >>> x, y = tail.return_level(10)
    >>> print(tail.dependent_weight > 0.5, 10 < tail.return_period(x, y) < 25)
    True True
    """
    _check_arguments(threshold, margins, per_year)
    check_choice(method, dependence)
    tails = check_tails(tails)
    raw, columns, covariate = read_raw(series, trend, uniform=margins == "uniform")
    if covariate and margins == "uniform":
        raise ValueError("margins 'uniform' have no location that could follow a trend; use margins 'gpd'")
    if gap is None and doubts.is_sorted(raw):
        gap = 0
    # These come first, as they may be why a margin cannot be fitted.
    messages = _issued(doubts.about_series(raw, columns))

    second = 1.0 if raw.dated else per_year and per_year / YEAR
    if window := _window(lead, raw, second):
        raw = raw.led(window[0], window[1], signs(tails)[1])
    notes = []
    if raw.dated and per_year is None:
        per_year, how, uncounted = rate_of(raw, columns)
        notes.append(how)
        messages += _issued(uncounted)

    procedure = TailProcedure(float(threshold), method, margins, dependence, 0.0, tails, columns)
    sloped = procedure.with_slopes(raw, _level_trend(covariate))
    length = _usual_gap(procedure, raw, sloped) if gap is None else _gap(gap, raw, second)
    fitted = TailFit(
        **{name: value for name, value in vars(procedure).items() if name != "gap"},
        **replace(procedure, gap=length).fit(raw, sloped).fields(),
        per_year=per_year and float(per_year),
        _gap=length,
        _lead=window,
        _series=raw,
    )
    messages += _issued(doubts.about_fit(fitted))
    return replace(fitted, notes=(*notes, *words.notes(fitted)), warnings=tuple(messages))


def _check_arguments(threshold: Any, margins: str, per_year: float | None) -> None:
    if not (isinstance(threshold, Real) and 0.5 <= float(threshold) < 1):
        raise ValueError(
            "threshold is the share of each column to censor, from 0.5 up to 1, such as 0.95, and not a "
            f"level in the data's units; got {threshold!r}"
        )
    if margins not in TAIL_MARGINS:
        raise ValueError(
            f"a threshold model has no margins {margins!r}; choose one of {', '.join(TAIL_MARGINS)}"
        )
    if per_year is not None:
        check_rate(per_year)


def _level_trend(covariate: Variable | None) -> Trend | None:
    """With no slopes yet. A row that lacks the variable has no values either, so any number will do there."""
    if covariate is None:
        return None
    known = np.isfinite(covariate.values)
    latest = float(covariate.values[known][-1])
    return Trend(
        covariate.name, (0.0, 0.0), latest, tuple(np.where(known, covariate.values, latest).tolist())
    )


def _window(lead: Any, raw: RawSeries, second: float | None) -> tuple[float, ...]:
    if lead is None:
        return ()
    ends = lead if isinstance(lead, tuple | list) else (0, lead)
    if len(ends) != 2:
        raise ValueError(f"lead is one length of time, such as '2d', or a window's two ends; got {lead!r}")
    window = tuple(sorted(read_duration("lead", end, row=raw.step, second=second) for end in ends))
    if 0 < (reach := max(map(abs, window))) < 0.99 * raw.step:
        raise ValueError(f"lead {lead!r} is shorter than the step between rows; lengthen it or leave it out")
    if reach > np.ptp(raw.clock) / 20:
        raise ValueError(f"lead {lead!r} is over a twentieth of the record; shorten it")
    return window if reach else ()


def _gap(gap: Any, raw: RawSeries, second: float | None) -> float:
    length = read_duration("gap", gap, row=raw.step, second=second)
    if length < 0:
        raise ValueError(f"gap, the quiet time that ends a storm, cannot be negative; got {gap!r}")
    return length


def _usual_gap(procedure: TailProcedure, raw: RawSeries, trend: Trend | None) -> float:
    """The longer of the two columns' own."""
    columns = (column[~np.isnan(column)] for column in procedure.heights(raw, trend).T)
    rows = max(usual_gap(column > procedure.level(np.sort(column))) for column in columns)
    length = float(max(rows * raw.row_length, raw.step))
    return min(length, max(_LONGEST_GAP, raw.step)) if raw.dated else length


def _issued(messages: list[str]) -> list[str]:
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)
    return messages
