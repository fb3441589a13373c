import warnings
from dataclasses import replace

import numpy as np
import pytest

from sbevc.copulas import Gumbel, Independence, Khoudraji, Survival
from sbevc.margins import GEV
from sbevc.model import fit, fit_tail

MARGINALS = GEV(10, 2, 0.1), GEV(-3, 0.5, -0.2)
ANY_FIT = fit(GEV(10, 2, 0.1).ppf(Gumbel(2).sample(100, rng=0)), "cfg", "gev")
SKEWED = Khoudraji(Gumbel(3), 1, 0.5)


def model(copula):
    return replace(ANY_FIT, copula=copula, marginals=MARGINALS)


@pytest.mark.parametrize("copula", [SKEWED, Survival(SKEWED)])
def test_exceedances_are_the_frequencies_in_a_large_sample(copula):
    x, y = model(copula).sample(200_000, rng=0).T
    first, second = x > 14, y > -2.6
    counted = {"and": first & second, "or": first | second, "y|x": second[first], "x|y": first[second]}
    for kind, events in counted.items():
        assert model(copula).exceedance(14, -2.6, kind) == pytest.approx(
            events.mean(), abs=2 / len(events) ** 0.5
        )


def test_return_periods_of_two_hundred_year_levels():
    x, y = model(Independence()).return_level(100)
    assert x == pytest.approx(10 + 2 / 0.1 * ((-np.log(0.99)) ** -0.1 - 1))
    assert model(Independence()).return_period(x, y) == pytest.approx(10_000)
    either = 1 - 0.99 ** np.sqrt(2)
    assert model(Gumbel(2)).return_period(x, y, "or") == pytest.approx(1 / either)
    assert model(Gumbel(2)).return_period(x, y, per_year=12) == pytest.approx(1 / (0.02 - either) / 12)


@pytest.mark.parametrize("copula", [Independence(), SKEWED, Survival(SKEWED), Gumbel(50)])
@pytest.mark.parametrize("kind", ["and", "or"])
@pytest.mark.parametrize("period", [0.6, 100, 1e6])
def test_every_point_of_a_curve_has_its_return_period(copula, kind, period):
    x, y = model(copula).return_curve(period, kind, per_year=2, points=30).T
    assert model(copula).return_period(x, y, kind, per_year=2) == pytest.approx(period, rel=1e-6)
    assert np.all(np.diff(x) > -1e-6)
    assert np.all(np.diff(y) < 1e-6)


def test_levels_broadcast_and_may_lie_beyond_a_margins_end():
    assert model(SKEWED).exceedance([[11], [12]], [-3, -2, -1]).shape == (2, 3)
    assert model(SKEWED).return_period(12, 100) == np.inf
    with pytest.raises(ValueError, match="never exceeds the level given for y"):
        model(SKEWED).exceedance(12, 100, "x|y")


def test_ranks_answer_within_the_data_and_refuse_to_extrapolate():
    data = model(SKEWED).sample(999, rng=2)
    fitted = fit(data, "cfg")
    assert fitted.exceedance(12, -2.7) == pytest.approx(model(SKEWED).exceedance(12, -2.7), abs=0.03)
    assert fitted.return_level(10) == pytest.approx(np.sort(data, axis=0)[899])
    assert np.isnan(fitted.return_level(2000)).all()
    assert np.all((fitted.sample(50, rng=0) > 0) & (fitted.sample(50, rng=0) < 1))
    with pytest.raises(ValueError, match=r"outside the observed range.*'gev-penalised'"):
        fitted.exceedance(100, -2.7)


def test_uniform_margins_take_probabilities_as_levels():
    fitted = fit(SKEWED.sample(100, rng=0), "gumbel", "uniform")
    assert fitted.exceedance(0.9, 0.8, "or") == pytest.approx(1 - fitted.copula.cdf(0.9, 0.8))
    assert fitted.return_level(10) == pytest.approx((0.9, 0.9))


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda m: m.exceedance(1, 1, "both"), "unknown kind 'both'"),
        (lambda m: m.return_period(1, 1, "y|x"), "unknown kind"),
        (lambda m: m.return_period(1, 1, per_year=0), "per_year"),
        (lambda m: m.return_level(1), "return period must be above 1 "),
        (lambda m: m.return_curve(10, points=0), "points"),
    ],
)
def test_impossible_questions_are_refused(question, message):
    with pytest.raises(ValueError, match=message):
        question(model(SKEWED))


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_a_tied_level_is_exceeded_only_by_the_values_above_it():
    data = np.maximum(SKEWED.sample(1000, rng=0) - 0.6, 0)
    fitted = fit(data)
    for x, y in [(0, 0), (0, 0.2), (1e-9, 0)]:
        assert fitted.exceedance(x, y) == pytest.approx(np.mean((data > [x, y]).all(axis=1)), abs=0.015)
    assert fitted.return_level(2) == (0, 0)


@pytest.mark.parametrize("copula", [SKEWED, Survival(SKEWED)])
def test_kendalls_event_is_a_row_with_a_higher_distribution_function(copula):
    heights = copula.cdf(*copula.sample(200_000, rng=1).T)
    for u, v in [(0.5, 0.7), (0.95, 0.9)]:
        chance = model(copula).exceedance(MARGINALS[0].ppf(u), MARGINALS[1].ppf(v), "kendall")
        assert chance == pytest.approx(np.mean(heights > copula.cdf(u, v)), rel=0.04)
    x, y = model(copula).return_curve(50, "kendall", points=5).T
    assert model(copula).return_period(x, y, "kendall") == pytest.approx(50, rel=1e-6)


@pytest.mark.parametrize("copula", [Gumbel(2), Survival(Independence())])
def test_kendalls_period_has_its_closed_form(copula):
    w, theta = copula.cdf(0.99, 0.99), getattr(copula, "theta", 1)
    period = model(copula).return_period(*model(copula).return_level(100), "kendall")
    assert period == pytest.approx(1 / (1 - w + w * np.log(w) / theta), rel=1e-4)


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_design_pairs_lie_on_their_curve_and_hold_its_densest_point(kind):
    fitted = model(SKEWED)
    pairs = fitted.design_pairs(25, kind, per_year=2)
    assert len(pairs) == 7
    assert fitted.return_period(pairs["x"], pairs["y"], kind, per_year=2) == pytest.approx(25, rel=1e-6)

    def density(x, y, step=1e-3):  # from probabilities alone
        chance = fitted.exceedance
        return chance(x, y) - chance(x + step, y) - chance(x, y + step) + chance(x + step, y + step)

    curve = fitted.return_curve(25, kind, per_year=2, points=500)
    relative = density(pairs["x"].to_numpy(), pairs["y"].to_numpy()) / density(*curve.T).max()
    assert pairs["relative_density"].to_numpy() == pytest.approx(relative, abs=0.02)
    assert pairs.loc[pairs["most_likely"], "relative_density"].tolist() == [1]


def test_ranks_and_a_copula_without_a_density_find_the_most_likely_pair_too():
    truth = model(Gumbel(2))
    fitted = fit(truth.sample(5000, rng=0), "cfg")
    found, true = (each.design_pairs(20).query("most_likely").iloc[0] for each in (fitted, truth))
    assert (found["x"], found["y"]) == pytest.approx((true["x"], true["y"]), rel=0.06)
    with pytest.raises(ValueError, match="beyond the data"):
        fitted.design_pairs(1e6, "or")


@pytest.mark.parametrize("threshold", [0.9, 0.97])
@pytest.mark.parametrize(("theta", "marked"), [(1, 0), (2, 1)])
def test_a_design_pair_is_marked_only_at_a_peak_that_the_threshold_does_not_move(threshold, theta, marked):
    days = (1 - Gumbel(theta).sample(8000, rng=0)) ** -0.2
    tail = fit_tail(days, threshold, "gumbel", dependence="dependent", per_year=365)
    with warnings.catch_warnings(record=True, action="always") as caught:
        pairs = tail.design_pairs(10).query("most_likely")
    assert len(pairs) == marked
    assert [each.message.diagnostic.code for each in caught] == ([] if marked else ["no-likeliest-pair"])
    if marked:  # By symmetry it is where the two margins are as rare: 1 - u = 1 / (3650 (2 - sqrt 2)).
        assert pairs[["x", "y"]].to_numpy() == pytest.approx((3650 * (2 - 2**0.5)) ** 0.2, rel=0.2)


def test_a_notebook_shows_a_fit_with_its_names_as_text():
    shown = replace(fit(Gumbel(2).sample(50, rng=0), "gumbel"), columns=("<b>", "y"))._repr_html_()
    assert ("<b>" in shown, "&lt;b&gt; and y" in shown, "theta" in shown) == (False, True, True)
