"""The released `fit` and `compare`, and what they return."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
from tests.release.helpers import T, assert_band, assert_frozen, both, each_way

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.mark.parametrize("margins", ["ranks", "uniform", "gev", "gumbel", "gev-penalised", "spline"])
def test_fit(uniforms, frame, margins):
    data = uniforms if margins == "uniform" else frame
    fit = both(sbevc.fit, data=data, method="gumbel", margins=margins, survival=False, symmetric=True)
    assert isinstance(fit, sbevc.Fit)
    assert (fit.method, fit.margins, fit.survival, fit.symmetric) == ("gumbel", margins, False, True)
    assert (fit.n, fit.dropped, dict(fit.options), fit.converged) == (60, 0, {}, True)
    assert_array_equal(fit.data, data)
    assert len(fit.marginals) == (0 if margins in ("ranks", "uniform") else 2)
    assert fit.loglik == pytest.approx(fit.copula.logpdf(*fit.pseudo_observations.T).sum())
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    (theta,) = fit.parameters
    assert theta.name == "theta"
    assert abs(theta.value - 2) < 4 * theta.standard_error < 2
    sample = both(fit.sample, {"rng": 0}, n=5)
    assert sample.shape == (5, 2)
    assert np.all(sample > 1 if fit.marginals else sample < 1)
    assert_frozen(fit, "method")


def test_default_fit(frame):
    fit = sbevc.fit(frame)
    assert (fit.method, fit.margins, fit.survival, fit.symmetric) == ("sbevc", "ranks", False, False)
    assert (fit.tails, fit.trend, fit.unpaired.shape) == (("upper", "upper"), None, (0, 2))
    assert fit.copula.kendall_tau() == pytest.approx(0.5, abs=0.2)


def test_survival_and_options(frame):
    fit = sbevc.fit(-frame, "bernstein", survival=True, degree=5)
    assert (fit.survival, dict(fit.options)) == (True, {"degree": 5})
    assert fit.copula.lower_tail() > fit.copula.upper_tail() == 0


@pytest.mark.parametrize("method", ["cfg", "pickands"])
def test_fits_without_a_density(frame, method):
    fit = sbevc.fit(frame, method)
    assert not fit.copula.has_density
    assert np.isnan(fit.loglik)
    for density in (fit.copula.pdf, fit.copula.logpdf):
        with pytest.raises(ValueError, match="density"):
            density(0.3, 0.6)


def test_doubts_about_the_data(frame):
    data = frame.assign(tide=-frame["tide"])
    data.iloc[0, 0] = np.nan
    with pytest.warns(sbevc.DataWarning) as caught:
        fit = sbevc.fit(data, "cfg")
    assert (fit.n, fit.dropped, tuple(fit.columns)) == (59, 1, ("rain", "tide"))
    assert_array_equal(fit.unpaired, data[:1])
    assert isinstance(fit.warnings, tuple)
    assert str(caught[0].message) in fit.warnings


def test_joint_risk(uniform_fit):
    fit, x, y = uniform_fit, 0.8, 0.9
    joint = fit.copula.sf(x, y)
    chances = {"and": joint, "or": 0.3 - joint, "y|x": joint / 0.2, "x|y": joint / 0.1}
    for kind, chance in chances.items():
        assert both(fit.exceedance, x=x, y=y, kind=kind) == pytest.approx(chance)
    assert both(fit.return_level, {"per_year": 2}, period=10) == pytest.approx((0.95, 0.95))
    for kind in ("and", "or"):
        assert both(fit.return_period, {"per_year": 2}, x=x, y=y, kind=kind) == pytest.approx(
            0.5 / chances[kind]
        )
        curve = both(fit.return_curve, {"per_year": 2, "points": 7}, period=10, kind=kind)
        assert curve.shape == (7, 2)
        assert_allclose(fit.return_period(*curve.T, kind, per_year=2), 10, rtol=1e-4)


def test_undated_and_annual_rows_are_one_a_year(frame, annual):
    dated = annual.set_axis(pd.date_range("1960", periods=60, freq="YS"))
    for data in (frame.to_numpy(), frame, annual, dated):
        fit = sbevc.fit(data, "gumbel", "gev")
        assert fit.return_level(10) == pytest.approx([margin.ppf(0.9) for margin in fit.marginals])
        assert fit.return_period(13, 12) == pytest.approx(1 / fit.exceedance(13, 12))
        assert_allclose(fit.return_curve(10, points=3), fit.return_curve(10, per_year=1, points=3))
    pd.testing.assert_frame_equal(fit.design_pairs(10), fit.design_pairs(10, per_year=1))


@pytest.mark.parametrize("model", ["fit", "tail"])
@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_design_pairs(model, kind, request):
    model = request.getfixturevalue(model)
    pairs = both(model.design_pairs, {"per_year": 12, "points": 5}, period=50, kind=kind)
    assert len(pairs) == 5
    assert_allclose(model.return_period(pairs["rain"], pairs["tide"], kind, per_year=12), 50, rtol=1e-3)
    assert pairs.loc[pairs["most_likely"], "relative_density"].tolist() == pytest.approx([1])


def test_kendall_event(uniform_fit):
    (theta,), t = uniform_fit.parameters, uniform_fit.copula.cdf(0.8, 0.9)
    chance = 1 - t + t * np.log(t) / theta.value
    assert both(uniform_fit.exceedance, x=0.8, y=0.9, kind="kendall") == pytest.approx(chance, rel=1e-3)


@pytest.mark.parametrize(("tails", "signs"), [(("upper", "lower"), [1, -1]), ("lower", [-1, -1])])
def test_lower_tails(frame, fit, tails, signs):
    turned = sbevc.fit(frame * signs, "gumbel", "gev", tails=tails)
    assert turned.tails == tuple("upper" if sign > 0 else "lower" for sign in signs)
    assert_allclose(turned.return_level(10), np.multiply(signs, fit.return_level(10)), rtol=1e-4)
    assert turned.exceedance(*np.multiply(signs, 12)) == pytest.approx(fit.exceedance(12, 12), rel=1e-3)


def test_trend(annual):
    fit = sbevc.fit(annual, "gumbel", "gev", trend=True)
    assert fit.trend.at == 2019
    assert_allclose(fit.trend.slopes, [0.05, 0], atol=0.03)
    later = both(fit.at_trend, value=2029)
    assert isinstance(later, sbevc.Fit)
    assert later.trend.at == 2029
    assert_allclose(
        np.subtract(later.return_level(10), fit.return_level(10)), np.multiply(10, fit.trend.slopes)
    )
    with pytest.warns(sbevc.DataWarning):
        fit.at_trend(2500)
    named = sbevc.fit(annual.assign(heat=annual.index), "gumbel", "gev", trend="heat")
    assert named.trend.name == "heat"
    for other in [
        named,
        *(sbevc.fit(annual, "gumbel", "gev", trend=by) for by in ("time", annual.index.to_numpy())),
    ]:
        assert_allclose(other.trend.slopes, fit.trend.slopes, atol=1e-5)


def test_goodness_of_fit(uniform_fit):
    calls = []
    result = uniform_fit.goodness_of_fit_test(resamples=20, rng=0, progress=lambda *at: calls.append(at))
    assert (result.n, calls[-1]) == (60, (20, 20))
    assert result.statistic > 0
    assert 1 / 21 <= result.p_value <= 1


def test_bootstrap(uniform_fit, bootstrap):
    band, calls = both(bootstrap.band, t=T, level=0.8), []
    assert_band(band)
    assert_array_equal(both(uniform_fit.band, {"rng": 0, "resamples": 20}, t=T, level=0.8), band)
    again = uniform_fit.bootstrap(resamples=20, rng=0, progress=lambda *at: calls.append(at))
    assert_array_equal(again.band(T, 0.8), band)
    assert calls[-1] == (20, 20)
    assert len(bootstrap.failures) == 0
    for statistic in ("kendall_tau", lambda fit: fit.copula.kendall_tau()):
        low, high = both(bootstrap.interval, statistic=statistic, level=0.9)
        assert low < uniform_fit.copula.kendall_tau() < high


def test_posterior(paper_fit, posterior):
    assert posterior.chain.shape == (20, 10, 4)
    assert posterior.coefficients.shape == (200, 4)
    assert_band(both(posterior.band, t=T, level=0.8))
    assert_allclose(both(posterior.mean, t=T), paper_fit.copula.pickands(T), atol=0.1)
    assert 0 < posterior.acceptance < 1
    assert posterior.effective_sample_size == pytest.approx(200 / posterior.autocorrelation_time)
    assert posterior.r_hat >= 1
    assert not posterior.mixed
    other = paper_fit.posterior(draws=20, walkers=10, burn_in=0, thin=2, move="differential", weight=1, rng=0)
    assert other.chain.shape == (2, 10, 4)


def test_save_and_load(tmp_path, fit):
    sbevc.save(fit, tmp_path / "a.json")
    sbevc.save(fit=fit, path=tmp_path / "b.json")
    assert both(sbevc.load, source=tmp_path / "a.json") == fit
    assert sbevc.load(io.BytesIO((tmp_path / "b.json").read_bytes())) == fit


def test_compare(uniforms):
    calls = []
    keywords = {"folds": 2, "groups": np.arange(60) // 3, "options": {"bernstein": {"degree": 3}}, "rng": 1}
    keywords["progress"] = lambda *at: calls.append(at)
    model = {"margins": "uniform", "survival": True, "symmetric": True}
    for results in each_way(
        sbevc.compare, keywords, data=1 - uniforms, methods=["bernstein", "gumbel"], **model
    ):
        assert isinstance(results, list)
        best, other = results
        assert (best.method, other.method, best.error, other.error) == ("gumbel", "bernstein", None, None)
        assert best.loglik_cv > other.loglik_cv
        assert other.standard_error > 0
        assert dict(other.fit.options) == {"degree": 3}
        assert (best.fit.margins, best.fit.survival, best.fit.symmetric) == ("uniform", True, True)
    assert calls[-1] == (2, 2)


def test_compare_with_tails_and_trend(annual):
    (result,) = sbevc.compare(-annual, ["gumbel"], "gev", tails=("lower", "lower"), trend=True, folds=2)
    assert (result.fit.tails, result.fit.trend.at) == (("lower", "lower"), 2019)
    assert result.loglik_cv > 0


@pytest.mark.parametrize("margins", ["gev", "gumbel", "gev-penalised"])
def test_joint(frame, margins):
    together, apart = (sbevc.fit(frame, "gumbel", margins, joint=joint) for joint in (True, False))
    assert (together.joint, apart.joint) == (True, False)
    assert together.return_level(20) == pytest.approx(apart.return_level(20), rel=0.1)
    assert together.marginals != apart.marginals
    assert together.parameters[0].standard_error > 0


def test_rate_and_diagnostics(annual):
    assert (sbevc.fit(annual, "cfg").per_year, sbevc.fit(annual.to_numpy(), "cfg").per_year) == (1, None)
    rising = sbevc.fit(annual, "cfg")
    (trend,) = (found for found in rising.diagnostics if found.code == "trend")
    assert trend.severity == "warning"
    assert ("trend=" in trend.remedy, "--trend" in trend.command_remedy) == (True, True)
    assert any(warning.startswith(trend.finding) for warning in rising.warnings)
    assert isinstance(rising.notes, tuple)
