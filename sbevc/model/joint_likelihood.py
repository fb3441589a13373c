"""The likelihood of two GEV margins and their copula together, and the search for its maximum."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import Copula
from sbevc.data.sample import Sample
from sbevc.estimators import Estimate, Method, get_method, observation_logliks
from sbevc.estimators.bounded_newton import STEP, Maximum, climb
from sbevc.margins.gev import GEV
from sbevc.margins.gev_column import GevColumn
from sbevc.margins.transform import EDGE, rounding

_MOST_ROUNDS = 6
_FINE, _SETTLED = 1e-6, 0.05


class JointLikelihood:
    """A `point` holds those of the two columns, and then any parameters of the copula."""

    def __init__(self, columns: Sequence[GevColumn], survival: bool) -> None:
        self._columns, self._survival = columns, survival
        self.low = np.concatenate([column.low for column in columns])
        self.high = np.concatenate([column.high for column in columns])
        paired = np.flatnonzero(~np.isnan(columns[0].values + columns[1].values))
        self._rows, self._shifts = np.tile(paired, 2), []
        for column in columns:
            down, up = rounding(column.values[paired])
            self._shifts.append(np.concatenate((-down, up)))

    def margins(self, point: Array) -> list[tuple[GEV, float]]:
        parts = np.split(point[: len(self.low)], 2)
        return [column.margin(part) for column, part in zip(self._columns, parts, strict=True)]

    def sample(self, point: Array) -> Sample:
        return self._sample(self._evaluate(point[None])[1]).sorted()

    def logliks(self, copula_at: Callable[[Array], Copula], points: Array) -> Array:
        logliks, bounds = self._evaluate(points)
        distinct, group = np.unique(points[:, len(self.low) :], axis=0, return_inverse=True)
        for k, parameters in enumerate(distinct):
            terms = observation_logliks(copula_at(parameters), self._sample(bounds[group == k]))
            logliks[group == k] += terms.reshape(np.sum(group == k), -1).sum(axis=1)
        return logliks

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        parts = np.split(points[:, : len(self.low)], 2, axis=1)
        first, second = (
            column.evaluate(part, self._rows, shifts)
            for column, part, shifts in zip(self._columns, parts, self._shifts, strict=True)
        )
        return first[0] + second[0], np.clip(np.stack((first[1], second[1]), axis=-1), EDGE, 1 - EDGE)

    def _sample(self, bounds: Array) -> Sample:
        lower, upper = (half.reshape(-1, 2) for half in np.split(bounds, 2, axis=1))
        sample = Sample((lower + upper) / 2, lower, upper)
        return sample.flipped() if self._survival else sample


def maximise_jointly(
    likelihood: JointLikelihood, start: Array, method: Method, symmetric: bool
) -> tuple[Array, Estimate]:
    """The margins' point and the copula. The method's fit alternates with a climb from it."""
    estimator, family = method.exchangeable if symmetric else method, method.family(symmetric)
    point, size = start, len(start)
    if family is None:
        point, _ = maximise_jointly(likelihood, start, get_method("gumbel"), False)
    for _ in range(_MOST_ROUNDS):
        estimate = estimator(likelihood.sample(point))
        low, high = likelihood.low, likelihood.high
        if family is None:
            logliks, first = partial(likelihood.logliks, lambda _, fixed=estimate.copula: fixed), point
        else:
            logliks = partial(likelihood.logliks, family.copula)
            low, high = np.append(low, family.low + STEP), np.append(high, family.high - STEP)
            values = [parameter.value for parameter in estimate.parameters[: len(family.names)]]
            first = np.clip(np.append(point, family.point(values)), low, high)
        maximum = climb(logliks, first, low, high, _FINE if family else _SETTLED / 5)
        if maximum.loglik - logliks(first[None])[0] < (10 * _FINE if family else _SETTLED):
            estimate = replace(estimate, converged=estimate.converged and maximum.converged)
            if family is not None:
                profile = _profile(maximum, likelihood)
                errors = dict(zip(family.names, family.standard_errors(profile).tolist(), strict=True))
                parameters = tuple(
                    replace(each, standard_error=errors.get(each.name, errors.get("alpha")))
                    for each in estimate.parameters
                )
                estimate = replace(estimate, parameters=parameters)
            return point, estimate
        point = maximum.point[:size]
    return start, replace(estimator(likelihood.sample(start)), converged=False)


def _profile(maximum: Maximum, likelihood: JointLikelihood) -> Maximum:
    """The copula's part of a maximum, with the information that is left once the margins are fitted too."""
    size, information = len(likelihood.low), maximum.information
    margins = maximum.point[:size]
    free = np.flatnonzero((margins > likelihood.low) & (margins < likelihood.high))
    cross = information[free, size:]
    lost = cross.T @ np.linalg.pinv(information[np.ix_(free, free)], hermitian=True) @ cross
    return replace(maximum, point=maximum.point[size:], information=information[size:, size:] - lost)
