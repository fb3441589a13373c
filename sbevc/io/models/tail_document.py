"""What the model file of a raw series holds, and the tail that it stands for."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sbevc.copulas import COPULAS, ExtremeValueCopula
from sbevc.copulas.blend import Blend
from sbevc.copulas.fading import Frank, Normal
from sbevc.data.checks import check_pairs
from sbevc.data.declustering import ClusterCurve
from sbevc.data.series import Series
from sbevc.estimators.tail import check_choice, dependent_weight
from sbevc.io.models.document import PAIR, StoredParameter, StoredTrend, Strict, stored_diagnostics
from sbevc.io.models.encoding import decode, encode
from sbevc.margins.tails import Reflected, check_tails, upright
from sbevc.margins.threshold import ParetoTail, QuantileTable
from sbevc.model import TailFit
from sbevc.model.tail.body import Body

# Model files store these names and each class's field names: add to them, never rename.
_COPULAS = COPULAS | {"blend": Blend, "normal": Normal, "frank": Frank}
_MARGINALS = {"pareto-tail": ParetoTail, "quantile-table": QuantileTable, "reflected": Reflected}
_STORMS, _BODY = {"storm-curve": ClusterCurve}, {"body": Body}
_MARGIN_TYPES = {"gpd": [ParetoTail] * 2, "ranks": [QuantileTable] * 2, "uniform": []}


class _Document(Strict):
    format: str
    version: Literal[2]
    method: str
    margins: Literal["gpd", "ranks", "uniform"]
    tails: list[str]
    converged: bool
    columns: Annotated[list[str], PAIR]
    warnings: list[str]
    parameters: list[StoredParameter]
    trend: StoredTrend | None
    threshold: Annotated[float, Field(ge=0.5, lt=1)]
    dependence: str
    per_year: Annotated[float, Field(gt=0)] | None
    step: Annotated[float, Field(gt=0)]
    gap: Annotated[float, Field(ge=0)]
    lead: Annotated[list[float], PAIR] | None
    loglik: float
    notes: list[str]
    marginals: list[dict[str, Any]]
    copula: dict[str, Any]
    storms: Annotated[list[dict[str, Any]], Field(min_length=3, max_length=3)]
    body: dict[str, Any]
    times: list[int] | None
    series: Annotated[list[list[float | None]], PAIR]


def fields_of(tail: TailFit) -> dict[str, Any]:
    """Those that the file of a fit to maxima lacks, or holds in another way."""
    series = tail._series
    return {
        "threshold": tail.threshold,
        "dependence": tail.dependence,
        "per_year": tail.per_year,
        "step": series.step,
        "gap": tail._gap,
        "lead": tail._lead or None,
        "loglik": tail.loglik,
        "notes": tail.notes,
        "marginals": encode(tail.marginals, _MARGINALS),
        "copula": encode(tail.copula, _COPULAS),
        "storms": encode(tail._storms, _STORMS),
        "body": encode(tail._body, _BODY),
        "times": series.clock.astype(np.int64).tolist() if series.dated else None,
        "series": [[x if x == x else None for x in column] for column in series.values.T.tolist()],
    }


def restore(content: dict[str, Any]) -> TailFit:
    """A field that no fit could have raises a ValueError."""
    document = _Document.model_validate(content)
    check_choice(document.method, document.dependence)
    (first, second), copula = document.columns, decode(document.copula, _COPULAS)
    tail = TailFit(
        **document.model_dump(include={"method", "margins", "dependence", "threshold", "converged"}),
        copula=copula,
        dependent_weight=dependent_weight(copula),
        tails=check_tails(document.tails),
        trend=document.trend.restored() if document.trend else None,
        marginals=decode(document.marginals, _MARGINALS),
        parameters=tuple(parameter.restored() for parameter in document.parameters),
        loglik=document.loglik,
        per_year=document.per_year,
        columns=(first, second),
        diagnostics=stored_diagnostics(document.notes, document.warnings, document.trend),
        _gap=document.gap,
        _lead=tuple(document.lead or ()),
        _series=_series(document),
        _storms=decode(document.storms, _STORMS),
        _body=decode(document.body, _BODY),
    )
    _check(tail)
    return tail


def _series(document: _Document) -> Series:
    size = len(document.series[0])
    clock = np.arange(1.0, size + 1) if document.times is None else np.array(document.times, dtype=float)
    if not size == len(document.series[1]) == len(clock) or np.any(np.diff(clock) < 0):
        raise ValueError(
            "it needs two columns of one length, and if they are dated, a rising time for each row"
        )
    values = np.column_stack([np.array(column, dtype=float) for column in document.series])
    check_pairs(values, uniform=document.margins == "uniform")
    times = None if document.times is None else np.array(document.times, dtype="datetime64[s]")
    return Series(values, tuple(document.columns), times, step=document.step)


def _check(tail: TailFit) -> None:
    turned = [isinstance(margin, Reflected) for margin in tail.marginals]
    kinds = [type(upright(margin)) for margin in tail.marginals]
    if kinds != _MARGIN_TYPES[tail.margins] or turned not in ([], [side == "lower" for side in tail.tails]):
        raise ValueError(f"the marginals do not match margins {tail.margins!r} and tails {tail.tails}")
    expected = ExtremeValueCopula if tail.dependence == "dependent" else Blend
    if not isinstance(tail.copula, expected) or (tail.dependence == "independent" and tail.dependent_weight):
        raise ValueError("`dependence` and the copula disagree")
    if tail.trend and (len(tail.trend._values) != len(tail._series) or tail.margins == "uniform"):
        raise ValueError("a trend needs a value for each row, and margins that are not uniform")
