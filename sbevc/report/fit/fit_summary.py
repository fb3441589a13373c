"""Everything that is reported of a fit, as plain data that the text, the JSON and the page share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from numbers import Integral

import numpy as np

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.data.checks import check_level
from sbevc.data.diagnostic import DataWarning, Diagnostic, issue, texts
from sbevc.inference.bootstrap import RESAMPLES, failed_refits, too_few_resamples
from sbevc.model.checks import judge
from sbevc.model.checks.verdict import verdict
from sbevc.model.model import Model
from sbevc.model.view import ModelView, Risk, Summary
from sbevc.report.fit.kinds import outline_of
from sbevc.report.fit.phrases import findings, headline_entries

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
        docs/formats.md lists the keys.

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
    view = ModelView(fit, per_year)
    wants_posterior = posterior is not None and posterior is not False
    if wants_posterior:
        view.check_posterior()
    # Point estimates come first, so that a level out of range is refused before any resampling.
    risk = Risk(view, _pairs(at), view.default_periods if periods is None else periods, design)
    summary = view.estimates() | risk.summarise(None, level)
    diagnostics = [*(Diagnostic.note("given", note) for note in notes), *fit.diagnostics]
    diagnostics += issue(view.scale.diagnostics)

    bootstrap, made = None, {}
    if intervals or (tests and view.tests_need_bootstrap):
        bootstrap = fit.bootstrap(resamples, rng=rng, progress=progress)
        diagnostics += failed_refits(bootstrap.failures, resamples)
    if intervals and bootstrap:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # said once, below
            summary |= risk.summarise(bootstrap, level)
            summary["intervals"] = view.intervals(bootstrap, resamples, level)
        diagnostics += issue(too_few_resamples(resamples, level))
    if tests:
        made = view.tests(bootstrap, resamples, rng)
        summary["tests"] = {name: dict(_NOT_RUN) for name in _TESTS_ALWAYS_LISTED} | made
    if wants_posterior:
        summary["posterior"] = view.posterior(None if posterior is True else posterior, level, rng)

    checks = judge(view.evidence, made, summary, headline_entries(summary)[:1], diagnostics)
    known = {each.code for each in diagnostics}
    diagnostics += issue(each for each in checks if each.severity == "warning" and each.code not in known)
    diagnostics = list(dict.fromkeys(diagnostics))
    summary |= {
        "checks": [asdict(check) for check in checks],
        "diagnostics": [asdict(diagnostic) for diagnostic in diagnostics],
        "notes": list(texts(diagnostics, "note")),
        "warnings": list(texts(diagnostics, "warning")),
        "seed": int(rng) if isinstance(rng, Integral) else None,
    }
    summary["verdict"] = verdict(findings(summary), fit.n)._asdict()
    outline_of(summary).describe_in_summary()
    return summary


def _pairs(at: Sequence[tuple[float, float]]) -> Array:
    pairs = np.atleast_2d(np.asarray(at, dtype=float)) if len(at) else np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError(f"levels must be pairs of finite numbers, such as [(4.0, 3.2)]; got {list(at)}")
    return pairs
