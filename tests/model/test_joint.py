"""Margins fitted together with the copula."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import sbevc
from sbevc import GEV
from sbevc.copulas.parent_families import Clayton
from sbevc.model.options import MaximaOptions
from tests.estimators.r_values import r_sample, r_table
from tests.many_fits.pairs.helpers import command

pytestmark = pytest.mark.filterwarnings("error::sbevc.DataWarning", "error::RuntimeWarning")

MARGINS = GEV(10, 3, 0.1), GEV(5, 1, -0.1)


def levels(points, margins=MARGINS):
    return np.column_stack([margin.ppf(column) for margin, column in zip(margins, points.T, strict=True)])


def parameters(fit):
    return np.array([[each.location, each.scale, each.shape] for each in fit.marginals]).ravel()


def joint(data, method="gumbel", margins="gev", **options):
    return sbevc.fit(data, method, margins, joint=True, **options)


COMPLETE = levels(r_sample("a")[:80])
GAPS = COMPLETE.copy()
GAPS[:40, 0] = GAPS[74:, 1] = np.nan
TIME = (np.arange(1, 81) - 80) / 80
RECORDS = {
    "complete": (COMPLETE, {}),
    "gaps": (GAPS, {}),
    "trend": (GAPS + np.outer(TIME, [2, -1]), {"trend": TIME}),
    "gumbel-margins": (GAPS, {"margins": "gumbel"}),
    "rounded": (GAPS.round(2), {}),
}
METHODS = {"log": "gumbel", "neglog": "galambos", "hr": "husler-reiss"}


@pytest.mark.parametrize("row", list(r_table("joint_fits").itertuples()), ids=lambda r: f"{r.case}-{r.model}")
def test_parametric_fits_equal_evd(row):
    data, options = RECORDS[row.case]
    fit = joint(data, METHODS[row.model], **options)
    (theta,) = fit.parameters
    expected = [row.loc1, row.scale1, row.shape1, row.loc2, row.scale2, row.shape2]
    assert parameters(fit) == pytest.approx(expected, abs=1e-3)
    assert (fit.trend.slopes if fit.trend else (0, 0)) == pytest.approx((row.slope1, row.slope2), abs=2e-3)
    power = -1 if row.model == "log" else 1  # evd's logistic parameter is 1 / theta
    assert theta.value == pytest.approx(row.dep**power, rel=1e-3)
    assert theta.standard_error / theta.value == pytest.approx(row.dep_error / row.dep, rel=5e-3)
    assert fit.loglik == pytest.approx((row.separate_deviance - row.deviance) / 2, abs=2e-3)
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)


def test_a_survival_fit_maximises_a_likelihood_written_from_public_parts():
    data = levels(sbevc.Survival(sbevc.Gumbel(2)).sample(50, rng=1))
    with warnings.catch_warnings(action="ignore", category=sbevc.DataWarning):  # that these are not minima
        fit = joint(data, survival=True)

    def cost(point):
        columns = list(zip((GEV(*point[:3]), GEV(*point[3:6])), data.T, strict=True))
        loglik = sbevc.Survival(sbevc.Gumbel(point[6])).logpdf(*(gev.cdf(x) for gev, x in columns)).sum()
        return -loglik - sum(gev.logpdf(x).sum() for gev, x in columns)

    found = np.append(parameters(fit), fit.parameters[0].value)
    best = minimize(cost, found, method="SLSQP", bounds=np.add.outer(found, [-0.01, 0.01]))
    assert cost(found) - best.fun < 1e-4


@pytest.mark.parametrize("method", ["asymmetric-gumbel", "sbevc"])
def test_a_symmetric_fit_is_exchangeable(method):
    fit = joint(levels(sbevc.Khoudraji(sbevc.Gumbel(4), 0.7, 0.8).sample(150, rng=2)), method, symmetric=True)
    assert fit.copula.pickands(0.3) == pytest.approx(fit.copula.pickands(0.7))
    assert all(each.standard_error > 0 for each in fit.parameters)


@pytest.mark.parametrize("method", ["gumbel", "sbevc"])
def test_coarse_rounding_leaves_the_dependence_and_the_margins(method):
    data = levels(sbevc.Gumbel(4).sample(600, rng=3))
    exact, rounded = joint(data, method), joint((data / [2, 0.7]).round() * [2, 0.7], method)
    assert rounded.copula.kendall_tau() == pytest.approx(exact.copula.kendall_tau(), abs=0.015)
    assert rounded.return_level(100) == pytest.approx(exact.return_level(100), rel=0.04)


def test_a_long_record_improves_its_short_neighbour():
    errors = []
    for seed in range(6):
        data = levels(sbevc.Khoudraji(sbevc.Gumbel(6), beta=0.8).sample(200, rng=seed))
        data[30:, 0] = np.nan
        estimates = joint(data, "sbevc").marginals[0], GEV.fit(data[:30, 0])
        errors.append([np.log(each.ppf(0.99) / MARGINS[0].ppf(0.99)) for each in estimates])
    together, separate = np.linalg.norm(errors, axis=0)
    assert together < 0.75 * separate


@pytest.mark.parametrize("method", ["sbevc", "asymmetric-gumbel", "gumbel"])
def test_columns_without_dependence_keep_their_separate_margins(method):
    data = levels(sbevc.Independence().sample(60, rng=0))
    separate = sbevc.fit(data, method, "gev")
    assert parameters(joint(data, method)) == pytest.approx(parameters(separate), abs=1e-3)


@pytest.mark.parametrize("method", ["gumbel", "sbevc"])
def test_end_points_stay_clear_of_an_observation_that_holds_both_maxima(method):
    """With shapes this low, the plain likelihood grows without bound toward that observation."""
    data = levels(sbevc.Gumbel(3).sample(40, rng=4), [GEV(10, 3, -0.6)] * 2)
    data = np.vstack((data, data.max(axis=0) + 0.05))
    fit = joint(data, method)
    assert fit.converged
    assert fit.pseudo_observations.max() < 1 - 1e-4


def test_without_a_maximum_the_margins_are_separate_and_the_fit_says_so():
    data = np.column_stack((COMPLETE[:, 0], 2 * COMPLETE[:, 0] + 1))
    with pytest.warns(sbevc.DataWarning):
        fit = joint(data)
    assert not fit.converged
    assert "no-joint-maximum" in {each.code for each in fit.diagnostics}
    assert fit.marginals[0] == GEV.fit(data[:, 0])


def test_a_margin_that_the_copula_pulls_from_its_own_values_is_reported():
    data = levels(sbevc.Gumbel(5).sample(200, rng=5))
    data[50:] += [np.nan, 2]  # The second gauge was moved once the first had closed.
    with pytest.warns(sbevc.DataWarning):
        fit = joint(data)
    (pulled,) = (each for each in fit.diagnostics if each.code in ("strained-margin", "margin-misfit"))
    assert "'x'" in pulled.finding


def test_a_copula_that_is_not_extreme_value_is_reported():
    with pytest.warns(sbevc.DataWarning):
        fit = joint(levels(Clayton(3).sample(100, rng=0)))
    assert "joint-not-extreme-value" in {each.code for each in fit.diagnostics}


@pytest.mark.parametrize("margins", ["gev", "gev-penalised"])
def test_refits_are_joint_and_narrow_the_interval_of_a_short_record(margins):
    data = levels(sbevc.Gumbel(5).sample(300, rng=6))
    data[25:, 0] = np.nan
    together, separate = (
        np.diff(fit.bootstrap(20, rng=0).interval(lambda refit: refit.return_level(100)[0], 0.8))
        for fit in (joint(data, margins=margins), sbevc.fit(data, "gumbel", margins))
    )
    assert together < 0.7 * separate


def test_a_refit_has_the_likelihood_of_its_own_data():
    refit = joint(COMPLETE).bootstrap(20, rng=0)._refits[0]
    with warnings.catch_warnings(action="ignore", category=sbevc.DataWarning):
        assert refit.loglik == pytest.approx(joint(refit.data).loglik, abs=1e-3)


def test_a_saved_fit_stays_joint(tmp_path):
    fit = joint(GAPS.round(1), "sbevc", trend=TIME)
    sbevc.save(fit, tmp_path / "model.json")
    loaded = sbevc.load(tmp_path / "model.json")
    assert loaded == fit
    assert loaded.joint
    assert loaded.loglik == fit.loglik


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "margins of the GEV family, not 'ranks'"),
        ({"margins": "spline"}, "margins of the GEV family, not 'spline'"),
        (
            {"margins": "gev", "method": "cfg"},
            "which 'cfg' does not; choose one of the methods sbevc, gumbel",
        ),
    ],
)
def test_other_margins_and_methods_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sbevc.fit(COMPLETE, joint=True, **options)


def test_the_command_fits_jointly_but_not_over_a_threshold(tmp_path):
    pd.DataFrame(GAPS, columns=["a", "b"]).to_csv(file := tmp_path / "gaps.csv", index=False)
    printed = json.loads(
        command("fit", file, "--margins", "gev", "--method", "gumbel", "--joint", "--json").stdout
    )
    assert printed["joint"]
    assert printed["kendall_tau"] == pytest.approx(joint(GAPS).copula.kendall_tau())
    assert "does not go with --joint" in command("fit", file, "--threshold", 0.9, "--joint").output


def test_options_that_are_off_are_left_out_so_that_older_manifests_still_match():
    assert not {"joint", "shape_prior"} & MaximaOptions(margins="gev-penalised").keywords().keys()
    chosen = MaximaOptions(margins="gev-penalised", joint=True, shape_prior=(0.1, 0.2)).keywords()
    assert (chosen["joint"], chosen["shape_prior"]) == (True, ((0.1, 0.2), (0.1, 0.2)))
