"""A model of peaks over threshold, fitted again at other thresholds, to judge the one that was chosen."""

from operator import attrgetter
from typing import Any

import numpy as np

from sbevc.margins.orientation import signs
from sbevc.model.options import PARETO_MARGINS
from sbevc.model.threshold_model import TailFit


def threshold_stability(tail: TailFit, rate: float = 1e-4) -> list[dict[str, Any]]:
    """The model at its own and other thresholds. Where it holds, all but `thresholds` stay about level.

    `levels` are those that are passed at this rate per observation.
    """
    table = []
    for other in sorted([tail, *tail._at_other_thresholds], key=attrgetter("threshold")):
        entry: dict[str, Any] = {"threshold": other.threshold, "thresholds": list(other.thresholds)}
        entry["levels"] = other._law.return_levels(rate).tolist()
        entry |= dict.fromkeys(("shape", "shape_error", "modified_scale"))
        if tail.margins in PARETO_MARGINS:
            entry |= _pareto_stability(other)
        chi = float(other.chi(max(0.99, 1 - (1 - tail.threshold) / 10)))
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
