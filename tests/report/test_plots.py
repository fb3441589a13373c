"""What the figures draw, read back from their axes."""

from dataclasses import replace

import numpy as np
import pytest

import sbevc
from sbevc import report
from sbevc.report.copula_plots import draw_points
from sbevc.report.fit.fit_plots import plot_design
from sbevc.report.fit.fit_tables import design_pairs
from sbevc.report.html import embed, new_figure

TRUTH = sbevc.Khoudraji(sbevc.Gumbel(4), beta=0.4)
DATA = -np.log(-np.log(TRUTH.sample(200, rng=0)))


@pytest.fixture(scope="module")
def fit():
    return replace(sbevc.fit(DATA, "cfg", "gev"), copula=TRUTH)


@pytest.fixture
def ax():
    return new_figure(3, 2.5).add_subplot()


def test_pickands_with_its_band_and_triangle(ax):
    assert report.plot_pickands(TRUTH, ax, band=([0, 0.5, 1], [1, 0.8, 1], [1, 0.9, 1])) is ax
    t, values = ax.lines[0].get_data()
    np.testing.assert_array_equal(values, TRUTH.pickands(t))
    assert [0.5, 0.5] in ax.patches[0].get_xy().tolist()
    assert [0.5, 0.8] in ax.collections[0].get_paths()[0].vertices.tolist()


def test_the_density_is_not_transposed(fit, ax):
    report.plot_density(fit, ax)
    contours = ax.collections[0]
    vertices = contours.get_paths()[list(contours.levels).index(2)].vertices
    inner = vertices[((vertices > 0.2) & (vertices < 0.8)).all(axis=1)]
    assert len(inner) > 10
    np.testing.assert_allclose(TRUTH.pdf(*inner.T), 2.5, atol=0.55)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), fit.pseudo_observations)


@pytest.mark.parametrize("copula", [TRUTH, sbevc.Survival(TRUTH)])
def test_the_spectral_atoms_are_stated(copula, ax):
    report.plot_spectral(copula, ax)
    left, right = TRUTH.spectral_atoms()
    assert [text.get_text() for text in ax.texts] == [f"mass at 0: {left:.2f}", f"mass at 1: {right:.2f}"]


@pytest.mark.parametrize("kind", ["and", "or"])
def test_return_curves_have_their_period(fit, ax, kind):
    report.plot_return_periods(fit, ax, periods=[20], kind=kind, per_year=2)
    np.testing.assert_allclose(fit.return_period(*ax.lines[1].get_data(), kind, per_year=2), 20, rtol=1e-6)


def test_a_survival_fit_has_curves_of_joint_lows(fit, ax):
    lows = replace(fit, copula=sbevc.Survival(TRUTH), _options=replace(fit._options, survival=True))
    x, y = report.plot_return_periods(lows, ax, periods=[20]).lines[1].get_data()
    u, v = lows.marginals[0].cdf(x), lows.marginals[1].cdf(y)
    np.testing.assert_allclose(lows.copula.cdf(u, v), 0.05, rtol=1e-6)


def test_observed_and_fitted_tails_agree_on_a_large_sample(ax):
    large = replace(sbevc.fit(TRUTH.sample(50_000, rng=1), "cfg"), copula=TRUTH)
    observed, fitted, _ = report.plot_tail(large, ax).lines
    np.testing.assert_allclose(observed.get_ydata()[:180], fitted.get_ydata()[:180], atol=0.02)


def test_margin_quantiles(fit, ax):
    expected, observed = report.plot_margin(fit, ax, column=1).lines[0].get_data()
    np.testing.assert_array_equal(observed, np.sort(DATA[:, 1]))
    np.testing.assert_allclose(fit.marginals[1].cdf(expected), np.arange(1, 201) / 201)


@pytest.mark.parametrize("plot", [report.plot_data, report.plot_density, report.plot_margin])
def test_column_names_are_drawn_as_text(fit, ax, plot):
    plot(replace(fit, columns=(r"$\nosuchcommand$", "US$ and C$")), ax)
    embed(ax.figure)
    assert r"\$\nosuchcommand\$" in ax.get_xlabel() + ax.get_ylabel()


def test_figures_follow_a_lower_tail_and_a_trend(ax):
    data = DATA * [1, -1] + 0.05 * np.arange(200)[:, None]
    lows = sbevc.fit(data, "gumbel", "gumbel", tails=("upper", "lower"), trend=True)
    rows, curve = report.plot_return_periods(lows, ax, periods=[20]).lines
    np.testing.assert_allclose(lows.return_period(*curve.get_data()), 20, rtol=1e-6)
    np.testing.assert_allclose(rows.get_xydata(), DATA * [1, -1] + 0.05 * 199, atol=0.6)
    dots, line = report.plot_margin(lows, new_figure().add_subplot(), column=1, kind="levels").lines
    np.testing.assert_allclose(line.get_ydata(), lows.return_level(line.get_xdata())[1])
    assert dots.get_xdata()[np.argmin(dots.get_ydata())] == pytest.approx(201)


def test_curves_stop_at_zero_only_if_the_record_does(ax):
    flows = np.exp(DATA / 2)
    for shift, negative in [(0, False), (-flows.min() - 1e-6, True)]:
        fitted = sbevc.fit(flows + shift, "cfg", "gumbel")
        fitted = replace(fitted, marginals=(sbevc.GEV(1, 1, 0), sbevc.GEV(1, 1, 0)))
        assert fitted.return_curve(20).min() < 0
        curve = report.plot_return_periods(fitted, ax, periods=[20]).lines[-1].get_xydata()
        assert (curve.min() < 0, curve.min() < 0.2) == (negative, True)


def test_design_pairs_and_levels_asked_about_are_marked(fit, ax):
    pairs = design_pairs(report.summarise_fit(fit, periods=[50]))
    plot_design(fit, ax, asked=[(9, 1.5)], pairs=pairs, periods=[50], kind="and", per_year=1)
    assert [text.get_text() for text in ax.texts] == [*"ABCDE", "9, 1.5"]
    x, y = np.transpose([text.xy for text in ax.texts[:-1]])
    np.testing.assert_allclose(fit.return_period(x, y), 50, rtol=1e-6)
    assert ax.get_xlim()[1] > 9


def test_a_million_points_are_thinned_without_losing_an_outlier(ax):
    points = np.random.default_rng(0).normal(size=(1_000_000, 2))
    points[123_457] = -9, 9
    draw_points(ax, points)
    drawn = ax.lines[0].get_xydata()
    assert len(drawn) < 50_000
    assert [-9, 9] in drawn.tolist()
