"""Everything that is reported of a fit, as plain data that the text, the JSON and the page share."""

import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.data.checks import check_level
from sbevc.data.diagnostic import DataWarning, Diagnostic, issue, texts
from sbevc.inference import Bootstrap
from sbevc.inference.bootstrap import MEASURES, RESAMPLES, too_few_resamples
from sbevc.inference.refitting import failed_refits
from sbevc.margins import Margin, SplineMargin
from sbevc.model.checks.series_checks import without_effects
from sbevc.model.model import Model
from sbevc.report.fit.narrative import describe_strength
from sbevc.report.fit.risk_summary import RiskSummary, Summary
from sbevc.report.fit.summary_warnings import level_moves_with_threshold, pair_passed_too_often

_MARGIN_PARAMETERS = ("location", "scale", "shape")
_GRID = np.arange(101) / 100
# Every summary has these keys, with these values where the model has nothing to put there.
_OPTIONAL_FACTS = {
    "options": {},
    "survival": False,
    "symmetric": False,
    "joint": False,
    "aic": np.nan,
    "threshold": None,
}
_NOT_RUN = {"statistic": np.nan, "p_value": np.nan, "n": 0}
_TESTS_ALWAYS_LISTED = ("extreme_value", "exchangeability", "independence")


def summarise_fit(
    fit: Model,
    *,
    at: Sequence[tuple[float, float]] = (),
    periods: Sequence[float] | None = None,
    per_year: float | None = None,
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
        Return periods in years. By default, those of 2, 5, 10, 20, 50 and 100 that are longer than one
        observation.
    per_year : float, optional
        The number of observations in a year, in place of the model's own `per_year`.
    design : {"and", "or", "kendall"}, default "and"
        The kind of return curve along which design pairs are given.
    intervals : bool, default False
        Add bootstrap intervals, and a band for the Pickands function.
    tests : bool, default False
        Add the tests of extreme-value dependence, exchangeability, independence, the counts of joint extremes
        and any fitted margins, and for a parametric method that of its family, which takes a bootstrap.
        The first three and the last assume maxima, and are not run on a `TailFit`. Each test that can reject
        the model has an `adjusted_p_value`, and rejects it if that is 0.05 or less.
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
        docs/json-output.md lists the keys.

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
    wants_posterior = posterior is not None and posterior is not False
    if wants_posterior:
        fit._check_posterior()
    scale = fit._time_scale(per_year)
    asked = _pairs(at), fit._default_periods(scale) if periods is None else periods, design
    # Point estimates come first, so that a level out of range is refused before any resampling.
    summary = _estimates(fit) | RiskSummary(fit, scale, level).summarise(*asked)
    if summary["threshold"]:
        summary["threshold"]["description"] = describe_strength(summary)
    diagnostics = [*(Diagnostic.note("given", note) for note in notes), *fit.diagnostics]
    diagnostics += issue(scale.diagnostics)

    bootstrap: Bootstrap[Any] | None = None
    if intervals or (tests and fit._tests_need_bootstrap):
        bootstrap = fit.bootstrap(resamples, rng=rng, progress=progress)
        diagnostics += failed_refits(bootstrap.failures, resamples)
    if intervals and bootstrap:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # said once, below
            summary |= RiskSummary(fit, scale, level, bootstrap).summarise(*asked)
            summary["intervals"] = _intervals(fit, bootstrap, resamples, level)
        diagnostics += issue(too_few_resamples(resamples, level))
    if tests:
        listed = {name: dict(_NOT_RUN) for name in _TESTS_ALWAYS_LISTED}
        summary["tests"] = listed | fit._tests(bootstrap, rng)
    found = [*level_moves_with_threshold(summary), *pair_passed_too_often(summary)]
    diagnostics += issue(without_effects(found, fit.diagnostics))
    if wants_posterior:
        summary["posterior"] = _posterior(fit, None if posterior is True else posterior, level, rng)

    diagnostics = list(dict.fromkeys(diagnostics))
    return summary | {
        "notes": list(texts(diagnostics, "note")),
        "warnings": list(texts(diagnostics, "warning")),
        "diagnostics": [asdict(diagnostic) for diagnostic in diagnostics],
        "seed": int(rng) if isinstance(rng, Integral) else None,
    }


def respelt(summary: Summary, spelling: Callable[[Diagnostic], str]) -> Summary:
    """A copy whose notes and warnings are spelt for another reader. Any that a caller added stay as given."""
    diagnostics = [Diagnostic(**entry) for entry in summary.get("diagnostics", ())]
    spelt = {str(diagnostic): spelling(diagnostic) for diagnostic in diagnostics}
    return summary | {key: [spelt.get(text, text) for text in summary[key]] for key in ("notes", "warnings")}


def _pairs(at: Sequence[tuple[float, float]]) -> Array:
    pairs = np.atleast_2d(np.asarray(at, dtype=float)) if len(at) else np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError(f"levels must be pairs of finite numbers, such as [(4.0, 3.2)]; got {list(at)}")
    return pairs


def _estimates(fit: Model) -> Summary:
    trend = fit.trend
    return {
        "n": fit.n,
        "unpaired": np.count_nonzero(~np.isnan(fit.unpaired), axis=0).tolist(),
        "columns": list(fit.columns),
        "ranges": [[float(values.min()), float(values.max())] for values in fit.data.T],
        "method": fit.method,
        "margins": fit.margins,
        "tails": list(fit.tails),
        "trend": None
        if trend is None
        else {"name": trend.name, "slopes": list(trend.slopes), "at": trend.at},
        "converged": fit.converged,
        **{name: float(getattr(fit.copula, name)()) for name in MEASURES},
        "parameters": [asdict(parameter) for parameter in fit.parameters],
        "marginals": [_margin_parameters(marginal) for marginal in fit.marginals if fit.margins != "ranks"],
        **deepcopy(_OPTIONAL_FACTS),
        **fit._facts(),
    }


def _margin_parameters(margin: Margin) -> Summary:
    if isinstance(margin, SplineMargin):
        return asdict(margin)
    return {name: getattr(margin, name) for name in _MARGIN_PARAMETERS}


def _intervals(fit: Model, bootstrap: Bootstrap[Any], resamples: int, level: float) -> Summary:
    def spans(statistic: Callable[[Any], Any]) -> list[Any]:
        return np.stack(bootstrap.interval(statistic, level), axis=-1).tolist()

    lower, upper = bootstrap.band(_GRID, level)
    parameters = spans(lambda refit: [parameter.value for parameter in refit.parameters])
    marginals = []
    if fit.margins not in ("ranks", "uniform", "spline"):
        marginals = spans(lambda refit: [list(_margin_parameters(each).values()) for each in refit.marginals])
    return {
        "level": level,
        "resamples": resamples,
        "failures": len(bootstrap.failures),
        **fit._dependence_intervals(bootstrap, level),
        "parameters": {p.name: span for p, span in zip(fit.parameters, parameters, strict=True)},
        "marginals": [dict(zip(_MARGIN_PARAMETERS, margin, strict=True)) for margin in marginals],
        "slopes": None if fit.trend is None else spans(lambda refit: refit.trend.slopes),
        "band": {"t": _GRID.tolist(), "lower": lower.tolist(), "upper": upper.tolist()},
    }


def _posterior(fit: Any, draws: int | None, level: float, rng: Seed) -> Summary:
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
