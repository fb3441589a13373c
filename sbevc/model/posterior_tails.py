"""Pareto tails for the refits of subsampling, drawn from the posterior of the whole series.

Halves of a record know little of what lies beyond it: if it lacks a great event, so do they all. The
posterior allows for that, but it treats each column alone and each cluster as independent. So it supplies the
draws, and the halves say which refit gets which, and whether the draws must be spread more widely.

A tail has two coordinates here, whose errors are nearly independent: the ratio shape / scale, which governs
rare levels, and the log scale given that ratio, which governs common ones.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sbevc._arrays import TINY, Array
from sbevc.margins.pareto_posterior import ParetoPosterior
from sbevc.margins.pareto_tail import ParetoTail

# The share of the refits that are the most severe in both columns at once. It is that beyond one end of an
# 80% interval, so it serves that confidence level and all higher ones.
_SEVERE_SHARE = 0.1
_LEAST_SCALE = 0.1  # of a scale, that is kept when it moves to another threshold, so that it stays positive


def posterior_tails(
    posteriors: Sequence[ParetoPosterior], halves: Sequence[Sequence[ParetoTail]], thresholds: Array
) -> list[list[ParetoTail]]:
    """Each column's `halves`, with scales and shapes from its posterior. Each keeps its own threshold.

    `thresholds` has a row for each column, and says where the posterior's threshold lies for each half.
    """
    rises = np.array([[half.location for half in column] for column in halves]) - thresholds
    estimates = []
    for column, rise in zip(halves, rises, strict=True):
        scales, shapes = np.array([(half.scale, half.shape) for half in column]).T
        estimates.append(_coordinates(_scales_above(scales, shapes, -rise), shapes))
    scores = _severe_together(_normal_scores(np.array(estimates)))

    tails = []
    for j, posterior in enumerate(posteriors):
        spread = _coordinates(*posterior.at_scores(*scores[j])).std(axis=1)
        # Whole years can differ by more than their clusters imply, as when volatility persists.
        widening = np.maximum(estimates[j].std(axis=1) / np.maximum(spread, TINY), 1)
        scales, shapes = posterior.at_scores(*scores[j] * widening[:, None])
        draws = zip(halves[j], _scales_above(scales, shapes, rises[j]).tolist(), shapes.tolist(), strict=True)
        tails.append([replace(half, scale=scale, shape=shape) for half, scale, shape in draws])
    return tails


def _scales_above(scales: Array, shapes: Array, rise: Array) -> Array:
    """The scales of the same tails, above a threshold that is higher by `rise`."""
    return np.maximum(scales + shapes * rise, _LEAST_SCALE * scales)


def _coordinates(scales: Array, shapes: Array) -> Array:
    """The ratios, and the residuals of the log scales from their regression on the ratios, both centred."""
    ratios, logs = (values - values.mean() for values in (shapes / scales, np.log(scales)))
    return np.array([ratios, logs - ratios * (ratios @ logs) / max(ratios @ ratios, TINY)])


def _normal_scores(values: Array) -> Array:
    """By rank along the last axis. Being evenly spread, they give steady intervals from few refits.

    The highest lies half a step further out than the lowest. With few refits it alone sets the severe end of
    an interval, where the luck of that one refit's copula would otherwise cause unsafe misses.
    """
    ranks = values.argsort(kind="stable").argsort() + 1
    return ndtri(ranks / (values.shape[-1] + 0.5))


def _severe_together(scores: Array) -> Array:
    """The two columns' scores, reordered so that the highest of both fall to the same refits.

    A joint event is no more frequent than the rarer of its two parts, so its period is too long if either
    margin is too light. Yet a refit has a short period only if both of its margins are heavy, which is much
    less likely. Intervals would then miss on the unsafe side: with independent errors, in up to 12% of
    records for a nominal 2.5%. Neither column's own set of scores changes.
    """
    joint = _normal_scores(scores.sum(axis=0))
    above_all = joint + np.ptp(scores) + 1
    return _normal_scores(np.where(joint > ndtri(1 - _SEVERE_SHARE), above_all, scores))
