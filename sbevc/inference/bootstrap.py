"""Confidence bands and intervals, from the refits of a parametric bootstrap or of subsampling.

Each refit depends on its own seed alone, so it may run anywhere, at any time.

A function of a fit gets the percentile interval. The band, and the measures of dependence, get that of a gap:
the share of the way from perfect dependence, at 0, to independence, at 1.

A smoothed gap is pulled away from both limits, most of all near t = 0 and 1, where data are few. The
percentile interval would double that pull. This one is a normal interval on a power of the gap, moved against
it. The constants were set by simulation; docs/method-maxima.md gives the rule and its reasons.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.data.checks import Progress, check_count, check_level
from sbevc.data.diagnostic import Diagnostic, issue

# The cube root's error is near normal, with much the same spread at any strength of dependence.
_POWER = 1 / 3
# An estimate that falls short has too little spread. This allows for it, and fades as the sample grows.
_STRETCH = 4.0


def gap_interval(
    estimate: Array, refits: Array, level: float, outwards: ArrayLike = 0
) -> tuple[Array, Array]:
    """The ends, from one row of `refits` for each refit, which is NaN if that failed.

    `outwards` runs from 0 at t = 1/2 to 1 at t = 0 and 1. It raises the lower end's power, so that this
    reaches 0 the more readily where smoothing lifts a gap that is nearly 0.
    """
    known = refits[~np.isnan(refits).reshape(len(refits), -1).all(axis=1)]
    needed = level * len(refits) / len(known)  # Every failure may have lain outside the interval.
    if needed >= 1 - 1e-9:
        return np.zeros_like(estimate), np.ones_like(estimate)
    quantile = stdtrit(len(known) - 1, (1 + needed) / 2)

    power = _POWER + np.square(outwards) / 2
    centre, spread = _centre_and_spread(estimate**power, known**power)
    least = np.clip(centre - quantile * spread, 0, 1) ** (1 / power)

    centre, spread = _centre_and_spread(estimate**_POWER, known**_POWER)
    most = np.clip(centre + quantile * spread * (1 + _STRETCH * spread), 0, 1) ** (1 / _POWER)
    return np.minimum(least, estimate), np.maximum(most, estimate)


def _centre_and_spread(estimate: Array, refits: Array) -> tuple[Array, Array]:
    """A bias within one standard deviation is partly the estimate's own noise, so only half of it counts."""
    bias, spread = refits.mean(axis=0) - estimate, refits.std(axis=0, ddof=1)
    return estimate - bias + np.clip(bias, -spread, spread) / 2, spread


RESAMPLES = 200
MEASURES = ("kendall_tau", "spearman_rho", "blomqvist_beta", "upper_tail", "lower_tail", "gini")
_ROUNDING = 1e-14
_NEGLIGIBLE = 1e-6  # of negative dependence, which rounding can give to a copula that has none


class Fitted(Protocol):
    """Any fitted model."""

    @property
    def copula(self) -> Copula: ...


FittedModel = TypeVar("FittedModel", bound=Fitted)


@dataclass(frozen=True)
class Bootstrap(Generic[FittedModel]):
    """The refits that `Fit.bootstrap` returns, from which any number of bands and intervals can be read.

    Attributes
    ----------
    failures : tuple of str
        The message of each refit that raised. None is redrawn or ignored: each counts against both ends
        of every interval.
    """

    _fit: FittedModel
    _refits: tuple[FittedModel, ...] = field(repr=False)
    failures: tuple[str, ...]

    def band(self, t: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """A pointwise confidence band for the Pickands function.

        It allows for the bias of smoothing, and is cut to the bounds of a Pickands function.

        Parameters
        ----------
        t : array_like
            Points in [0, 1].
        level : float, default 0.95
            The confidence level, strictly between 0 and 1.

        Returns
        -------
        lower, upper : float or ndarray
            The bounds on A(t), shaped like `t`.

        Warns
        -----
        DataWarning
            If the resamples are too few for `level`.
        """
        points = np.append(np.asarray(t, dtype=float), 0.5)
        floor = np.maximum(points, 1 - points)

        def gap(fit: FittedModel) -> Array:
            excess = fit.copula.pickands(points) - floor
            return np.divide(excess, 1 - floor, out=np.zeros_like(floor), where=excess > _ROUNDING)

        estimate, refits = self._gaps(gap, level)
        least, most = gap_interval(estimate, refits, level, 2 * floor - 1)
        ceiling = np.maximum(most[-1], estimate)  # As A is convex, the gap is greatest at t = 1/2.
        # Refits that lie on the triangle's side show no error, so the margin at t = 1/2 stands in for theirs.
        most = np.minimum(most + np.mean(refits == 0, axis=0) * (most[-1] - estimate[-1]), ceiling)
        lower, upper = ((floor + end * (1 - floor))[:-1].reshape(np.shape(t))[()] for end in (least, most))
        return lower, upper

    def interval(
        self, statistic: str | Callable[[FittedModel], ArrayLike], level: float = 0.95
    ) -> tuple[Array, Array]:
        """A confidence interval for a measure of dependence, or for any function of a fit.

        Parameters
        ----------
        statistic : str or callable
            "kendall_tau", "spearman_rho", "blomqvist_beta", "upper_tail", "lower_tail" or "gini", whose
            interval allows for the bias of smoothing, as the band does, unless the dependence is negative.
            Or a function from a `Fit` to a number or an array, such as a return level or a parameter, which
            gets the percentile interval. It includes the margins' error.
        level : float, default 0.95
            The confidence level, strictly between 0 and 1.

        Returns
        -------
        lower, upper : float or ndarray
            The ends. For a function, an end that failed refits leave unknown is NaN.

        Warns
        -----
        DataWarning
            If the resamples are too few for `level`.

        Examples
        --------
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "cfg")
        >>> lower, upper = fit.bootstrap(40, rng=0).interval(lambda refit: refit.exceedance(0.8, 0.8))
        >>> print(lower < fit.exceedance(0.8, 0.8) < upper)
        True
        """
        if callable(statistic):
            values = self._values(statistic, level)
            return -_upper_end(-values, level), _upper_end(values, level)
        if statistic not in MEASURES:
            raise InputError(
                f"unknown measure {statistic!r}; give a function or one of {', '.join(MEASURES)}"
            )

        def measure(fit: FittedModel) -> Array:
            return getattr(fit.copula, statistic)()

        if self._has_negative_dependence:  # The band's rule stops at independence.
            return self.interval(measure, level)
        least, most = gap_interval(*self._gaps(lambda fit: 1 - measure(fit), level), level)
        return 1 - most, 1 - least

    @cached_property
    def _has_negative_dependence(self) -> bool:
        return any(fit.copula.blomqvist_beta() < -_NEGLIGIBLE for fit in (self._fit, *self._refits))

    def _gaps(self, gap: Callable[[FittedModel], Array], level: float) -> tuple[Array, Array]:
        return np.clip(gap(self._fit), 0, 1), np.clip(self._values(gap, level), 0, 1)

    def _values(self, statistic: Callable[[FittedModel], ArrayLike], level: float) -> Array:
        """The statistic of each refit, and NaN for each failure."""
        check_level(level)
        values = np.array([statistic(refit) for refit in self._refits], dtype=float)
        issue(too_few_resamples(len(values) + len(self.failures), level))
        return np.concatenate([values, np.full((len(self.failures), *values.shape[1:]), np.nan)])


def too_few_resamples(resamples: int, level: float) -> list[Diagnostic]:
    """A warning unless even the most extreme refit on each side leaves room for the level."""
    needed = math.ceil(2 / (1 - level) - 1 - 1e-9)
    if resamples >= needed:
        return []
    finding = f"{resamples} resamples are too few for the level {level}, so intervals are too narrow."
    return [Diagnostic.warning("too-few-resamples", finding, f"Use {needed} or more.")]


def _upper_end(values: Array, level: float) -> Array:
    """The order statistic that a further value passes with probability (1 - level) / 2. NaN sorts last."""
    rank = math.ceil((1 + level) / 2 * (len(values) + 1) - 1e-9)
    return np.sort(values, axis=0)[min(rank, len(values)) - 1]


Refitter = Callable[[int], Any]
"""Simulates one data set from a seed, and fits it. It and its result can be pickled."""
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""As `map`, but the results may come in any order."""

_MAPPER: ContextVar[Mapper] = ContextVar("mapper", default=map)


class _Attempt(NamedTuple):
    place: int
    outcome: Any
    failure: str | None


@contextmanager
def refitting_with(mapper: Mapper) -> Iterator[None]:
    """Run every bootstrap in this block through `mapper`, which may use other processes."""
    token = _MAPPER.set(mapper)
    try:
        yield
    finally:
        _MAPPER.reset(token)


def resample(
    refitter: Refitter, resamples: int, rng: Seed, progress: Progress | None
) -> tuple[list[Any], tuple[str, ...]]:
    """The results of `refitter`, and the messages of the calls that failed."""
    check_count("resamples", resamples, 20)
    seeds = np.random.default_rng(rng).integers(2**63, size=resamples).tolist()
    attempts: list[_Attempt] = []
    if progress:
        progress(0, resamples)
    for attempt in _MAPPER.get()(partial(_attempt, refitter), list(enumerate(seeds))):
        attempts.append(attempt)
        if progress:
            progress(len(attempts), resamples)
    attempts.sort(key=lambda attempt: attempt.place)
    failures = tuple(attempt.failure for attempt in attempts if attempt.failure)
    if len(failures) == resamples:
        raise InputError(f"every bootstrap fit failed, the first with {failures[0]}; try another method")
    issue(failed_refits(failures, resamples))
    return [attempt.outcome for attempt in attempts if not attempt.failure], failures


def failed_refits(failures: Sequence[str], resamples: int) -> list[Diagnostic]:
    if not failures:
        return []
    finding = (
        f"{len(failures)} of {resamples} bootstrap fits failed, the first with {failures[0]}. "
        "Intervals are widened to allow for them."
    )
    return [Diagnostic.warning("failed-refits", finding)]


def _attempt(refitter: Refitter, task: tuple[int, int]) -> _Attempt:
    place, seed = task
    try:
        return _Attempt(place, refitter(seed), None)
    except Exception as error:
        return _Attempt(place, None, f"{type(error).__name__}: {error}")
