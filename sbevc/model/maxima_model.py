"""`Fit`: a fitted model of maxima."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.copulas import Survival
from sbevc.data.checks import Progress
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.sample import Sample
from sbevc.data.series import Covariate, Series
from sbevc.estimators import get_method, observation_logliks
from sbevc.inference import Bootstrap, HypothesisTest
from sbevc.inference.bootstrap import MEASURES, RESAMPLES, Refitter
from sbevc.margins import FITTED_MARGINS, GEV
from sbevc.margins.empirical import UniformMargin
from sbevc.margins.orientation import HIGHS, LOWS, are_lower, facing, signs
from sbevc.margins.transform import GEV_MARGINS, FittedMargins, empirical_marginals
from sbevc.model.checks import Evidence, adequacy
from sbevc.model.intervals.parametric_bootstrap import Outcome, Simulator
from sbevc.model.joint_events import TimeScale
from sbevc.model.joint_law import JointLaw
from sbevc.model.joint_posterior import Apart
from sbevc.model.maxima_procedure import MaximaProcedure, to_upper_tail
from sbevc.model.model import ChiCurve, Model, RankedExtremes, read_only
from sbevc.model.options import MaximaOptions

if TYPE_CHECKING:
    from sbevc.estimators.paper import PenalisedLikelihood
    from sbevc.inference.posterior import Posterior

RATE_NOT_STORED = Diagnostic.note(
    "rate-not-stored",
    "The model comes from a file of an older release, which does not store the observations in a year. "
    "Return periods and levels take each observation to be one year.",
    "If they are not annual, give per_year, such as 12 for monthly maxima, or fit the data again.",
)
_FLAGS = ("survival", "symmetric", "joint")
_NO_LOSS = 1e-4  # in log-likelihood: margins that are so near the separate ones have not been moved
_FEWEST_FOR_CHI = 4  # observations beyond a quantile; with fewer, the observed chi is mere noise


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Model):
    """A model of maxima: a fitted copula with its margins and data, as `fit` and `load` return it.

    It is immutable and picklable. Its constructor is not public.

    Attributes
    ----------
    copula : Copula
        The estimate, on the scale of `pseudo_observations`, where a lower tail has become the upper one.
    trend : Trend or None
        The `slopes` of the two locations against `name`, and the value `at` which risk is given.
    marginals : tuple
        The two fitted distributions in the data's units, at `trend.at`. Empty for ranks and uniforms.
    converged : bool
        Whether the method's search met its tolerance.
    parameters : tuple of Parameter
        Each with `name`, `value` and `standard_error`. Empty unless the method is parametric.
    columns : tuple of str
        The names of the two columns: "x" and "y" for an array.
    dropped : int
        The number of observations left out of the copula's fit for a missing value.
    per_year : float or None
        The observations in a year, counted from their dates, which every return period and level uses.
        None if there are no dates: each observation is then taken to be a year.
    diagnostics : tuple
        The notes and warnings about the data and the fit. Each has a `code` that programs can test, a
        `severity` ("note" or "warning"), the `finding`, and its `remedy` and `command_remedy`.

    Examples
    --------
    >>> import sbevc
    >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "gumbel")
    >>> (theta,) = fit.parameters
    >>> print(theta.name, round(theta.value), fit.converged)
    theta 2 True
    """

    dropped: int
    _options: MaximaOptions
    _apart: Apart | None = None  # why a joint posterior kept the margins apart
    _is_former_penalised: bool = False

    @property
    def options(self) -> Mapping[str, Any]:
        """The options given to the method."""
        return MappingProxyType(self._options.method_options)

    @property
    def survival(self) -> bool:
        """Whether the copula is a `Survival`."""
        return self._options.survival

    @property
    def symmetric(self) -> bool:
        """Whether the copula was made exchangeable."""
        return self._options.symmetric

    @property
    def joint(self) -> bool:
        """Whether the margins were fitted together with the copula."""
        return self._options.joint

    @property
    def pseudo_observations(self) -> Array:
        """The `data`, carried to the unit square by the margins: a read-only (n, 2) array.

        A trend is taken off, and a lower tail is turned to the top. With "gev-penalised" they are ranks.
        """
        return read_only(self._sample.points)

    @cached_property
    def loglik(self) -> float:
        """The copula's log-likelihood, without any penalty. NaN for a method that has no density.

        A tied observation counts with the mean density over the rectangle in which it is known to lie.

        With the margins "gev-penalised" it is that of the ranks. With other margins and `joint`, what they
        lose against their separate fits is taken off, so that `aic` can be compared with a separate fit's.
        """
        if not (get_method(self.method).has_density and self.copula.has_density):
            return np.nan
        return float(np.sum(observation_logliks(self.copula, self._sample.sorted()))) - self._marginal_loss

    @property
    def aic(self) -> float:
        """Akaike's criterion for the copula. NaN unless the method is parametric."""
        free = [p for p in self.parameters if not (self.symmetric and p.name == "beta")]  # It equals alpha.
        return 2 * len(free) - 2 * self.loglik if free else np.nan

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw new observations from the fitted model.

        Parameters
        ----------
        n : int
            The number of observations.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.

        Returns
        -------
        ndarray of shape (n, 2)
            In the data's units with fitted margins, and otherwise in (0, 1). Either way the extremes of a
            lower tail are low.

        Examples
        --------
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "gumbel")
        >>> fit.sample(5, rng=1).shape
        (5, 2)
        """
        sample = self.copula.sample(n, rng=rng)
        if self.margins in FITTED_MARGINS:
            return self._law.levels(sample)
        return Sample.exact(sample).flipped(are_lower(self.tails)).points

    def goodness_of_fit_test(
        self, *, resamples: int = RESAMPLES, rng: Seed = None, progress: Progress | None = None
    ) -> HypothesisTest:
        """Test that the copula belongs to the parametric family that was fitted.

        The statistic is n times the mean squared difference between the fitted Pickands function and the
        CFG estimate. Its null distribution comes from the bootstrap, ties and margins included (Genest,
        Kojadinovic, Nešlehová and Yan, 2011). The copula is taken to be an extreme-value copula, which
        `extreme_value_test` checks.

        Parameters
        ----------
        resamples : int, default 200
            The number of refits, at least 20. The p-value is at least 1 / (resamples + 1).
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.
        progress : callable, optional
            Called as ``progress(done, total)``, counting refits.

        Returns
        -------
        HypothesisTest
            The `statistic`, its `p_value`, and `n`.

        Examples
        --------
        >>> import sbevc
        >>> data = sbevc.Khoudraji(sbevc.Gumbel(5), beta=0.4).sample(300, rng=0)
        >>> sbevc.fit(data, "gumbel").goodness_of_fit_test(resamples=24, rng=0).p_value
        0.04
        """
        if not self.parameters:
            raise InputError(
                f"the goodness-of-fit test is for a parametric family, such as 'gumbel', not "
                f"{self.method!r}; `extreme_value_test` suits every method"
            )
        return self._goodness_of_fit(self.bootstrap(resamples, rng=rng, progress=progress))

    def posterior(
        self,
        draws: int | None = 200_000,
        *,
        walkers: int = 50,
        burn_in: int = 1000,
        thin: int = 6,
        move: str = "differential",
        weight: float = 1.0,
        rng: Seed = None,
    ) -> "Posterior":
        """Sample the posterior of the spline coefficients, taking the margins as known.

        The fit must be by the method "sbevc-paper", without `refine`.

        Parameters
        ----------
        draws : int or None, default 200000
            The draws to keep over all walkers, rounded up to a multiple of `walkers`. With None, the chain
            runs until it has `mixed`, for 100,000 to 2,000,000 draws.
        walkers : int, default 50
            The size of the ensemble, at least twice the number of coefficients.
        burn_in : int, default 1000
            The steps that each walker takes before any is kept.
        thin : int, default 6
            After that, one step in `thin` is kept.
        move : {"differential", "stretch"}, default "differential"
            The proposal: differential evolution, or the paper's stretch move.
        weight : float, default 1.0
            What one observation counts for in the likelihood: 0.5 if every observation appears twice.
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to make the result repeatable.

        Returns
        -------
        Posterior
            The draws and their diagnostics, with the `mean` and `band` of the Pickands function.

        Warns
        -----
        DataWarning
            If the chain is too short, that is, not `mixed`.

        Examples
        --------
        This chain is quick, and far too short to rely on.

        >>> import warnings
        >>> import sbevc
        >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(50, rng=0), "sbevc-paper")
        >>> with warnings.catch_warnings(action="ignore", category=sbevc.DataWarning):
        ...     posterior = fit.posterior(500, burn_in=10, thin=1, rng=0)
        >>> print(len(posterior.coefficients), posterior.mixed)
        500 False
        """
        from sbevc.inference.posterior import sample_posterior  # Other uses of a fit need no emcee.

        return sample_posterior(
            self._paper_likelihood(),
            symmetric=self.symmetric,
            draws=draws,
            walkers=walkers,
            burn_in=burn_in,
            thin=thin,
            move=move,
            weight=weight,
            rng=rng,
        )

    def __repr__(self) -> str:
        estimates = "".join(f", {p.name}={p.value:.4g}" for p in self.parameters)
        flags = "".join(f", {name}=True" for name in _FLAGS if getattr(self, name))
        flags += f", tails={self.tails}" if self.tails != HIGHS else ""
        flags += f", trend={self.trend.name!r} at {self.trend.at:g}" if self.trend else ""
        return (
            f"Fit(method={self.method!r}, margins={self.margins!r}{flags}, n={self.n}{estimates}, "
            f"converged={self.converged})"
        )

    @property
    def _procedure(self) -> MaximaProcedure:
        return MaximaProcedure(self._options, self.columns, self._is_former_penalised)

    @property
    def _estimated_margins(self) -> FittedMargins:
        return FittedMargins(self.marginals, self.trend)

    @cached_property
    def _sample(self) -> Sample:
        return self._procedure.sample(self.data, self._estimated_margins)

    @cached_property
    def _marginal_loss(self) -> float:
        return self._procedure.marginal_loss(self._series.values, self._estimated_margins)

    @property
    def _margins_apart(self) -> Apart | None:
        """Why a joint fit has the margins of a separate one, if it has."""
        if not self._procedure.maximises_jointly:
            return self._apart
        if not self.converged:
            return "no-maximum"
        return "independence" if abs(self._marginal_loss) < _NO_LOSS else None

    @property
    def _upper_sample(self) -> Sample:
        return to_upper_tail(self._sample, self.survival)

    @cached_property
    def _law(self) -> JointLaw:
        margins = self.marginals or (UniformMargin(), UniformMargin())
        if self.margins == "ranks" and not self.marginals:
            margins = empirical_marginals(self._detrended_values, self.tails)
        return JointLaw(self.copula, margins, self.tails, self.columns)

    @property
    def _law_of_extremes(self) -> JointLaw:
        """For a survival fit, that of the lows."""
        if isinstance(self.copula, Survival):
            return replace(self._law, copula=self.copula.base, tails=LOWS)
        return self._law

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(
            self._series,
            self._options,
            self.marginals,
            self.trend,
            self._sample.points,
            converged=self.converged,
            law=self._law_of_extremes,
            sample=self._upper_sample,
        )

    @property
    def _scale_without_rate(self) -> TimeScale:
        notes = [each for each in self.diagnostics if each.code == RATE_NOT_STORED.code]
        return TimeScale(1, diagnostics=tuple(replace(each, severity="warning") for each in notes))

    @property
    def _risk_warnings(self) -> tuple[Diagnostic, ...]:
        if not self.survival:
            return ()
        finding = "The levels and return periods of a survival fit are those of highs."
        remedy = "For lows, fit with {tails} in place of {survival}."
        return (Diagnostic.warning("survival-levels", finding, remedy, tails=LOWS, survival=True),)

    @cached_property
    def _simulator(self) -> Simulator:
        procedure = MaximaProcedure(self._options, self.columns)  # A former model's intervals are today's.
        return Simulator(procedure, self._law, self.trend, self._series.values, self.n)

    @property
    def _refitter(self) -> Refitter:
        return self._simulator.refit

    def _refitted(self, outcomes: list[Outcome]) -> tuple[Any, ...]:
        return tuple(_Refit.of(self, outcome) for outcome in self._simulator.matched(outcomes))

    def _check_posterior(self) -> None:
        if self.method != "sbevc-paper" or self.options.get("refine"):
            raise InputError(
                "the posterior is that of the paper's spline model, so it needs a fit by method "
                "'sbevc-paper' without refinement; every method has the bootstrap band"
            )

    def _paper_likelihood(self) -> "PenalisedLikelihood":
        """The objective that an "sbevc-paper" fit maximised."""
        from sbevc.estimators.paper import PenalisedLikelihood  # Other fits need no autograd.

        self._check_posterior()
        settings = {name: value for name, value in self.options.items() if name != "refine"}
        return PenalisedLikelihood(self._upper_sample.sorted().points, **settings)

    def _facts(self) -> dict[str, Any]:
        return {
            "options": dict(self.options),
            **{name: getattr(self, name) for name in _FLAGS},
            "dropped": self.dropped,
            "loglik": self.loglik,
            "aic": self.aic,
            "margins_apart": self._margins_apart,
            "posterior_margins": self._procedure.has_posterior,
        }

    def _dependence_intervals(self, bootstrap: Bootstrap[Any], level: float) -> dict[str, Any]:
        return {name: [float(end) for end in bootstrap.interval(name, level)] for name in MEASURES}

    @property
    def _tests_need_bootstrap(self) -> bool:
        return bool(self.parameters)

    def _goodness_of_fit(self, bootstrap: Bootstrap[Any]) -> HypothesisTest:
        return adequacy.family_test(bootstrap, lambda fit: fit._upper_sample)

    def _chi_curve(self) -> ChiCurve:
        points, quantiles = self._upper_sample.points, np.linspace(0.02, 0.995, 196)
        both, first, second = (
            self.n - np.searchsorted(np.sort(values), quantiles, side="right")
            for values in (points.min(axis=1), *points.T)
        )
        beyond = np.where(np.minimum(first, second) >= _FEWEST_FOR_CHI, (first + second) / 2, np.nan)
        fitted = self._law_of_extremes.copula.sf(quantiles, quantiles) / (1 - quantiles)
        return ChiCurve(quantiles, both / beyond, fitted)

    def _ranked_extremes(self, column: int) -> RankedExtremes:
        values = self._detrended_values[:, column]
        values = np.sort(values[~np.isnan(values)])
        positions = np.arange(1, len(values) + 1) / (len(values) + 1)
        name, quantile = self._quantile_function(column)
        if self.tails[column] == "lower":
            return RankedExtremes(values, positions, name, quantile)
        return RankedExtremes(values, 1 - positions, name, lambda rates: quantile(1 - rates))

    def _quantile_function(self, column: int) -> tuple[str, Callable[[Array], Array]]:
        """Ranks fit no distribution, so a GEV stands in for theirs."""
        if self.margins == "uniform":
            return "uniform distribution", lambda q: q
        tail = self.tails[column]
        gev = "GEV for minima" if tail == "lower" else "GEV"
        if self.marginals:
            family = gev if self.margins in GEV_MARGINS else self.margins
            return f"fitted {family}", self.marginals[column].ppf
        try:
            heights = signs(self.tails)[column] * self._detrended_values[:, column]
            reference = facing(tail, GEV.fit(heights[~np.isnan(heights)]))
        except InputError:
            return "GEV, which could not be fitted", lambda q: np.full_like(q, np.nan)
        return f"{gev}, for reference", reference.ppf


def stored_series(
    values: Array, columns: tuple[str, ...], years: Array | None, rows: NDArray[Any] | None = None
) -> Series:
    """What a fit keeps of its series: the complete observations and then the unpaired, and any years.

    Their `rows` in the user's data serve only to name them, and a model file does not hold them.
    """
    times = None if years is None else Covariate("year", years)
    return Series(values, columns, numbered_times=times, row_numbers=rows)


class _Refit(Fit):
    """One fit of a parametric bootstrap, whose margins are ones that might be the true ones.

    Its data are simulated again when asked for, since keeping those of every refit could fill the memory.
    """

    _source: Simulator
    _outcome: Outcome

    @classmethod
    def of(cls, fit: Fit, outcome: Outcome) -> "_Refit":
        refit, state = object.__new__(cls), fit.__getstate__()
        state.pop("_series", None)
        state |= outcome.dependence._asdict() | outcome.plausible._asdict()
        state["_is_former_penalised"] = False
        vars(refit).update(state, _is_refit=True, _source=fit._simulator, _outcome=outcome)
        return refit

    @property
    def n(self) -> int:
        return self._source.n

    @property
    def _series(self) -> Series:
        return Series(self._source.simulate(self._outcome.seed)[0], self.columns)

    @property
    def _estimated_margins(self) -> FittedMargins:
        return self._outcome.estimated

    @property
    def _sample(self) -> Sample:
        return self._procedure.sample(self.data, self._estimated_margins)
