"""The names, order and stated defaults of the released parameters."""

from operator import attrgetter

import pytest

import sbevc
import sbevc.report
import sbevc.series
import sbevc.splines
import sbevc.study
from tests.release.helpers import COPULAS, EXTREME_VALUE, assert_accepts, build

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

# Each released signature, then the parameters whose default the release's API page stated. Other defaults
# may change, for example to None, so long as the parameter stays optional.
# The default of `per_year` is pinned by its effect, in the tests of the models and the report.
FUNCTIONS = {
    "Gumbel": ("theta", ""),
    "Galambos": ("theta", ""),
    "HuslerReiss": ("theta", ""),
    "TEV": ("rho, df", ""),
    "Bilogistic": ("alpha, beta", ""),
    "NegativeBilogistic": ("alpha, beta", ""),
    "Dirichlet": ("alpha, beta", ""),
    "AsymmetricMixed": ("alpha, beta", ""),
    "MarshallOlkin": ("alpha, beta", ""),
    "Independence": ("", ""),
    "Khoudraji": ("base, alpha=1.0, beta=1.0", "alpha beta"),
    "Mixture": ("components, weights", ""),
    "SplineCopula": ("knots, coefficients", ""),
    "Survival": ("base", ""),
    "fit": (
        "data, method='sbevc', margins='ranks', survival=False, symmetric=False, *, "
        "tails=('upper', 'upper'), trend=None, joint=False, **options",
        "method margins survival symmetric tails joint",
    ),
    "fit_tail": (
        "series, threshold=0.95, method='sbevc', margins='gpd', dependence='auto', gap=None, per_year=None, "
        "tails=('upper', 'upper'), trend=None, *, lead=None",
        "threshold method margins dependence tails",
    ),
    "series.read": (
        "*sources, columns=None, date_order=None, timezone=None, tails='upper', missing=(), decimal=None, "
        "delimiter=None, encoding=None, sheet=None, header_row=None, point=None, member=None, keep=None, "
        "drop=None",
        "tails",
    ),
    "series.block_maxima": (
        "series, block='year', start_month=1, coverage=0.8, *, tails='upper'",
        "block start_month coverage tails",
    ),
    "read_table": (
        "source, *, columns=None, missing=(), decimal=None, delimiter=None, encoding=None, sheet=None, "
        "header_row=None",
        "",
    ),
    "save": ("fit, path", ""),
    "load": ("source", ""),
    "compare": (
        "data, methods=None, margins='ranks', survival=False, symmetric=False, *, tails=('upper', 'upper'), "
        "trend=None, folds=10, groups=None, options=None, rng=0, progress=None",
        "methods margins survival symmetric tails folds rng",
    ),
    "pseudo_observations": ("data, *, ties='average'", "ties"),
    "GEV": ("location, scale, shape", ""),
    "GEV.fit": ("values", ""),
    "SplineMargin": ("knots, coefficients", ""),
    "SplineMargin.fit": ("values, *, support=None, size=None, penalty=None", ""),
    "extreme_value_test": (
        "data, survival=False, *, variance='fsample', ties=True, resamples=200, rng=None",
        "survival variance ties resamples",
    ),
    "exchangeability_test": ("data, *, resamples=999, rng=None", "resamples"),
    "independence_test": ("data", ""),
    "study.run": (
        "study, out, *, engine='local', master=None, workers=None, replicates=None, methods=None, "
        "margins=None, seed=None, progress=None, timeout=None, redo=None, with_files=None, "
        "executor_writes=False, executor_wait=600, redo_failed=False",
        "engine executor_writes executor_wait redo_failed",
    ),
    "study.load": ("folder, columns=None", "columns"),
    "study.summarise": ("folder, *, baseline=None", "baseline"),
    "study.replay": ("folder, row, *, estimator=None", "estimator"),
    "report.plot_pickands": ("model, ax=None, *, band=None, label=None, color=None", ""),
    "report.plot_density": ("model, ax=None, *, points=None", ""),
    "report.plot_spectral": ("model, ax=None", ""),
    "report.plot_data": ("fit, ax=None", ""),
    "report.plot_tail": ("fit, ax=None", ""),
    "report.plot_margin": ("fit, ax=None, *, column=0, kind='quantiles', per_year=1", "column kind"),
    "report.plot_return_periods": ("fit, ax=None, *, periods=None, kind='and', per_year=1", "kind"),
    "report.plot_threshold_stability": ("tail, figure=None, *, period=None", ""),
    "report.summarise_fit": (
        "fit, *, at=(), periods=None, per_year=1, design='and', intervals=False, tests=False, "
        "posterior=None, level=0.95, resamples=200, rng=0, notes=(), progress=None",
        "design intervals tests level resamples rng",
    ),
    "report.write_fit_report": (
        "fit, path, summary=None, *, title=None, units=None, source=None, years=None",
        "summary",
    ),
    "splines.ZeroIntegralBasis": ("knots", ""),
    "splines.clr": ("log_density, knots", ""),
    "splines.inverse_clr": ("spline, knots", ""),
    "splines.WilliamsonTransform": ("log_density, knots=(), fineness=1", "knots fineness"),
}
COPULA_METHODS = {
    "pickands": ("t, derivative=0", "derivative"),
    "cdf": ("u, v", ""),
    "sf": ("u, v", ""),
    "pdf": ("u, v", ""),
    "logpdf": ("u, v", ""),
    "conditional_cdf": ("u, v, *, given='u'", "given"),
    "conditional_ppf": ("q, value, *, given='u'", "given"),
    "sample": ("n, *, rng=None", "rng"),
    "kendall_tau": ("", ""),
    "spearman_rho": ("", ""),
    "blomqvist_beta": ("", ""),
    "upper_tail": ("", ""),
    "lower_tail": ("", ""),
    "gini": ("", ""),
}
EXTREME_VALUE_METHODS = {
    "z_cdf": ("t", ""),
    "z_pdf": ("t", ""),
    "spectral_density": ("t", ""),
    "spectral_atoms": ("", ""),
    "mirrored": ("", ""),
    "symmetrised": ("", ""),
}
# Methods of both kinds of fitted model.
MODEL_METHODS = {
    "sample": ("n, *, rng=None", ""),
    "at_trend": ("value", ""),
    "exceedance": ("x, y, kind='and'", "kind"),
    "return_period": ("x, y, kind='and', *, per_year=None", "kind"),
    "return_level": ("period, *, per_year=None", ""),
    "return_curve": ("period, kind='and', *, per_year=None, points=200", "kind points"),
    "design_pairs": ("period, kind='and', *, per_year=None, points=7", "kind points"),
    "band": ("t, level=0.95, *, rng=None, resamples=200", "level resamples"),
    "bootstrap": ("resamples=200, *, rng=None, progress=None", "resamples"),
}
# Methods of the fixtures of these names.
METHODS = {
    **{f"{model}.{name}": row for model in ("fit", "tail") for name, row in MODEL_METHODS.items()},
    "tail.chi": ("u", ""),
    "fit.goodness_of_fit_test": ("*, resamples=200, rng=None, progress=None", "resamples"),
    "fit.posterior": (
        "draws=200000, *, walkers=50, burn_in=1000, thin=6, move='differential', weight=1.0, rng=None",
        "draws walkers burn_in thin move weight",
    ),
    "bootstrap.band": ("t, level=0.95", "level"),
    "bootstrap.interval": ("statistic, level=0.95", "level"),
    "posterior.band": ("t, level=0.95", "level"),
    "posterior.mean": ("t", ""),
    "basis.__call__": ("x, derivative=0", "derivative"),
    "basis.spline": ("coefficients", ""),
    "williamson.__call__": ("x, derivative=0", "derivative"),
    "williamson.density": ("x", ""),
    "williamson.log_logit_density": ("rho", ""),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_signatures(name):
    assert_accepts(attrgetter(name)(sbevc), *FUNCTIONS[name])


@pytest.mark.parametrize("name", METHODS)
def test_method_signatures(name, request):
    owner, method = name.split(".")
    assert_accepts(getattr(request.getfixturevalue(owner), method), *METHODS[name])


@pytest.mark.parametrize("name", COPULAS)
def test_copula_signatures(name):
    copula = build(name)
    for method, row in (COPULA_METHODS | (EXTREME_VALUE_METHODS if name in EXTREME_VALUE else {})).items():
        assert_accepts(getattr(copula, method), *row)
