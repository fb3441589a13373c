"""Everything that is reported of a fit, as plain data that the text, the JSON and the page share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np

from sbevc._arrays import Array, Seed
from sbevc.data.checks import check_level
from sbevc.data.diagnostic import DataWarning
from sbevc.inference import Bootstrap, exchangeability_test, extreme_value_test, independence_test
from sbevc.inference.bootstrap import MEASURES, RESAMPLES, too_few
from sbevc.inference.refitting import describe_failures
from sbevc.margins import Margin, SplineMargin
from sbevc.margins.tails import signs
from sbevc.margins.transform import SHAPE_PRIORS
from sbevc.model import Fit, TailFit
from sbevc.model.tail.storm_risk import NO_RATE
from sbevc.report.fit.agreement import maxima_agreement, tail_agreement
from sbevc.report.fit.events import Events, Summary
from sbevc.report.fit.models import UNSTATED, Model, default_periods, period_unit, rows_a_year
from sbevc.report.fit.threshold import summarise_threshold, threshold_intervals

GEV_PARAMETERS = ("location", "scale", "shape")
_TESTS_OF_MAXIMA = ("extreme_value", "exchangeability", "independence")
_GRID = np.arange(101) / 100


def summarise_fit(
    fit: Model,
    *,
    at: Sequence[tuple[float, float]] = (),
    periods: Sequence[float] | None = None,
    per_year: float = UNSTATED,
    design: str = "and",
    intervals: bool = False,
    tests: bool = False,
    posterior: int | None = None,
    level: float = 0.95,
    resamples: int = RESAMPLES,
    rng: Seed = 0,
    notes: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Summary:
    """Gather a fit's estimates, return periods and, if asked, intervals and tests as plain data.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    at : sequence of (float, float), optional
        Pairs of levels, in the data's units, whose exceedance probabilities are wanted.
    periods : sequence of float, optional
        Return periods in years. By default, those of 2, 5, 10, 20, 50 and 100 that exceed one row.
    per_year : float, optional
        The number of rows in a year, such as 12 for monthly maxima. By default a `TailFit`'s own, or else 1.
    design : {"and", "or", "kendall"}, default "and"
        The kind of return curve along which design pairs are given.
    intervals : bool, default False
        Add bootstrap intervals, and a band for the Pickands function.
    tests : bool, default False
        Add the tests of extreme-value dependence, exchangeability, independence, the counts of joint extremes
        and any fitted margins, and for a parametric method that of its family, which takes a bootstrap.
        The first three and the last assume maxima, and are not run on a `TailFit`.
    posterior : int or True, optional
        Add a credible band from this many posterior draws or, with True, from as many as the chain needs to
        mix. It needs an "sbevc-paper" fit.
    level : float, default 0.95
        The level of the intervals and bands, strictly between 0 and 1.
    resamples : int, default 200
        The number of bootstrap refits for `intervals`, at least 20.
    rng : int, numpy.random.Generator or None, default 0
        The seed or generator of the bootstrap, the tests and the posterior.
    notes : sequence of str, optional
        Sentences about the data to pass on, such as ``attrs["notes"]`` of `read_table`'s result.
    progress : callable, optional
        Called as ``progress(done, total)``, counting bootstrap refits.

    Returns
    -------
    dict
        What ``sbevc fit --json`` prints, with NaN or infinity where it prints null for a number.
        docs/fit-your-data.md lists the keys.

    Examples
    --------
    >>> import sbevc
    >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(200, rng=0), "gumbel")
    >>> summary = sbevc.report.summarise_fit(fit, periods=[10])
    >>> summary["n"], round(summary["kendall_tau"], 1)
    (200, 0.5)
    >>> round(summary["return_periods"][0]["and"]["period"])  # both exceed their 10-year levels
    18
    """
    check_level(level)
    if posterior is not None and isinstance(fit, TailFit):
        raise ValueError("a threshold model has no posterior; ask for intervals instead")
    periods = default_periods(fit, per_year) if periods is None else periods
    asked, unit, per_year = (
        (_pairs(at), periods, design),
        period_unit(fit, per_year),
        rows_a_year(fit, per_year),
    )
    # Point estimates come first, so that a level out of range is refused before any resampling.
    summary: Summary = _estimates(fit) | {"period_unit": unit}
    summary |= Events(fit, per_year, level).summarise(*asked)
    summary |= {
        "notes": [*notes, *(fit.notes if isinstance(fit, TailFit) else ())],
        "warnings": list(fit.warnings),
        "seed": int(rng) if isinstance(rng, Integral) else None,
    }
    doubts = [NO_RATE] * (unit == "row")
    bootstrap: Bootstrap[Any] | None = None
    if intervals or (tests and fit.parameters and isinstance(fit, Fit)):
        bootstrap = fit.bootstrap(resamples, rng=rng, progress=progress)
        if bootstrap.failures:
            summary["warnings"].append(describe_failures(bootstrap.failures, resamples))
    if intervals and bootstrap:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # said once, below
            summary |= Events(fit, per_year, level, bootstrap).summarise(*asked)
            summary["intervals"] = _intervals(fit, bootstrap, resamples, level)
        doubts += too_few(resamples, level)
    for message in doubts:
        warnings.warn(message, DataWarning, stacklevel=2)
        summary["warnings"].append(message)
    if tests and isinstance(fit, TailFit):
        not_run = {name: {"statistic": np.nan, "p_value": np.nan, "n": 0} for name in _TESTS_OF_MAXIMA}
        summary["tests"] = not_run | tail_agreement(fit, summary["threshold"]["joint_counts"])
    if tests and isinstance(fit, Fit):
        summary["tests"] = _tests(fit, bootstrap, rng) | maxima_agreement(fit)
    if posterior is not None and isinstance(fit, Fit):
        summary["posterior"] = _posterior(fit, None if posterior is True else posterior, level, rng)
    return summary


def _pairs(at: Sequence[tuple[float, float]]) -> Array:
    pairs = np.atleast_2d(np.asarray(at, dtype=float)) if len(at) else np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise ValueError(f"levels must be pairs of finite numbers, such as [(4.0, 3.2)]; got {list(at)}")
    return pairs


def _estimates(fit: Model) -> Summary:
    return {
        "n": fit.n,
        "dropped": fit.dropped,
        "unpaired": np.count_nonzero(~np.isnan(fit.unpaired), axis=0).tolist(),
        "columns": list(fit.columns),
        "ranges": [_floats([values.min(), values.max()]) for values in fit.data.T],
        "method": fit.method,
        "options": dict(fit.options),
        "margins": fit.margins,
        "survival": fit.survival,
        "symmetric": fit.symmetric,
        "tails": list(fit.tails),
        "trend": fit.trend and {"name": fit.trend.name, "slopes": list(fit.trend.slopes), "at": fit.trend.at},
        "converged": fit.converged,
        "loglik": fit.loglik,
        "aic": fit.aic,
        **{name: float(getattr(fit.copula, name)()) for name in MEASURES},
        "parameters": [asdict(parameter) for parameter in fit.parameters],
        "marginals": [_margin_parameters(marginal) for marginal in fit.marginals if fit.margins != "ranks"],
        "threshold": summarise_threshold(fit) if isinstance(fit, TailFit) else None,
    }


def _margin_parameters(margin: Margin) -> Summary:
    if isinstance(margin, SplineMargin):
        return asdict(margin)
    return {name: getattr(margin, name) for name in GEV_PARAMETERS}


def _intervals(fit: Model, bootstrap: Bootstrap[Any], resamples: int, level: float) -> Summary:
    def spans(statistic: Callable[[Any], Any]) -> list[Any]:
        return np.stack(bootstrap.interval(statistic, level), axis=-1).tolist()

    lower, upper = bootstrap.band(_GRID, level)
    parameters = spans(lambda refit: [parameter.value for parameter in refit.parameters])
    gevs = []
    if fit.margins in (*SHAPE_PRIORS, "gpd"):
        gevs = spans(lambda refit: [list(_margin_parameters(gev).values()) for gev in refit.marginals])
    if isinstance(
        fit, TailFit
    ):  # Its measures can be negative, which the named intervals assume they are not.
        found = spans(lambda refit: [getattr(refit.copula, name)() for name in MEASURES])
        measures = dict(zip(MEASURES, found, strict=True)) | threshold_intervals(fit, bootstrap, level)
    else:
        measures = {name: _floats(bootstrap.interval(name, level)) for name in MEASURES}
    return {
        "level": level,
        "resamples": resamples,
        "failures": len(bootstrap.failures),
        **measures,
        "parameters": {p.name: span for p, span in zip(fit.parameters, parameters, strict=True)},
        "marginals": [dict(zip(GEV_PARAMETERS, gev, strict=True)) for gev in gevs],
        "slopes": fit.trend and spans(lambda refit: refit.trend.slopes),
        "band": {"t": _GRID.tolist(), "lower": lower.tolist(), "upper": upper.tolist()},
    }


def _tests(fit: Fit, bootstrap: Bootstrap[Fit] | None, rng: Seed) -> Summary:
    rows = fit._steady_values[: fit.n] * signs(fit.tails)
    tests = {
        "extreme_value": extreme_value_test(rows, fit.survival, rng=rng),
        "exchangeability": exchangeability_test(-rows if fit.survival else rows, rng=rng),
        "independence": independence_test(rows),
    }
    if fit.parameters and bootstrap:
        tests["goodness_of_fit"] = fit._goodness_of_fit(bootstrap)
    return {name: asdict(test) for name, test in tests.items()}


def _posterior(fit: Fit, draws: int | None, level: float, rng: Seed) -> Summary:
    posterior = fit.posterior(draws, rng=rng)
    lower, upper = posterior.band(_GRID, level)
    return {
        "level": level,
        "draws": len(posterior.coefficients),
        "acceptance": posterior.acceptance,
        "autocorrelation_time": posterior.autocorrelation_time,
        "effective_sample_size": posterior.effective_sample_size,
        "r_hat": posterior.r_hat,
        "mixed": bool(posterior.mixed),
        "band": {"t": _GRID.tolist(), "lower": lower.tolist(), "upper": upper.tolist()},
    }


def _floats(values: Sequence[Any]) -> list[float]:
    return [float(value) for value in values]
