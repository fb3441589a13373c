"""The estimator of Pickands (1981), with the end correction of Deheuvels (1991), made convex."""

from functools import partial

import numpy as np

from sbevc._arrays import Array
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate
from sbevc.estimators.rays import Rays


def estimate(sample: Sample) -> Estimate:
    rays = Rays(sample.points)
    return Estimate(rays.convex_copula(partial(end_corrected, rays)))


def end_corrected(rays: Rays, t: Array) -> Array:
    """The estimate inside (0, 1): 1 / A(t) is the mean of min(x / t, y / (1 - t)).

    A straight line is taken from 1 / A so that A(0) = A(1) = 1.
    """
    mean_x, mean_y = rays.x.mean(), rays.y.mean()
    reciprocal = rays.mean_up_to(rays.x, t) / t + (mean_y - rays.mean_up_to(rays.y, t)) / (1 - t)
    # The correction can push 1 / A below zero, so the bound A <= 1 is applied before inverting.
    return 1 / np.maximum(reciprocal + 1 - t * mean_x - (1 - t) * mean_y, 1.0)
