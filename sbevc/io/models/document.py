"""What a model file may hold, and the fit that it stands for."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from sbevc.copulas import COPULAS, Survival
from sbevc.data.checks import check_pairs
from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import Parameter, get_method
from sbevc.io.models.encoding import decode
from sbevc.margins import GEV, MARGINALS, SplineMargin
from sbevc.margins.tails import HIGHS, Reflected, check_tails, upright
from sbevc.margins.transform import FITTED_MARGINS, SHAPE_PRIORS, check_margins
from sbevc.margins.trend import Trend
from sbevc.model import Fit
from sbevc.model.diagnostics.margin_checks import far_from_record
from sbevc.model.procedure import is_exchangeable

VERSION = 2
_ADDED_IN_VERSION_2 = {"tails": list(HIGHS), "unpaired": [[], []], "trend": None}
PAIR = Field(min_length=2, max_length=2)


class Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class StoredParameter(Strict):
    name: str
    value: float
    standard_error: Annotated[float, Field(ge=0)] | None

    def restored(self) -> Parameter:
        error = self.standard_error
        return Parameter(self.name, self.value, np.nan if error is None else error)


class StoredTrend(Strict):
    name: str
    slopes: Annotated[list[float], PAIR]
    at: float
    values: list[float]

    def restored(self) -> Trend:
        return Trend(self.name, (self.slopes[0], self.slopes[1]), self.at, tuple(self.values))


class _Document(Strict):
    """The classes that `copula` and `marginals` name check their own fields."""

    format: str
    version: int
    method: str
    options: dict[str, bool | int | float | str | None]
    margins: str
    survival: bool
    symmetric: bool
    tails: list[str]
    converged: bool
    columns: Annotated[list[str], PAIR]
    dropped: Annotated[int, Field(ge=0)]
    warnings: list[str]
    parameters: list[StoredParameter]
    marginals: list[dict[str, Any]]
    copula: dict[str, Any]
    data: Annotated[list[list[float]], PAIR]
    unpaired: Annotated[list[list[float | None]], PAIR]
    trend: StoredTrend | None


def restore(content: dict[str, Any]) -> Fit:
    """The fit in a file of any version. A field that no fit could have raises a ValueError."""
    if content["version"] == 1:
        for key in content.keys() & _ADDED_IN_VERSION_2:
            raise ValueError(f"version 1 has no field {key!r}")
        content = content | _ADDED_IN_VERSION_2
    fit = _build(_Document.model_validate(content))
    get_method(fit.method).check_options(fit.options)
    _check_rows(fit)
    _check_margins(fit)
    _check_copula(fit)
    return fit


def stored_diagnostics(
    notes: list[str], warnings: list[str], trend: StoredTrend | None
) -> tuple[Diagnostic, ...]:
    """A file keeps only their text. The one that `at_trend` replaces is made again, to have its code."""
    remade = {str(each): each for each in far_from_record(trend.restored())} if trend and trend.values else {}
    return (
        *(Diagnostic.note("stored", text) for text in notes),
        *(remade.get(text, Diagnostic.warning("stored", text)) for text in warnings),
    )


def _build(document: _Document) -> Fit:
    check_margins(document.margins)
    if any(len(first) != len(second) for first, second in (document.data, document.unpaired)):
        raise ValueError("it needs two data columns of one length")
    (first, second), trend = document.columns, document.trend
    return Fit(
        copula=decode(document.copula, COPULAS),
        method=document.method,
        options=document.options,
        margins=document.margins,
        marginals=decode(document.marginals, MARGINALS),
        survival=document.survival,
        symmetric=document.symmetric,
        tails=check_tails(document.tails),
        trend=trend.restored() if trend else None,
        converged=document.converged,
        parameters=tuple(p.restored() for p in document.parameters),
        data=np.transpose(document.data),
        unpaired=np.array(document.unpaired, dtype=float).T,
        columns=(first, second),
        dropped=document.dropped,
        diagnostics=stored_diagnostics([], document.warnings, trend),
    )


def _check_rows(fit: Fit) -> None:
    check_pairs(fit._values, uniform=fit.margins == "uniform")
    if np.any(np.isnan(fit.unpaired).sum(axis=1) != 1) or len(fit.unpaired) > fit.dropped:
        raise ValueError("each `unpaired` row needs one value and one null, and is among those `dropped`")
    if fit.trend and (len(fit.trend._values) != len(fit._values) or np.ptp(fit.trend._values) == 0):
        raise ValueError("the trend needs a value for each row, and not all the same")
    if fit.trend and fit.margins == "uniform":
        raise ValueError("uniform margins have no trend")


def _check_margins(fit: Fit) -> None:
    mismatch = ValueError(f"the marginals do not match margins {fit.margins!r} and tails {fit.tails}")
    if len(fit.marginals) != 2 * (fit.margins in FITTED_MARGINS):
        raise mismatch
    prior = SHAPE_PRIORS.get(fit.margins)
    for margin, tail, values in zip(fit.marginals, fit.tails, fit._steady_values.T, strict=False):
        base = upright(margin)
        if not isinstance(base, GEV if prior else SplineMargin):
            raise mismatch
        if isinstance(margin, Reflected) != bool(prior and tail == "lower"):
            raise mismatch
        if prior and isinstance(base, GEV) and not prior.low <= base.shape <= prior.high:
            raise ValueError(f"margins {fit.margins!r} cannot have the shape {base.shape:g}")
        lowest, highest = margin.ppf([0, 1])
        slack = 1e-6 * (np.nanmax(values) - np.nanmin(values))
        if np.nanmin(values) < lowest - slack or np.nanmax(values) > highest + slack:
            raise ValueError("a margin rules out some of the data")


def _check_copula(fit: Fit) -> None:
    if isinstance(fit.copula, Survival) != fit.survival:
        raise ValueError("`survival` and the copula's type disagree")
    if fit.survival and fit.tails != HIGHS:
        raise ValueError("`survival` and `tails` disagree")
    if fit.symmetric and not is_exchangeable(fit.copula):
        raise ValueError("`symmetric` and the copula disagree")
    if get_method(fit.method).module.startswith("parametric"):
        agree = {(p.name, p.value) for p in fit.parameters} == set(_numbers(fit.copula))
    else:
        agree = not fit.parameters
    if not agree or len({p.name for p in fit.parameters}) < len(fit.parameters):
        raise ValueError(f"`parameters` disagree with the copula or with method {fit.method!r}")


def _numbers(value: Any) -> Iterator[tuple[str, float]]:
    """The names and values of a copula's scalar parameters, and those of the copulas within it."""
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif is_dataclass(value):
        for name in (field.name for field in fields(value) if field.init):
            item = getattr(value, name)
            yield from [(name, item)] if isinstance(item, int | float) else _numbers(item)
