"""A model of peaks over threshold, fitted again at other thresholds, to judge the one that was chosen."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbevc.margins.orientation import signs
from sbevc.model.options import PARETO_MARGINS
from sbevc.model.threshold_model import TailFit

# The chance of passing each other threshold, over that of passing the model's own.
_OTHER_CHANCES = np.array([3, 2, 1.5, 1, 0.6, 0.4, 0.2])


def threshold_stability(tail: TailFit) -> list[dict[str, Any]]:
    """The model at other thresholds. Where it holds, all but `thresholds` stay level, within their errors.

    A threshold at which no model can be fitted is left out.
    """
    table = []
    for threshold in (1 - (1 - tail.threshold) * _OTHER_CHANCES).round(10).tolist():
        if threshold < 0.5:
            continue
        options = replace(tail._options, threshold=threshold)
        try:
            estimates = replace(tail._procedure, options=options).fit(tail._series, tail.trend)
        except ValueError:
            continue
        other = replace(tail, _options=options, **estimates.fields())
        entry: dict[str, Any] = {"threshold": threshold, "thresholds": list(other.thresholds)}
        entry |= dict.fromkeys(("shape", "shape_error", "modified_scale"))
        if tail.margins in PARETO_MARGINS:
            entry |= _pareto_stability(other)
        chi = float(other.chi(max(0.99, 1 - (1 - tail.threshold) / 5)))
        table.append(entry | {"dependent_weight": other.dependent_weight, "eta": other.eta, "chi": chi})
    return table


def _pareto_stability(tail: TailFit) -> dict[str, list[float]]:
    """The error is that of the independent observations that the exceedances are worth."""
    shape, scale = (np.array([getattr(m, name) for m in tail.marginals]) for name in ("shape", "scale"))
    independent = np.sum(tail._exceeds, axis=1) * tail.extremal_index[:2]
    return {
        "shape": shape.tolist(),
        "shape_error": (np.maximum(1 + shape, 0.5) / np.sqrt(independent)).tolist(),
        "modified_scale": (scale - shape * signs(tail.tails) * tail.thresholds).tolist(),
    }
