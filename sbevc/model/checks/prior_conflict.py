"""Whether a column's own values contradict the user's prior on its shape."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic
from sbevc.margins.gev_column import SHAPE
from sbevc.margins.gev_posterior import PosteriorColumn
from sbevc.margins.orientation import signs, upright
from sbevc.margins.pareto import ParetoPosterior
from sbevc.margins.shape_prior import DEGREES, ShapePrior
from sbevc.model.checks.evidence import Evidence

# It is the share of false alarms for a column whose shape is drawn from the prior, and they are far fewer if
# the prior is centred on the truth. A stricter limit would pass priors that make levels unsafe.
_CONFLICT_CHANCE = 0.05
_FLAT = ShapePrior(0.0, 1e3)


def prior_conflict(evidence: Evidence) -> Iterator[Diagnostic]:
    """The p-value is twice the chance that a draw from the prior lies beyond one from the data alone."""
    for j, prior in enumerate(evidence.options.shape_prior or ()):
        shapes, weights = _shapes_from_data_alone(evidence, j)
        prior_is_lower = weights @ stdtr(DEGREES, (shapes - prior.centre) / prior.scale)
        chance = 2 * min(prior_is_lower, 1 - prior_is_lower)
        if chance < _CONFLICT_CHANCE:
            tail, levels = ("heavier", "mild") if prior_is_lower > 0.5 else ("lighter", "extreme")
            yield Diagnostic.warning(
                "prior-conflict",
                f"Column {evidence.series.columns[j]!r} has a {tail} tail than its prior allows.",
                "Check the prior, in which a positive shape is a heavy tail, or widen its scale.",
                detail=f"Its values alone give the shape {weights @ shapes:z.2f}, and the prior is centred "
                f"on {prior.centre:g}. If the prior is wrong, the return levels and their intervals are too "
                f"{levels}.",
                p_value=chance,
            )


def _shapes_from_data_alone(evidence: Evidence, column: int) -> tuple[Array, Array]:
    """Shapes, and their weights in the posterior under a flat prior."""
    peaks = evidence.peaks
    if peaks is None:
        heights = signs(evidence.options.tails)[column] * evidence.steady_values[:, column]
        points, weights, _ = PosteriorColumn(heights).posterior(None)
        return points[:, SHAPE], weights
    excesses = peaks.heights[peaks.exceeds[column], column] - upright(evidence.marginals[column]).location
    grid = ParetoPosterior.of(excesses, peaks.extremal_index[column], _FLAT)
    return np.ravel(np.expm1(grid.places)[:, None] * np.exp(grid.log_scales)), grid.masses.ravel()
