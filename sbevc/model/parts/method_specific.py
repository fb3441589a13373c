"""Inference that only some methods have: a parametric family's test, and the paper's posterior."""

from typing import TYPE_CHECKING, Any

from sbevc._arrays import Seed
from sbevc.data.checks import Progress
from sbevc.data.sample import Sample
from sbevc.estimators import Parameter
from sbevc.inference import Bootstrap, HypothesisTest
from sbevc.inference.bootstrap import RESAMPLES
from sbevc.inference.goodness_of_fit import family_test
from sbevc.model.parts.resampled import Resampled
from sbevc.model.procedure import Procedure, to_upper_tail

if TYPE_CHECKING:
    from sbevc.estimators.paper.likelihood import PenalisedLikelihood
    from sbevc.inference.posterior import Posterior


class MethodSpecific(Resampled):
    """A model of maxima supplies `parameters`, `_procedure` and `_sample`."""

    parameters: tuple[Parameter, ...]

    @property
    def _procedure(self) -> Procedure:
        raise NotImplementedError

    @property
    def _sample(self) -> Sample:
        raise NotImplementedError

    @property
    def _upper_sample(self) -> Sample:
        return to_upper_tail(self._sample, self._procedure.options.survival)

    def goodness_of_fit_test(
        self, *, resamples: int = RESAMPLES, rng: Seed = None, progress: Progress | None = None
    ) -> HypothesisTest:
        """Test that the copula belongs to the parametric family that was fitted.

        The statistic is n times the mean squared gap between the fitted Pickands function and the CFG
        estimate. Its null distribution comes from the bootstrap, ties and margins included (Genest,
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
            raise ValueError(
                f"the goodness-of-fit test is for a parametric family, such as 'gumbel', not "
                f"{self._procedure.options.method!r}; `extreme_value_test` suits every method"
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
            What one row counts for in the likelihood: 0.5 if every observation appears twice.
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
            symmetric=self._procedure.options.symmetric,
            draws=draws,
            walkers=walkers,
            burn_in=burn_in,
            thin=thin,
            move=move,
            weight=weight,
            rng=rng,
        )

    def _goodness_of_fit(self, bootstrap: Bootstrap[Any]) -> HypothesisTest:
        return family_test(bootstrap, lambda fit: fit._upper_sample)

    def _paper_likelihood(self) -> "PenalisedLikelihood":
        """The objective that an "sbevc-paper" fit maximised."""
        from sbevc.estimators.paper.likelihood import PenalisedLikelihood  # Other fits need no autograd.

        options = self._procedure.options.method_options
        if self._procedure.options.method != "sbevc-paper" or options.get("refine"):
            raise ValueError(
                "the posterior is that of the paper's spline model, so it needs a fit by method "
                "'sbevc-paper' without refinement; every method has the bootstrap band"
            )
        settings = {name: value for name, value in options.items() if name != "refine"}
        return PenalisedLikelihood(self._upper_sample.sorted().points, **settings)
