"""Maximum likelihood for the parametric families, with standard errors from the observed information.

A search first runs roughly on the binned sample, which is cheap, and then finishes on the exact one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import expit

from sbevc._arrays import Array
from sbevc.copulas import TEV, ExtremeValueCopula, Galambos, Gumbel, HuslerReiss, Khoudraji
from sbevc.data.sample import Sample
from sbevc.estimators import parametric_likelihood
from sbevc.estimators.binned_sample import BinnedSample, Cells, PolarSample, Rectangles
from sbevc.estimators.estimate import Estimate, Parameter
from sbevc.margins.bounded_newton import STEP, Maximum, climb

_ROUGH, _FINE = 1e-3, 1e-8  # the log-likelihood that each stage may leave ungained
# A fit whose log-likelihood is within _NEAR_INDEPENDENCE of 0 is compared with independence itself, which is
# preferred if it is within _SAME_LOGLIK.
_NEAR_INDEPENDENCE, _SAME_LOGLIK = 1, 1e-7
_NESTED_SLACK = 1e-6  # by which rounding may leave an asymmetric fit below the symmetric one that it contains
_FLAT = 1e-4  # with less information than this in some direction, standard errors mean nothing
# Where `evaluate` takes each parameter. Without a beta of its own, a family has beta = alpha.
_COLUMNS: dict[str, int | slice] = {"theta": 0, "rho": 0, "df": 1, "alpha": slice(2, 4), "beta": 3}

Data = tuple[Cells, Rectangles]


@dataclass(frozen=True)
class Axis:
    """One parameter, searched on `scale` (a function and its inverse).

    `open_above` means that `high` only stops the search, so a fit that reaches it has not converged.
    """

    name: str
    low: float
    high: float
    starts: tuple[float, ...] = ()
    open_above: bool = False
    scale: tuple[np.ufunc, np.ufunc] = (np.log, np.exp)


class FamilySearch:
    """The likelihood of one family, and the search for its maximum. Calling it fits a sample.

    It takes the copula's class, its number in `parametric_likelihood`, and an axis for each parameter.
    A `point` holds the parameters on their axes' scales.
    """

    def __init__(self, copula: Callable[..., ExtremeValueCopula], number: int, *axes: Axis) -> None:
        self._copula, self._number, self._axes = copula, number, axes
        self.names = [axis.name for axis in axes]
        self.low = self.point([axis.low for axis in axes])
        self.high = self.point([axis.high for axis in axes])
        self._open = np.array([axis.open_above for axis in axes])
        self._starts = np.array([self.point(start) for start in product(*(axis.starts for axis in axes))])

    def __call__(self, sample: Sample) -> Estimate:
        polar = PolarSample.of(sample)
        (binned,) = polar.binned(ranks_too=False, both_orders=False)
        return self.estimate(self.maximise(binned, polar.exact()), binned)

    def maximise(self, binned: BinnedSample, data: Data) -> Maximum:
        return self.refine(data, self.search(binned).point)

    def point(self, values: Sequence[float]) -> Array:
        """The parameters on their axes' scales."""
        return np.array([axis.scale[0](value) for axis, value in zip(self._axes, values, strict=True)])

    def copula(self, point: Array) -> ExtremeValueCopula:
        values = dict(zip(self.names, self._values(point), strict=True))
        if "alpha" not in values:
            return self._copula(**values)
        return Khoudraji(self._copula(values["theta"]), values["alpha"], values.get("beta", values["alpha"]))

    def logliks(self, data: Data, points: Array) -> Array:
        """The log-likelihood at each row of `points`."""
        cells, rectangles = data
        logliks, gains = parametric_likelihood.evaluate(
            self._number,
            self._trials(points),
            cells.z,
            cells.t,
            cells.starts,
            cells.s,
            rectangles.corners,
            rectangles.inside,
        )
        return logliks + rectangles.logliks(gains) if rectangles.inside else logliks

    def exact_logliks(self, point: Array, z: Array, s: Array) -> Array:
        """The log-likelihood at one point, of each row of exact observations."""
        trial, starts, corners = self._trials(point[None]), np.arange(z.shape[1] + 1), np.empty((4, 0))
        logliks = [
            parametric_likelihood.evaluate(self._number, trial, z_row, t_row, starts, s_row, corners, 0)[0]
            for z_row, t_row, s_row in zip(z, expit(z), s, strict=True)
        ]
        return np.concatenate(logliks)

    def search(self, binned: BinnedSample, start: Array | None = None) -> Maximum:
        """Maximise roughly, from `start` or from the likeliest combination of the axes' starting values."""
        data = binned.cells, binned.rectangles
        if start is None:
            start = self._starts[self.logliks(data, self._starts).argmax()]
        return self._climb(data, start, _ROUGH)

    def refine(self, data: Data, start: Array) -> Maximum:
        """Maximise precisely, on the exact observations."""
        maximum = self._climb(data, start, _FINE)
        # Near independence the likelihood is flat to rounding; name that fit by the lower limit.
        if abs(maximum.loglik) < _NEAR_INDEPENDENCE:
            weakest = np.concatenate([self.low[:1], maximum.point[1:]])
            if (loglik := float(self.logliks(data, weakest[None])[0])) > maximum.loglik - _SAME_LOGLIK:
                return Maximum(weakest, loglik, np.zeros_like(maximum.information), converged=True)
        return maximum

    def estimate(self, maximum: Maximum, binned: BinnedSample) -> Estimate:
        """The estimate at a maximum. Its evidence is Schwarz's approximation, which is minus half the BIC."""
        errors = (self._standard_errors(maximum) / np.sqrt(binned.weight)).tolist()
        parameters = list(map(Parameter, self.names, self._values(maximum.point), errors))
        if self.names[-1] == "alpha":
            parameters.append(replace(parameters[-1], name="beta"))
        loglik = binned.weight * maximum.loglik
        evidence = loglik - len(self._axes) * float(np.log(binned.informative)) / 2
        return Estimate(self.copula(maximum.point), maximum.converged, tuple(parameters), loglik, evidence)

    def estimate_near(self, sample: Sample, start: Array, information: Array) -> Estimate:
        """The estimate at the maximum next to `start`, with standard errors from this information."""
        polar = PolarSample.of(sample)
        (binned,) = polar.binned(ranks_too=False, both_orders=False)
        return self.estimate(replace(self.refine(polar.exact(), start), information=information), binned)

    def _trials(self, points: Array) -> Array:
        trials = np.ones((len(points), 4))
        for axis, column in zip(self._axes, points.T, strict=True):
            trials.T[_COLUMNS[axis.name]] = axis.scale[1](column)
        return trials

    def _climb(self, data: Data, start: Array, tolerance: float) -> Maximum:
        maximum = climb(partial(self.logliks, data), start, self.low, self.high, tolerance)
        escaped = (self._open & (maximum.point > self.high - STEP)).any()
        return replace(maximum, converged=False) if escaped else maximum

    def _standard_errors(self, maximum: Maximum) -> Array:
        """NaN for a parameter at a limit, which is held fixed, and for all if the top is flat."""
        point, errors = maximum.point, np.full(len(maximum.point), np.nan)
        free = (point > self.low + 2 * STEP) & (point < self.high - 2 * STEP)
        curvatures, axes = np.linalg.eigh(maximum.information[free][:, free])
        if maximum.converged and free.any() and curvatures[0] > _FLAT:
            stretch = np.subtract(self._values(point + STEP), self._values(point - STEP)) / (2 * STEP)
            errors[free] = np.sqrt(axes**2 @ (1 / curvatures)) * stretch[free]
        return errors

    def _values(self, point: Array) -> list[float]:
        pairs = zip(self._axes, point, strict=True)
        return [min(max(float(axis.scale[1](x)), axis.low), axis.high) for axis, x in pairs]


class KhoudrajiSearch(FamilySearch):
    """A symmetric `base` family with Khoudraji's parameters.

    The search starts from the symmetric fit, and from `others`, which hold theta and those parameters.
    """

    def __init__(self, base: FamilySearch, others: Sequence[Sequence[float]], *axes: Axis) -> None:
        super().__init__(base._copula, base._number, *base._axes, *axes)
        self._base, self._others = base, [*map(self.point, others)]

    def maximise(self, binned: BinnedSample, data: Data) -> Maximum:
        """The best local maximum that is no worse than the symmetric fit.

        The likelihood has no global maximum: as theta grows, the copula gains a singular curve that can
        pass through any one observation. Such a climb is reported only when there is nothing else.
        """
        symmetric = self._base.maximise(binned, data)
        nested = np.pad(symmetric.point, (0, len(self.names) - 1))
        rough = [self.search(binned, start) for start in (nested, *self._others)]
        rough.sort(key=lambda maximum: (maximum.converged, maximum.loglik), reverse=True)
        maxima = []
        for start in [*(maximum.point for maximum in rough), nested]:
            maximum = self.refine(data, start)
            if maximum.converged and maximum.loglik >= symmetric.loglik - _NESTED_SLACK:
                return maximum
            maxima.append(maximum)
        return max(maxima, key=lambda maximum: maximum.loglik)


# The starts span weak to strong dependence, and the likeliest is used.
# Each lower limit of theta is independence, exactly or to rounding. At an upper limit the copula is
# all but singular and the likelihood still rising, so there is no maximum to report.
_STRONGEST = 1e4
_GUMBEL_THETA = Axis("theta", 1.0, _STRONGEST, starts=(1.02, 1.3, 2.0, 4.0, 12.0, 100.0), open_above=True)
_GALAMBOS_THETA = Axis("theta", 0.015, _STRONGEST, starts=(0.15, 0.3, 0.7, 2.0, 10.0, 100.0), open_above=True)
_HUSLER_REISS_THETA = Axis(
    "theta", 0.1, _STRONGEST, starts=(0.35, 0.6, 1.2, 3.0, 10.0, 100.0), open_above=True
)
_RHO = Axis(
    "rho",
    -0.999,
    1 - 1e-8,
    starts=(-0.5, 0.3, 0.8, 0.97, 0.999),
    open_above=True,
    scale=(np.arctanh, np.tanh),
)
_DF = Axis("df", 0.1, 200.0, starts=(1.0, 4.0, 20.0))
_ALPHA, _BETA = Axis("alpha", 1e-3, 1.0), Axis("beta", 1e-3, 1.0)
# Further starts for theta, alpha and beta, or theta and alpha. More would find more local maxima, slowly.
_ASYMMETRIC_STARTS = ((2.0, 0.3, 0.9), (2.0, 0.9, 0.3), (2.0, 0.6, 0.6))
_EXCHANGEABLE_STARTS = ((2.0, 0.4), (4.0, 0.7))

gumbel = FamilySearch(Gumbel, parametric_likelihood.GUMBEL, _GUMBEL_THETA)
galambos = FamilySearch(Galambos, parametric_likelihood.GALAMBOS, _GALAMBOS_THETA)
husler_reiss = FamilySearch(HuslerReiss, parametric_likelihood.HUSLER_REISS, _HUSLER_REISS_THETA)
t_ev = FamilySearch(TEV, parametric_likelihood.T_EV, _RHO, _DF)
asymmetric_gumbel = KhoudrajiSearch(gumbel, _ASYMMETRIC_STARTS, _ALPHA, _BETA)
asymmetric_galambos = KhoudrajiSearch(galambos, _ASYMMETRIC_STARTS, _ALPHA, _BETA)
exchangeable_gumbel = KhoudrajiSearch(gumbel, _EXCHANGEABLE_STARTS, _ALPHA)
exchangeable_galambos = KhoudrajiSearch(galambos, _EXCHANGEABLE_STARTS, _ALPHA)
