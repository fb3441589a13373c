import pickle
import warnings
from itertools import count

import numpy as np
import pytest
from scipy.stats import beta, norm

from sbevc.copulas import Gumbel, Independence, Khoudraji
from sbevc.estimators import nonparametric
from sbevc.inference import Bootstrap
from sbevc.inference.bootstrap import refitting_with
from sbevc.margins import GEV
from sbevc.model import DataWarning, fit, fit_tail

T = np.linspace(0, 1, 11)
TRUTH = Khoudraji(Gumbel(3), 1, 0.6)
UNIFORM = TRUTH.sample(60, rng=0)
LEVELS = GEV(10, 2, 0.1).ppf(UNIFORM)


def watch_cfg(monkeypatch, watcher):
    def estimate(sample, original=nonparametric.cfg):
        watcher(sample.points)
        return original(sample)

    monkeypatch.setattr(nonparametric, "cfg", estimate)


# One of each kind of estimate: a mixture, a polygon, a polynomial, and a family with and without asymmetry.
@pytest.mark.parametrize("method", ["sbevc", "pickands", "bernstein", "t-ev", "asymmetric-gumbel"])
def test_every_kind_of_method_has_a_band_round_its_estimate_inside_the_triangle(method):
    fitted = fit(LEVELS[:30], method)
    bootstrap = fitted.bootstrap(20, rng=0)
    (lower, upper), estimate = bootstrap.band(T, 0.9), fitted.copula.pickands(T)
    assert bootstrap.failures == ()
    assert np.all(np.diff([np.maximum(T, 1 - T), lower, estimate, upper, np.ones(11)], axis=0) >= -1e-12)
    assert 0.03 < upper[5] - lower[5] < 0.4


def test_intervals_cover_the_truth():
    rng, covered = np.random.default_rng(1), []
    for truth in [Independence(), Gumbel(1.2), Gumbel(3)] * 20:
        lower, upper = fit(truth.sample(80, rng=rng), "cfg").band(0.5, 0.8, resamples=20, rng=rng)
        covered.append(lower <= truth.pickands(0.5) <= upper)
    assert 0.65 <= np.mean(covered) <= 0.93


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_the_band_covers_where_the_estimate_lies_on_the_side_of_the_triangle():
    truth, rng, covered = Gumbel(2), np.random.default_rng(3), []
    while len(covered) < 10:
        fitted = fit(truth.sample(100, rng=rng), "cfg")
        if fitted.copula.pickands(0.1) < 0.9 + 1e-12:
            covered.append(truth.pickands(0.1) <= fitted.band(0.1, resamples=39, rng=rng)[1])
    assert np.mean(covered) >= 0.9


def test_the_band_at_a_point_does_not_depend_on_the_other_points():
    bootstrap = fit(LEVELS, "cfg").bootstrap(39, rng=0)
    whole = np.array(bootstrap.band(T))
    assert all(isinstance(end, float) for end in bootstrap.band(T[2]))
    assert bootstrap.band(T[2]) == pytest.approx(whole[:, 2])
    assert np.allclose(bootstrap.band(T[:10].reshape(2, 5)), whole[:, :10].reshape(2, 2, 5))
    assert np.array_equal(bootstrap.band([0, np.nan, 1]), [[1, np.nan, 1]] * 2, equal_nan=True)


def test_measures_agree_with_the_band():
    bootstrap = fit(LEVELS, "cfg").bootstrap(40, rng=0)
    lower, upper = bootstrap.band(0.5)
    assert bootstrap.interval("upper_tail") == pytest.approx((2 - 2 * upper, 2 - 2 * lower))
    assert bootstrap.interval("lower_tail") == (0, 0)
    narrow, wide = (bootstrap.interval("kendall_tau", level) for level in (0.5, 0.95))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]


def test_a_seed_fixes_the_band_whatever_the_row_order():
    first, second, other = (
        fit(data, "cfg", survival=True).band(T, 0.9, rng=seed, resamples=20)
        for data, seed in ((-LEVELS, 3), (-LEVELS[::-1], 3), (-LEVELS, 4))
    )
    assert np.array_equal(first, second)
    assert not np.array_equal(first, other)


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_every_resample_is_ranked_and_has_exactly_the_datas_ties(monkeypatch):
    fitted, seen = fit(np.column_stack([LEVELS[:, 0].round(), LEVELS[:, 1]]), "cfg"), []
    watch_cfg(monkeypatch, seen.append)
    fitted.bootstrap(20, rng=0)
    assert len({sample.tobytes() for sample in seen}) == 20
    assert np.all(np.sort(seen, axis=1) == np.sort(fitted.pseudo_observations, axis=0))


def test_with_ranks_a_margins_uncertainty_is_that_of_an_order_statistic():
    level = np.sort(LEVELS[:, 0])[49]
    bootstrap = fit(LEVELS, "cfg").bootstrap(400, rng=0)
    interval = bootstrap.interval(lambda refit: refit.marginals[0].cdf(level), 0.8)
    assert interval == pytest.approx(beta(50, 11).ppf([0.1, 0.9]), abs=0.015)


@pytest.mark.parametrize("margins", ["gev", "spline"])
def test_fitted_margins_are_fitted_again(margins):
    fitted = fit(LEVELS, "cfg", margins)
    levels = [margin.ppf(0.9) for margin in fitted._refitter(0).plausible.marginals]
    gaps = np.abs(np.subtract(levels, fitted.return_level(10)))
    assert np.all((gaps > 1e-3) & (gaps < 3))


def test_failed_refits_are_reported_and_only_ever_widen_an_interval(monkeypatch):
    fitted, calls = fit(LEVELS, "cfg"), count()
    clean = fitted.bootstrap(40, rng=0)

    def fail_twice(sample):
        if next(calls) in (3, 17):
            raise ArithmeticError("overflow")

    watch_cfg(monkeypatch, fail_twice)
    with pytest.warns(DataWarning, match="2 of 40 bootstrap fits failed"):
        marred = fitted.bootstrap(40, rng=0)
    assert (marred.failures, next(calls)) == (("ArithmeticError: overflow",) * 2, 40)
    assert np.all(marred.band(T, 0.8)[1] >= clean.band(T, 0.8)[1])
    assert np.any(marred.band(T, 0.8)[1] > clean.band(T, 0.8)[1])
    assert marred.interval("kendall_tau") == (0, 1)
    assert np.isnan(marred.interval(lambda refit: refit.exceedance(12, 12))).all()

    watch_cfg(monkeypatch, lambda sample: 1 / 0)
    with pytest.raises(ValueError, match="every bootstrap fit failed"):
        fitted.bootstrap(20)


def test_impossible_requests_are_named():
    fitted = fit(LEVELS, "cfg")
    with pytest.raises(ValueError, match=r"such as 0\.95; got 95"):
        fitted.band(T, level=95)
    with pytest.raises(ValueError, match="resamples must be"):
        fitted.bootstrap(5)
    with pytest.raises(ValueError, match="unknown measure 'tau'"):
        fitted.bootstrap(20).interval("tau")
    with pytest.warns(DataWarning, match="too few for the level 0.99"):
        fitted.band(T, 0.99, resamples=20)


@pytest.mark.parametrize(("resamples", "warned"), [(20, True), (38, True), (39, False)])
def test_a_95_percent_interval_needs_39_resamples(resamples, warned, recwarn):
    bootstrap = fit(LEVELS, "cfg").bootstrap(resamples, rng=0)
    for statistic in ("kendall_tau", lambda refit: refit.exceedance(12, 12)):
        warnings.simplefilter("always")
        recwarn.clear()
        bootstrap.interval(statistic)
        assert any("Use 39 or more" in str(warning.message) for warning in recwarn) == warned


def test_the_margin_of_a_long_record_keeps_its_tails_and_its_ties():
    rows = np.random.default_rng(0).gumbel(size=(20_000, 2))
    rows[:, 1] = rows[:, 1].round()
    margins = fit(rows, "cfg").bootstrap(20, rng=0)._refits[0].marginals
    assert len(margins[0].levels) <= 1000
    assert np.array_equal(margins[0].levels[-30:], np.sort(rows[:, 0])[-30:])
    assert margins[1].sf(0) == pytest.approx(np.mean(rows[:, 1] > 0), abs=0.01)


@pytest.mark.parametrize("margins", ["ranks", "gev"])
def test_each_refit_has_its_own_rows_and_likelihood(margins):
    data = np.vstack([LEVELS, [[np.nan, 9.0], [11.0, np.nan]]])
    fitted = fit(data, "gumbel", margins, tails=("lower", "lower"))
    refits = fitted.bootstrap(20, rng=0)._refits
    assert len({refit.loglik for refit in (fitted, *refits)}) == 21
    for refit in refits[:3]:
        again = fit(np.vstack([refit.data, refit.unpaired]), "gumbel", margins, tails="lower")
        assert (again.n, len(again.unpaired)) == (60, 2)
        assert (again.copula.theta, again.loglik) == pytest.approx((refit.copula.theta, refit.loglik))
        assert pickle.loads(pickle.dumps(refit)).loglik == refit.loglik


def test_a_conditional_interval_survives_margins_that_end_short_of_the_level():
    fitted = fit(GEV(10, 2, -0.4).ppf(UNIFORM), "gumbel", "gev")
    x, y = fitted.return_level(200)[0], fitted.return_level(5)[1]
    bootstrap = fitted.bootstrap(40, rng=0)
    assert any(refit.marginals[0].sf(x) == 0 for refit in bootstrap._refits)
    low, high = bootstrap.interval(lambda refit: refit.exceedance(x, y, "y|x"))
    assert 0.2 < low < fitted.exceedance(x, y, "y|x") < high <= 1


def test_the_order_in_which_refits_finish_changes_nothing():
    fitted = fit(LEVELS, "cfg", "gumbel")
    with refitting_with(lambda function, tasks: map(function, tasks[::-1])):
        backwards = fitted.bootstrap(20, rng=0)
    assert backwards._refits == fitted.bootstrap(20, rng=0)._refits


def test_a_function_gets_the_percentile_interval_wherever_the_estimate_lies():
    values = tuple(norm.ppf(np.arange(1, 2000) / 2000))
    for estimate in (0.0, -0.4):
        assert Bootstrap(estimate, values, ()).interval(float) == pytest.approx((-1.96, 1.96), abs=0.01)


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_joint_probabilities_and_levels_are_covered():
    truth, margin, rng, covered = Gumbel(2), GEV(10, 2, 0), np.random.default_rng(2), []
    x, true = margin.ppf(0.9), [truth.sf(0.9, 0.9), margin.ppf(0.99)]
    for _ in range(25):
        refits = fit(margin.ppf(truth.sample(30, rng=rng)), "gumbel", "gumbel").bootstrap(20, rng=rng)
        low, high = refits.interval(lambda refit: [refit.exceedance(x, x), refit.return_level(100)[0]], 0.9)
        covered.append((low <= true) & (true <= high))
    assert np.all(np.mean(covered, axis=0) >= 0.78)  # two standard errors below 0.9


def test_the_error_of_the_margins_adds_to_that_of_the_dependence():
    refits = fit(LEVELS, "gumbel", "gev").bootstrap(100, rng=0)._refits
    spread = [sum(np.log(margin.scale) + margin.shape for margin in refit.marginals) for refit in refits]
    assert np.corrcoef([refit.copula.theta for refit in refits], spread)[0, 1] > 0.2


@pytest.mark.parametrize("step", [0, 1])
def test_goodness_of_fit_rejects_only_the_wrong_family(step):
    data = GEV(10, 2, 0).ppf(Khoudraji(Gumbel(5), 1, 0.4).sample(300, rng=0))
    data = data.round() if step else data
    wrong, right = (
        fit(data, method).goodness_of_fit_test(resamples=24, rng=0)
        for method in ("gumbel", "asymmetric-gumbel")
    )
    assert (wrong.p_value, wrong.n) == (1 / 25, 300)
    assert right.p_value > 0.1
    with pytest.raises(ValueError, match="for a parametric family"):
        fit(LEVELS, "cfg").goodness_of_fit_test()


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_a_named_measure_can_be_negative():
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.4], [-0.4, 1]], 2000)
    lower, upper = fit_tail(values, 0.8).bootstrap(20, rng=0).interval("kendall_tau", 0.9)
    assert lower < 2 / np.pi * np.arcsin(-0.4) < upper < 0
