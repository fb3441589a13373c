"""A tail model in plain words."""

import calendar

import numpy as np

from sbevc.data.calendar import month_numbers, spell_duration
from sbevc.data.diagnostic import Diagnostic
from sbevc.model.tail.diagnostics import storm_spans
from sbevc.model.tail.fitted import TailFit

_SURE = 0.85
_SEASON, _SEASONAL_SHARE, _FEWEST_STORMS = 4, 0.6, 20  # months, and the share of storms within them


def describe_dependence(tail: TailFit) -> str:
    """The weight of the classes, eta and chi(u)."""
    chances = (1 - tail.threshold) / np.array([5, 500])
    near, far = tail.chi(1 - chances)
    return (
        f"{_describe_class(tail, near / chances[0])} Eta is {tail.eta:.2f}, where 1 is dependence that "
        "persists, 0.5 is independence, and less is negative dependence. When one variable is at a level "
        f"that it passes in one row of {1 / chances[0]:,.0f}, the other is too with a chance (chi) of "
        f"{_percent(near)}; for one row of {1 / chances[1]:,.0f} it is {_percent(far)}. Independence would "
        f"give {_percent(chances[0])} and {_percent(chances[1])}."
    )


def notes(tail: TailFit) -> list[Diagnostic]:
    """The thresholds, the declustering, any lead, and any season."""
    (first, second), spans = tail.columns, storm_spans(tail)
    rows = [np.count_nonzero(extreme) for extreme in (*tail._extremes, np.logical_and(*tail._extremes))]
    counts = [
        f"{count:,} observations in {len(each):,} clusters" for count, each in zip(rows, spans, strict=True)
    ]
    when = f" at {tail.trend.name} {tail.trend.at:g}" if tail.trend else ""
    thresholds = (
        f"The thresholds{when} are {tail.thresholds[0]:.5g} for {first!r} ({counts[0]}) and "
        f"{tail.thresholds[1]:.5g} for {second!r} ({counts[1]}). Both are passed by {counts[2]}."
    )
    declustering = "Every exceedance counts as a cluster of its own."
    if tail._gap:
        indices = "{:.2g} and {:.2g}, and {:.2g} for both at once".format(*tail.extremal_index)
        declustering = (
            f"A cluster ends after a run of {_length(tail, tail._gap)} with no exceedance, and return "
            f"periods count clusters. The extremal index is {indices}; it is 1 if extremes come singly."
        )
    found = [Diagnostic.note("thresholds", thresholds), Diagnostic.note("declustering", declustering)]
    if tail._lead:
        start, end = (_offset(tail, offset) for offset in tail._lead)
        finding = f"Each row's {second!r} is its most extreme value from {start} to {end}."
        found.append(Diagnostic.note("lead", finding))
    return found + _season(tail, spans[2][:, 0])


def _describe_class(tail: TailFit, excess: float) -> str:
    """`excess` is the chance of a joint extreme over that under independence."""
    weight = tail.dependent_weight
    if tail.dependence != "auto":
        kept = "stay dependent however rare they are" if weight else "part as they grow rarer"
        return f"The extremes were assumed to {kept}; the data were not asked."
    evidence = f"(the dependent class has weight {weight:.2f})"
    if excess < 0.5:
        return f"The extremes are negatively dependent: they coincide less often than by chance {evidence}."
    if excess < 2:
        return f"The extremes are close to independent {evidence}."
    if weight >= _SURE:
        return f"The extremes stay dependent however rare they are {evidence}."
    if weight <= 1 - _SURE:
        return f"The extremes are dependent, but ever less so as they grow rarer {evidence}."
    return (
        f"The extremes are dependent, but the data cannot settle whether that persists or fades {evidence}, "
        "so very rare joint events are uncertain."
    )


def _season(tail: TailFit, starts: np.ndarray) -> list[Diagnostic]:
    times = tail._series.times
    if times is None or len(starts) < _FEWEST_STORMS:
        return []
    windows = (np.arange(12)[:, None] + np.arange(_SEASON)) % 12
    storms, rows = (
        np.bincount(month_numbers(when) % 12, minlength=12)[windows].sum(axis=1) / len(when)
        for when in (times[starts], times[:: 1 + len(times) // 2000])
    )
    peak = storms.argmax()
    if storms[peak] < max(_SEASONAL_SHARE, 1.5 * rows[peak]):
        return []
    start, end = (calendar.month_name[month + 1] for month in windows[peak, [0, -1]])
    finding = (
        f"{storms[peak]:.0%} of the joint clusters begin from {start} to {end}. Return periods allow for "
        "that, but the chance in one observation is the year's average, and is higher in that season."
    )
    return [Diagnostic.note("season", finding)]


def _length(tail: TailFit, length: float) -> str:
    if tail._series.dated:
        return spell_duration(length)
    return "1 row" if length == 1 else f"{length:g} rows"


def _offset(tail: TailFit, offset: float) -> str:
    return f"{_length(tail, abs(offset))} {'later' if offset > 0 else 'earlier'}" if offset else "that row"


def _percent(chance: float) -> str:
    if chance < 1e-8:
        return "next to 0"
    return f"{np.format_float_positional(100 * chance, 2, fractional=False, trim='-')}%"
