"""The margins "gev-penalised", and a user's own prior on the shape."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
from sbevc import GEV
from sbevc.copulas.parent_families import Clayton
from sbevc.estimators import observation_logliks
from sbevc.margins.gev_column import SHAPE
from sbevc.margins.gev_posterior import PosteriorColumn
from sbevc.model.joint_likelihood import rounded_sample
from sbevc.model.joint_posterior import _JointDensity

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning", "error::RuntimeWarning")

POINTS = sbevc.Gumbel(2.5).sample(40, rng=1)
DATA = GEV(10, 2, 0.3).ppf(POINTS)


def fit(data, method="gumbel", **options):
    return sbevc.fit(data, method, "gev-penalised", **options)


def codes(model):
    return {each.code for each in model.diagnostics}


def shapes_by_quadrature(values, step):
    """Shapes and their masses under the flat prior, on a grid of the usual parameters."""
    grid = np.meshgrid(np.linspace(8, 12, 20), np.exp(np.linspace(-0.4, 1.6, 20)))
    location, scale = (each.reshape(-1, 1) for each in grid)
    levels, counts = np.unique(values, return_counts=True)
    shapes, masses = np.linspace(-0.5, 1.4, 96), []
    for law in (GEV(0, 1, shape) for shape in shapes):
        if step:
            below, above = (law.cdf((levels + side * step / 2 - location) / scale) for side in (-1, 1))
            terms = above - below * (levels > levels[0])  # The lowest pile is censored.
        else:
            terms = law.pdf((levels - location) / scale) / scale
        masses.append(np.prod(terms**counts, axis=1).sum())
    return shapes, np.divide(masses, sum(masses))


@pytest.mark.parametrize("step", [0, 2])
def test_the_posterior_is_that_of_quadrature(step):
    data = (DATA / step).round() * step if step else DATA
    shapes, masses = shapes_by_quadrature(data[:, 0], step)
    # The last prior is contradicted, and leaves a mode near its centre and another near the data's.
    for prior in [None, (0.1, 0.08), (-0.1, 0.03)]:
        expected = np.average(shapes, weights=masses * stats.t(4, *(prior or (0.1, 0.4))).pdf(shapes))
        assert fit(data, "cfg", shape_prior=prior).marginals[0].shape == pytest.approx(expected, abs=0.012)
    points, weights, _ = PosteriorColumn(data[:, 0]).posterior(None)
    for cut in (0.11, 0.61):
        assert weights @ (points[:, SHAPE] < cut) == pytest.approx(masses[shapes < cut].sum(), abs=0.02)


@pytest.mark.parametrize(("survival", "step"), [(False, 1e-12), (False, 1.0), (True, 1.0)])
def test_the_joint_density_is_the_columns_times_a_gumbel_copula(survival, step):
    data = DATA / step
    data = np.vstack((data[:25].round(), data[25:32].round() + [0.1 * np.pi, 0] * POINTS[25:32]))
    columns = [PosteriorColumn(values) for values in data.T]
    start = np.concatenate([column.start for column in columns])
    points = np.append(start, 0) + np.random.default_rng(0).normal(0, 0.1, (3, 7))
    for point, found in zip(points, _JointDensity(columns, start, survival).log_density(points), strict=True):
        parts = list(zip(columns, np.split(point[:-1], 2), strict=True))
        sample = rounded_sample(data, data, [GEV(*column.parameters(part)[:3]) for column, part in parts])
        tau = 1 / (1 + np.exp(-point[-1]))
        expected = observation_logliks(sbevc.Gumbel(1 / (1 - tau)), sample.flipped() if survival else sample)
        margins = sum(column.logliks(part[None])[0] for column, part in parts)
        assert found == pytest.approx(margins + expected.sum() + np.log(tau * (1 - tau)), abs=1e-5)


def test_the_base_prior_is_flat_in_the_location_the_log_scale_the_shape_and_the_slope():
    time = np.linspace(-1, 0, 40)
    column, gaps = PosteriorColumn(DATA[:, 0], time), []

    def usual(point):
        location, scale, shape, slope = column.parameters(point)
        return np.array([location, np.log(scale), shape, slope])

    for point in column.start + np.random.default_rng(0).normal(0, 0.3, (4, 4)):
        jacobian = [(usual(point + step) - usual(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
        *gev, slope = column.parameters(point)
        loglik = GEV(*gev).logpdf(DATA[:, 0] - slope * time).sum()
        gaps.append(column.logliks(point[None])[0] - loglik - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-6


def test_a_very_heavy_tail_is_not_understated(shared):
    heavy = fit(pd.read_csv(shared / "cases" / "at-0.3" / "heavy.csv", index_col="year"), joint=True)
    lower, upper = heavy.bootstrap(39, rng=0).interval(lambda refit: refit.return_level(100))
    assert np.all((lower < 2160) & (upper > 2160) & (np.array(heavy.return_level(100)) > 2160 / 2))


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (sbevc.Independence().sample(60, rng=0), "independence"),
        (Clayton(3).sample(60, rng=0), "not-extreme-value"),
        (sbevc.Gumbel(2).sample(201, rng=0), "long-record"),
        (POINTS[:, [0, 0]], "no-maximum"),
    ],
)
def test_margins_that_are_kept_apart_are_the_separate_ones_and_say_why(points, reason, tmp_path):
    data = GEV(10, 2, 0.1).ppf(points)
    sbevc.save(fit(data, joint=True), tmp_path / "model.json")
    asked = sbevc.load(tmp_path / "model.json")
    assert asked.marginals == fit(data).marginals
    assert sbevc.report.summarise_fit(asked, periods=[])["margins_apart"] == reason


@pytest.mark.parametrize("joint", [False, True])
def test_the_refits_margins_and_dependence_err_together(joint):
    refits = fit(DATA, joint=joint).bootstrap(100, rng=0)._refits
    figures = [[*np.log(refit.return_level(100)), refit.copula.theta] for refit in refits]
    correlations = stats.spearmanr(figures).statistic
    assert correlations[0, 1] > 0.4
    assert correlations[0, 2] > 0.15


@pytest.mark.parametrize("joint", [False, True])
def test_each_columns_own_prior_governs_its_interval(joint):
    refits = fit(DATA, joint=joint, shape_prior=[(0.3, 0.02), (0.3, 1)]).bootstrap(39, rng=0)
    lower, upper = refits.interval(lambda refit: [margin.shape for margin in refit.marginals], 0.8)
    assert lower[0] < 0.3 < upper[0]
    assert upper[0] - lower[0] < 0.12 < 0.15 < upper[1] - lower[1]


def test_a_pile_of_zeros_does_not_make_the_tail_wild():
    values = GEV(10, 2, 0.1).ppf(sbevc.Gumbel(2).sample(100, rng=2))
    whole, cut = (fit(data, joint=True).return_level(100) for data in (values, np.maximum(values - 10.5, 0)))
    assert np.add(cut, 10.5) == pytest.approx(whole, rel=0.12)


@pytest.mark.parametrize("fill", [9.97e36, -1e20])
def test_a_fill_value_among_rounded_ones_is_warned_of(fill):
    assert "missing-value-code" in codes(fit(np.vstack((DATA.round(), [fill, 12])), joint=True))


@pytest.mark.parametrize(("fitter", "n"), [(fit, 80), (sbevc.fit_tail, 3000)])
def test_only_a_prior_that_the_data_contradict_draws_a_warning(fitter, n):
    data = GEV(10, 2, 0.5).ppf(sbevc.Gumbel(2).sample(n, rng=0))
    assert "prior-conflict" not in codes(fitter(data, shape_prior=(0.5, 0.05)))
    wrong = fitter(data * [1, -1], tails=("upper", "lower"), shape_prior=[(0.5, 0.05), (-0.1, 0.05)])
    (conflict,) = (each for each in wrong.diagnostics if each.code == "prior-conflict")
    assert "'y' has a heavier tail" in conflict.finding


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (0.1, "a centre and a scale"),
        ("ab", "a centre and a scale"),
        ([(0.1, 0.1)] * 3, "a centre and a scale"),
        ([(0.1, 0.1), None], "a centre and a scale"),
        ((0.1, 0), "scale of shape_prior"),
        ((np.nan, 0.1), "centre of shape_prior"),
    ],
)
def test_impossible_priors_are_refused(prior, message):
    with pytest.raises(ValueError, match=message):
        fit(DATA, shape_prior=prior)


def test_a_prior_needs_margins_that_have_one():
    with pytest.raises(ValueError, match="use margins 'gev-penalised'"):
        sbevc.fit(DATA, margins="gev", shape_prior=(0.1, 0.1))
    with pytest.raises(ValueError, match="use margins 'gpd'"):
        sbevc.fit_tail(DATA, margins="gpd-mle", shape_prior=(0.1, 0.1))
