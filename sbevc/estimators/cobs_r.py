"""R's cobs package through rpy2, set up as in the paper."""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas.piecewise import clamped_knots, greville_abscissae, valid_spline
from sbevc.data.sample import Sample
from sbevc.estimators import r_bridge
from sbevc.estimators.cobs import BOUND_GRID, DEGREE, interior_knots, pickands_scatter
from sbevc.estimators.estimate import Estimate

# Returns the knots, then the B-spline coefficients, of which there is one more.
_SMOOTH = """function(z, heights, grid, knots) {
    bounds <- rbind(c(0, 0, 1), c(0, 1, 1), cbind(1, grid, pmax(grid, 1 - grid)), cbind(-1, grid, 1))
    smooth <- function(...) cobs::cobs(
        z, heights, constraint = "convex", degree = 2, maxiter = 1000, pointwise = bounds,
        print.warn = FALSE, print.mesg = FALSE, ...
    )
    fit <- if (length(knots)) smooth(knots = knots, nknots = length(knots), lambda = 1e-4)
           else smooth(lambda = -1)
    c(fit$knots, fit$coef[seq_len(length(fit$knots) + 1)])
}"""
_RESCUE_KNOTS = np.array([0.0, 1.0])  # one parabola, which R can fit when the paper's set-up fails
_LARGEST_REPAIR = 2e-3  # if making R's curve a valid A moves it by more, the fit counts as not converged


def require() -> None:
    """Raise ValueError, saying what to install, unless R's cobs can run here."""
    try:
        r_bridge.require_package("cobs")
    except InputError as error:
        raise InputError(f"method 'cobs-r' cannot run: {error}. Method 'cobs' needs no R.") from None


def estimate(sample: Sample) -> Estimate:
    """R's fit. It has not converged if R gave up on the paper's set-up or broke the constraints."""
    require()
    z, heights = pickands_scatter(sample.points)
    try:
        return _as_estimate(r_bridge.call(_SMOOTH, z, heights, BOUND_GRID, np.empty(0)))
    except r_bridge.RError:
        # R's solver fails at every lambda when the z bunch together, as they do near comonotonicity.
        rescued = _as_estimate(r_bridge.call(_SMOOTH, z, heights, BOUND_GRID[[0, -1]], _RESCUE_KNOTS))
        return Estimate(rescued.copula, converged=False)


def _as_estimate(result: Array) -> Estimate:
    """R's spline spans the z; continuing its outer pieces to 0 and 1 gives the same curve as `predict`."""
    breaks, coefficients = np.split(result, [len(result) // 2])
    curve = BSpline(np.pad(breaks, DEGREE, mode="edge"), coefficients, DEGREE)
    knots = clamped_knots(interior_knots(breaks), DEGREE)
    t = greville_abscissae(knots, DEGREE)
    copula = valid_spline(knots, make_interp_spline(t, curve(t), DEGREE, knots).c, DEGREE)
    repair = np.abs(copula.pickands(BOUND_GRID) - curve(BOUND_GRID)).max()
    return Estimate(copula, converged=bool(repair < _LARGEST_REPAIR))
