"""What a model file of the current version holds, and the model that it stands for.

Content that no fit could have raises a ValueError.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import COPULAS, ExtremeValueCopula, Survival
from sbevc.copulas.blend import Blend
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.data.checks import check_pairs
from sbevc.data.declustering import ClusterCurve
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.ensembles import Members
from sbevc.data.series import Series
from sbevc.data.time.calendar import CALENDARS
from sbevc.data.time.period import chosen_months
from sbevc.estimators import Parameter, get_method
from sbevc.estimators.joint_tail import dependent_weight
from sbevc.margins import GEV, MARGINALS, SplineMargin
from sbevc.margins.empirical import EmpiricalMargin
from sbevc.margins.orientation import Reflected, upright
from sbevc.margins.pareto_tail import ParetoTail
from sbevc.margins.shape_prior import GREATEST_SHAPE, LEAST_SHAPE
from sbevc.margins.transform import FITTED_MARGINS, GEV_MARGINS
from sbevc.margins.trend import Trend
from sbevc.model import Fit, TailFit
from sbevc.model.joint_law import Body
from sbevc.model.joint_posterior import Apart
from sbevc.model.maxima_model import stored_series
from sbevc.model.model import Model
from sbevc.model.options import MaximaOptions, ModelOptions, ThresholdOptions
from sbevc.model.window import Pairing, Window

# Model files store these names and each class's field names: add to them, never rename.
_TAIL_COPULAS = COPULAS | {"blend": Blend, "normal": Gaussian, "frank": Frank}
_TAIL_MARGINALS = {"pareto-tail": ParetoTail, "quantile-table": EmpiricalMargin, "reflected": Reflected}
_CLUSTER_CURVES, _BODY = {"storm-curve": ClusterCurve}, {"body": Body}
_WINDOW = _TAIL_COPULAS | _CLUSTER_CURVES | _BODY | {"window": Window, "pairing": Pairing}
_TAIL_MARGIN_TYPES = {"ranks": [EmpiricalMargin] * 2, "uniform": []}
_PAIR = Field(min_length=2, max_length=2)


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class _StoredParameter(_Strict):
    name: str
    value: float
    standard_error: Annotated[float, Field(ge=0)] | None

    def restored(self) -> Parameter:
        error = self.standard_error
        return Parameter(self.name, self.value, np.nan if error is None else error)


class StoredTrend(_Strict):
    name: str
    slopes: Annotated[list[float], _PAIR]
    at: float
    values: Annotated[list[float], Field(min_length=1)]

    def restored(self) -> Trend:
        return Trend(self.name, (self.slopes[0], self.slopes[1]), self.at, tuple(self.values))


class _StoredDiagnostic(_Strict):
    code: str
    severity: Literal["note", "warning"]
    finding: str
    remedy: str
    command_remedy: str
    headline: str = ""  # Files before version 4 have neither.
    p_value: float | None = None


class _StoredMembers(_Strict):
    names: list[str]
    counts: list[Annotated[int, Field(ge=0)]]

    def restored(self, observations: int) -> Members:
        if len(self.names) != len(self.counts) or sum(self.counts) != observations:
            raise InputError("`members` needs a count for each name, and the counts must cover the series")
        return Members(tuple(self.names), np.arange(len(self.names)).repeat(self.counts))


class _Document(_Strict):
    """What every model has. The classes that `copula` and `marginals` name check their own fields."""

    method: str
    margins: str
    tails: list[str]
    shape_prior: Annotated[list[Annotated[list[float], _PAIR]], _PAIR] | None
    converged: bool
    columns: Annotated[list[str], _PAIR]
    per_year: Annotated[float, Field(gt=0)] | None
    diagnostics: list[_StoredDiagnostic]
    parameters: list[_StoredParameter]
    marginals: list[dict[str, Any]]
    copula: dict[str, Any]
    trend: StoredTrend | None

    def chosen(self, kind: type[ModelOptions]) -> dict[str, Any]:
        """The entries that are options of this kind, and that a model keeps as they were given."""
        return self.model_dump(include={option.name for option in fields(kind)} - set(kind.WORKED_OUT))

    def shared_fields(self) -> dict[str, Any]:
        return {
            **self.model_dump(include={"converged", "per_year"}),
            "columns": tuple(self.columns),
            "diagnostics": tuple(Diagnostic(**each.model_dump()) for each in self.diagnostics),
            "parameters": tuple(parameter.restored() for parameter in self.parameters),
            "trend": self.trend.restored() if self.trend else None,
        }


class _MaximaDocument(_Document):
    options: dict[str, bool | int | float | str | None]
    survival: bool
    symmetric: bool
    joint: bool
    posterior_margins: bool
    margins_apart: Apart | None
    dropped: Annotated[int, Field(ge=0)]
    data: Annotated[list[list[float]], _PAIR]
    unpaired: Annotated[list[list[float | None]], _PAIR]
    years: list[float | None] | None


class _ThresholdDocument(_Document):
    threshold: Annotated[float, Field(ge=0.5, lt=1)]
    dependence: str
    step: Annotated[float, Field(gt=0)]
    gap: Annotated[float, Field(ge=0)]
    lead: Annotated[list[float], _PAIR] | None
    loglik: float
    storms: Annotated[list[dict[str, Any]], Field(min_length=3, max_length=3)]
    body: dict[str, Any]
    window: dict[str, Any] | None
    calendar: str
    months: list[int]
    members: _StoredMembers | None
    times: list[int] | None
    series: Annotated[list[list[float | None]], _PAIR]


def document_of(model: Fit | TailFit) -> dict[str, Any]:
    """The model as JSON values, with the short entries first."""
    trend = None
    if model.trend is not None:
        trend = {key: getattr(model.trend, key) for key in ("name", "slopes", "at")}
        trend["values"] = model.trend._values
    return {
        **{key: getattr(model, key) for key in ("method", "margins", "tails", "converged", "columns")},
        "shape_prior": model._options.keywords().get("shape_prior"),
        "per_year": None if model.per_year is None else float(model.per_year),
        "diagnostics": [asdict(diagnostic) for diagnostic in model.diagnostics],
        "parameters": [
            {"name": p.name, "value": p.value, "standard_error": _finite_or_none(p.standard_error)}
            for p in model.parameters
        ],
        **(_threshold_entries(model) if isinstance(model, TailFit) else _maxima_entries(model)),
        "trend": trend,
    }


def restore(content: dict[str, Any]) -> Fit | TailFit:
    """The inverse of `document_of`."""
    if "threshold" in content:
        return _restore_threshold(_ThresholdDocument.model_validate(content))
    return _restore_maxima(_MaximaDocument.model_validate(content))


def _maxima_entries(fit: Fit) -> dict[str, Any]:
    return {
        "options": {name: np.asarray(value).item() for name, value in fit.options.items()},
        "survival": fit.survival,
        "symmetric": fit.symmetric,
        "joint": fit._options.joint,
        "posterior_margins": fit._procedure.has_posterior,
        "margins_apart": fit._apart,
        "dropped": int(fit.dropped),
        "marginals": _encode(fit.marginals, MARGINALS),
        "copula": _encode(fit.copula, COPULAS),
        "data": fit.data.T.tolist(),
        "unpaired": [_with_nulls(column) for column in fit.unpaired.T],
        "years": None if fit._years is None else _with_nulls(fit._years),
    }


def _threshold_entries(tail: TailFit) -> dict[str, Any]:
    series, members = tail._series, None
    if series.members is not None:
        names, codes = series.members
        members = {"names": names, "counts": np.bincount(codes, minlength=len(names)).tolist()}
    return {
        "threshold": tail.threshold,
        "dependence": tail.dependence,
        "step": series.step,
        "gap": tail._run_length,
        "lead": tail._lead or None,
        "loglik": tail.loglik,
        "marginals": _encode(tail.marginals, _TAIL_MARGINALS),
        "copula": _encode(tail.copula, _TAIL_COPULAS),
        "storms": _encode(tail._cluster_curves, _CLUSTER_CURVES),
        "body": _encode(tail._body, _BODY),
        "window": tail._window and _encode(tail._window, _WINDOW),
        "calendar": series.calendar.name,
        "months": list(series.months),
        "members": members,
        "times": None if series.times is None else series.times.astype(np.int64).tolist(),
        "series": [_with_nulls(column) for column in series.values.T],
    }


def _restore_maxima(document: _MaximaDocument) -> Fit:
    options = MaximaOptions(**document.chosen(MaximaOptions), method_options=document.options)
    unpaired = _from_columns(document.unpaired)
    values = np.concatenate([_from_columns(document.data), unpaired])
    if np.any(np.isnan(unpaired).sum(axis=1) != 1) or len(unpaired) > document.dropped:
        raise InputError("each `unpaired` row needs one value and one null, and is among those `dropped`")
    years = None if document.years is None else np.array(document.years, dtype=float)
    if years is not None and len(years) != len(values):
        raise InputError("`years` needs a value for each row")
    fit = Fit(
        **document.shared_fields(),
        dropped=document.dropped,
        copula=_decode(document.copula, COPULAS),
        marginals=_decode(document.marginals, MARGINALS),
        _options=options,
        _series=stored_series(values, tuple(document.columns), years),
        _apart=document.margins_apart,
        _is_former_penalised=options.margins == options.POSTERIOR_MARGINS and not document.posterior_margins,
    )
    if fit._procedure.has_posterior != document.posterior_margins or (fit._apart and not fit.joint):
        raise InputError("`posterior_margins` or `margins_apart` disagrees with `margins` and `joint`")
    _check_series(fit)
    _check_maxima_margins(fit)
    _check_maxima_copula(fit)
    return fit


def _restore_threshold(document: _ThresholdDocument) -> TailFit:
    options = ThresholdOptions(**document.chosen(ThresholdOptions))
    copula = _decode(document.copula, _TAIL_COPULAS)
    tail = TailFit(
        **document.shared_fields(),
        loglik=document.loglik,
        _options=options,
        copula=copula,
        dependent_weight=dependent_weight(copula),
        marginals=_decode(document.marginals, _TAIL_MARGINALS),
        _run_length=document.gap,
        _lead=tuple(document.lead or ()),
        _series=_restore_series(document),
        _cluster_curves=_decode(document.storms, _CLUSTER_CURVES),
        _body=_decode(document.body, _BODY),
        _window=None if document.window is None else _decode(document.window, _WINDOW),
    )
    _check_series(tail)
    _check_threshold_parts(tail)
    return tail


def _restore_series(document: _ThresholdDocument) -> Series:
    if document.calendar not in CALENDARS:
        raise InputError(f"unknown calendar {document.calendar!r}")
    values = _from_columns(document.series)
    series = Series(
        values,
        tuple(document.columns),
        None if document.times is None else np.array(document.times, dtype="datetime64[s]"),
        step=document.step,
        calendar=CALENDARS[document.calendar],
        months=chosen_months(document.months or None),
        members=None if document.members is None else document.members.restored(len(values)),
    )
    if series.times is not None and (len(series.times) != len(values) or np.any(np.diff(series.clock) < 0)):
        raise InputError("if its observations are dated, it needs a rising time for each")
    return series


def _check_series(model: Model) -> None:
    check_pairs(model._series.values, uniform=model.margins == "uniform")
    if model.trend is None:
        return
    if len(model.trend._values) != len(model._series) or np.ptp(model.trend._values) == 0:
        raise InputError("the trend needs a value for each row, and not all the same")
    if model.margins == "uniform":
        raise InputError("uniform margins have no trend")


def _check_maxima_margins(fit: Fit) -> None:
    mismatch = InputError(f"the marginals do not match margins {fit.margins!r} and tails {fit.tails}")
    if len(fit.marginals) != 2 * (fit.margins in FITTED_MARGINS):
        raise mismatch
    is_gev = fit.margins in GEV_MARGINS
    least, greatest = (0, 0) if fit.margins == "gumbel" else (LEAST_SHAPE, GREATEST_SHAPE)
    for margin, tail, values in zip(fit.marginals, fit.tails, fit._detrended_values.T, strict=False):
        base = upright(margin)
        if not isinstance(base, GEV if is_gev else SplineMargin):
            raise mismatch
        if isinstance(margin, Reflected) != (is_gev and tail == "lower"):
            raise mismatch
        if isinstance(base, GEV) and not least <= base.shape <= greatest:
            raise InputError(f"margins {fit.margins!r} cannot have the shape {base.shape:g}")
        lowest, highest = margin.ppf([0, 1])
        slack = 1e-6 * (np.nanmax(values) - np.nanmin(values))
        if np.nanmin(values) < lowest - slack or np.nanmax(values) > highest + slack:
            raise InputError("a margin rules out some of the data")


def _check_maxima_copula(fit: Fit) -> None:
    if isinstance(fit.copula, Survival) != fit.survival:
        raise InputError("`survival` and the copula's type disagree")
    t = np.linspace(0.05, 0.45, 9)
    if fit.symmetric and not np.allclose(
        fit.copula.pickands(t), fit.copula.pickands(1 - t), rtol=0, atol=1e-8
    ):
        raise InputError("`symmetric` and the copula disagree")
    if get_method(fit.method).is_parametric:
        agree = {(p.name, p.value) for p in fit.parameters} == set(_numbers(fit.copula))
    else:
        agree = not fit.parameters
    if not agree or len({p.name for p in fit.parameters}) < len(fit.parameters):
        raise InputError(f"`parameters` disagree with the copula or with method {fit.method!r}")


def _check_threshold_parts(tail: TailFit) -> None:
    turned = [isinstance(margin, Reflected) for margin in tail.marginals]
    kinds = [type(upright(margin)) for margin in tail.marginals]
    if kinds != _TAIL_MARGIN_TYPES.get(tail.margins, [ParetoTail] * 2) or turned not in (
        [],
        [side == "lower" for side in tail.tails],
    ):
        raise InputError(f"the marginals do not match margins {tail.margins!r} and tails {tail.tails}")
    expected = ExtremeValueCopula if tail.dependence == "dependent" else Blend
    if not isinstance(tail.copula, expected) or (tail.dependence == "independent" and tail.dependent_weight):
        raise InputError("`dependence` and the copula disagree")
    if tail._window is not None and not (isinstance(tail._window, Window) and tail._lead):
        raise InputError("`window` must have the type 'window', and needs a `lead`")


def _numbers(value: Any) -> Iterator[tuple[str, float]]:
    """The names and values of a copula's scalar parameters, and those of the copulas within it."""
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif is_dataclass(value):
        for name in (field.name for field in fields(value) if field.init):
            item = getattr(value, name)
            yield from [(name, item)] if isinstance(item, int | float) else _numbers(item)


def _encode(value: Any, classes: Mapping[str, Any]) -> Any:
    """Copulas and margins are dataclasses of numbers, tuples and each other."""
    if isinstance(value, tuple | np.ndarray):
        return [_encode(item, classes) for item in value]
    if isinstance(value, int | float | np.number):
        return np.asarray(value).item()
    for name, kind in classes.items():
        if type(value) is kind:
            stored = [field.name for field in fields(kind) if field.init]
            return {"type": name} | {key: _encode(getattr(value, key), classes) for key in stored}
    raise InputError(f"a model file cannot hold a {type(value).__name__}, only {', '.join(classes)}")


def _decode(value: Any, classes: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, classes) for item in value)
    if type(value) in (int, float):
        return value
    if not isinstance(value, dict):
        raise InputError(f"{value!r} stands where a number is expected")
    name = str(value.get("type"))
    if name not in classes:
        raise InputError(f"unknown type {name!r}; the types are {', '.join(classes)}")
    # A missing field must not fall back on the class's default.
    stored = [field.name for field in fields(classes[name]) if field.init]
    if set(value) != {"type", *stored}:
        raise InputError(f"type {name!r} has the fields {stored}, not {sorted(set(value) - {'type'})}")
    return classes[name](**{key: _decode(value[key], classes) for key in stored})


def _from_columns(columns: list[list[Any]]) -> Array:
    if len(columns[0]) != len(columns[1]):
        raise InputError("it needs two data columns of one length")
    return np.column_stack([np.array(column, dtype=float) for column in columns])


def _with_nulls(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _finite_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
