"""The estimator of Capéraà, Fougères and Genest (1997), corrected at both ends and made convex."""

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
    """The estimate of A inside (0, 1), with a straight line taken from log A so that A(0) = A(1) = 1."""
    return np.exp(rays.log_pickands(t) + t * np.log(rays.x / rays.y).mean())
