"""What a reader must be told and a summary does not hold: its title, units, source and dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbevc._errors import InputError
from sbevc.model.model import Model
from sbevc.report.fit.risk_summary import Summary

_IN_A_YEAR = {"year": 1, "season": 4, "month": 12, "week": 52.18, "day": 365.25, "hour": 8766}
_DATED_YEARS = 3  # A shorter record is described by its dates.
_BRACKETED = re.compile(r"(.+?)[ _]*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
# Brackets may as well hold a place or a station's number, so only what looks like a unit is taken for one.
_UNIT = re.compile(
    r"(1,?000 ?)?([ckm]?m[23²³]?( ?a?od| ?a?sl)?|met(er|re)s?|ft|feet|in|inch(es)?|cfs|cumecs?|k?g|[sh]|"
    r"days?|[hk]?pa|mb(ar)?|°.?|deg ?[cf]?|%|usd|eur|gbp|[$€£]|kn|kts?|knots|mph|[kmg]wh?|pp[mb]|"
    r"\w{1,3}(\^?[23])?/\w{1,3}|m\^?3? s\^?-1)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Labels:
    """`units` has a text for each column, which may be empty. `observation` is a word such as "day"."""

    title: str | None = None
    units: Sequence[str] | None = None
    source: str | None = None
    years: Sequence[object] | None = None
    observation: str | None = None
    members: int | None = None  # of an ensemble

    def __post_init__(self) -> None:
        for name, example in [("units", "('m', 'm3/s')"), ("years", "(1951, 2020)")]:
            pair = getattr(self, name)
            if pair is not None and (isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2):
                raise InputError(f"{name} must be a pair, such as {example}; got {pair!r}")

    def added_to(self, summary: Summary) -> Summary:
        """A copy for the words, tables and figures, in which a name such as `level (m)` has lost its unit."""
        names, own = zip(*map(_name_and_unit, summary["columns"]), strict=True)
        if names[0] == names[1]:  # Only their units tell them apart.
            names = summary["columns"]
        return summary | {
            "columns": list(names),
            "units": [str(given or unit) for given, unit in zip(self.units or own, own, strict=True)],
            "title": self.title or "Joint extremes of {} and {}".format(*names),
            "source": self.source,
            "years": self.years,
            "observation": self.observation,
            "members": self.members,
        }


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading)
    return (match[1], match[2]) if match and _UNIT.fullmatch(match[2]) else (heading, "")


def dated(labels: Labels, fit: Model) -> Labels:
    """With the time covered and the name of an observation, if the fit knows its times."""
    if fit._years is None:
        return labels
    observed = ~np.isnan(fit._series.values).all(axis=1)
    years = np.unique(fit._years[observed & ~np.isnan(fit._years)])
    if len(years) < 2:
        return labels
    steps, ends = np.diff(years), years[[0, -1]]
    # Events at odd times are no days or months, whatever their usual step.
    names = (name for name, count in _IN_A_YEAR.items() if np.mean(np.abs(steps * count - 1) < 0.1) > 0.7)
    covered = [int(end) if np.ptp(ends) > _DATED_YEARS else _date(end) for end in ends]
    members = None if fit._series.members is None else len(fit._series.members.names)
    if members is None and any(each.code == "members" for each in fit.diagnostics):
        # A model of maxima keeps only their times, each of which comes once in a member.
        members = int(np.unique(fit._years[observed], return_counts=True)[1].max())
    return replace(labels, years=labels.years or covered, observation=next(names, None), members=members)


def _date(year: float) -> str:
    start, end = (np.datetime64(int(year) + more - 1970, "Y").astype("datetime64[s]") for more in (0, 1))
    return str((start + round(year % 1 * (end - start).astype(int))).astype("datetime64[D]"))
