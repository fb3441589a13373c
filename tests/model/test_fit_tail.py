"""Margins, classes and risk of independent rows, against R and closed forms."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import sbevc
from sbevc import GEV, Gumbel, fit_tail
from sbevc.copulas.parent_families import Frank, Gaussian
from sbevc.margins.pareto_tail import ParetoTail
from sbevc.report import summarise_fit

N, YEAR = 10_957, 365.25
FIRST, SECOND = GEV(10, 2, 0.2), GEV(0, 1, -0.2)
RARE = 1 - 1 / (10 * YEAR)


def in_units(points):
    return np.column_stack((FIRST.ppf(points[:, 0]), SECOND.ppf(points[:, 1])))


pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
ROWS = in_units(Gumbel(1.8).sample(4000, rng=14))
QUICK = {"method": "gumbel", "dependence": "dependent"}


@pytest.fixture(scope="module")
def tail():
    return fit_tail(ROWS, per_year=YEAR)


# evd 2.3-6.1 on ROWS above these thresholds, with reltol = 1e-14.
THRESHOLDS = (18.0355240316, 2.2283582132)
FPOT = ((3.5645622045, 0.1483714371), (0.6007220891, -0.2498760597))
FBVPOT, FBVPOT_DEP = ((3.5324556250, 0.1761866855), (0.5915235131, -0.2326645527)), 0.5446184661


def test_maximum_likelihood_margins_equal_fpot():
    tail = fit_tail(ROWS, margins="gpd-mle")
    assert tail.thresholds == pytest.approx(THRESHOLDS)
    for margin, expected in zip(tail.marginals, FPOT, strict=True):
        assert (margin.scale, margin.shape) == pytest.approx(expected, abs=2e-5)
        assert margin.sf(margin.location) == pytest.approx(0.05)


def test_the_censored_gumbel_equals_fbvpot_given_its_margins(tail):
    share = 200 / 4001  # evd's chance of passing a threshold
    points = np.empty_like(ROWS)
    for j, (own, (scale, shape)) in enumerate(zip(tail.marginals, FBVPOT, strict=True)):
        theirs = ParetoTail(own.location, scale, shape, own.below)
        points[:, j] = np.clip(1 - theirs.sf(ROWS[:, j]) * share / 0.05, 1e-9, 1)
    fitted = fit_tail(points, 1 - share, "gumbel", "uniform", "dependent")
    assert 1 / fitted.copula.theta == pytest.approx(FBVPOT_DEP, abs=1e-5)
    from_ranks = fit_tail(ROWS, method="gumbel", dependence="dependent")
    assert 1 / from_ranks.parameters[0].value == pytest.approx(FBVPOT_DEP, abs=0.003)


@pytest.mark.parametrize(
    ("truth", "weight", "eta"),
    [
        (Gumbel(2), 1, 1),
        (sbevc.HuslerReiss(2), 1, 1),
        (sbevc.Khoudraji(Gumbel(3), beta=0.5), 1, 1),
        (sbevc.Survival(Gumbel(2)), 0, 2**-0.5),
        (Gaussian(0.6), 0, 0.8),
        (Frank(6), 0, 0.5),
        (sbevc.Independence(), 0, 0.5),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_long_record_finds_its_class(truth, weight, eta):
    fitted = fit_tail(truth.sample(100_000, rng=1), margins="uniform")
    assert fitted.dependent_weight == pytest.approx(weight, abs=0.05)
    assert fitted.eta == pytest.approx(eta, abs=0.06)
    assert np.log(fitted.exceedance(RARE, RARE) / truth.sf(RARE, RARE)) == pytest.approx(0, abs=0.35)
    assert fitted.chi(0.99) == pytest.approx(truth.sf(0.99, 0.99) / 0.01, rel=0.15)
    assert not fitted.warnings


def test_a_class_can_be_imposed():
    dependent, independent = (fit_tail(ROWS, dependence=name) for name in ("dependent", "independent"))
    assert (dependent.dependent_weight, dependent.eta, independent.dependent_weight) == (1, 1, 0)
    assert independent.chi(1 - 1e-6) < 0.5 * dependent.chi(1 - 1e-6)
    assert "assumed" in summarise_fit(independent, periods=[], per_year=365)["threshold"]["description"]


def test_the_dependence_ignores_all_below_the_thresholds(tail):
    shuffled = ROWS.copy()
    for column, threshold in zip(shuffled.T, THRESHOLDS, strict=True):
        column[column < threshold] = np.random.default_rng(0).permutation(column[column < threshold])
    assert fit_tail(shuffled, gap=0).chi(RARE) == pytest.approx(fit_tail(ROWS, gap=0).chi(RARE), rel=1e-9)


def test_negative_dependence_is_said_and_not_overstated():
    rows = in_units(Gaussian(-0.4).sample(N, rng=2))
    with pytest.warns(sbevc.DataWarning, match="negative dependence.*rough"):
        fitted = fit_tail(rows)
    assert len(fitted.warnings) == 1
    assert fitted.eta < 0.45
    assert fitted.chi(0.99) < 0.1 * 0.01
    assert (
        "negatively dependent" in summarise_fit(fitted, periods=[], per_year=365)["threshold"]["description"]
    )
    for options in ({"method": "gumbel"}, {"dependence": "dependent"}):
        with pytest.warns(sbevc.DataWarning, match="negative dependence.*overstates"):
            fit_tail(rows, **options)


def test_levels_below_the_thresholds_follow_the_rows():
    # Opposed in the bulk and joined in the tail, so the tail's copula would be far out.
    points = Gumbel(3).sample(N, rng=3)
    bulk = np.all(points < 0.9, axis=1)
    points[bulk, 1] = np.sort(points[bulk, 1])[::-1][points[bulk, 0].argsort().argsort()]
    rows = in_units(points)
    fitted = fit_tail(rows)
    draws = fitted.sample(40_000, rng=0)
    for pair in in_units(np.array([[0.5, 0.5], [0.2, 0.7], [0.97, 0.8], [0.3, 0.96], [0.98, 0.97]])):
        chance = fitted.exceedance(*pair)
        assert chance == pytest.approx(np.mean(np.all(rows > pair, axis=1)), rel=0.08)
        assert chance == pytest.approx(
            np.mean(np.all(draws > pair, axis=1)), abs=4 * np.sqrt(chance / 40_000)
        )
    assert fitted.exceedance(-np.inf, 2.5) == pytest.approx(fitted.marginals[1].sf(2.5))
    assert fitted.exceedance(np.inf, 0) == 0


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_a_curve_has_its_period(tail, kind):
    x, y = tail.return_curve(20, kind, points=9).T
    assert np.all(np.diff(x) >= 0)
    assert tail.return_period(x, y, kind) == pytest.approx(20, rel=1e-4)


def test_design_pairs_lie_beyond_both_thresholds(tail):
    pairs = tail.design_pairs(20)[["x", "y"]].to_numpy()
    assert np.all(pairs > tail.thresholds)
    assert tail.return_period(*pairs.T) == pytest.approx(20)
    with pytest.raises(ValueError, match="beyond both thresholds"):
        tail.design_pairs(0.02)


def test_lows_mirror_highs(tail):
    mirrored = fit_tail(ROWS * [1, -1], per_year=YEAR, tails=("upper", "lower"))
    assert mirrored.thresholds[1] == -tail.thresholds[1]
    assert mirrored.sample(50, rng=0) == pytest.approx(tail.sample(50, rng=0) * [1, -1])


def test_ranks_do_not_extrapolate():
    fitted = fit_tail(ROWS, margins="ranks", per_year=YEAR, **QUICK)
    assert fitted.exceedance(25, 2.5) == pytest.approx(np.mean(np.all(ROWS > [25, 2.5], axis=1)), rel=0.2)
    assert np.isnan(fitted.return_level(100)).all()
    with pytest.raises(ValueError, match="margins 'gpd'"):
        fitted.exceedance(1e3, 2)
    x, y = np.sort(ROWS, axis=0)[[-1, -2, -5]].T
    lower, upper = fitted.bootstrap(39, rng=0).interval(lambda refit: refit.exceedance(x, y, "or"))
    assert np.all((lower < fitted.exceedance(x, y, "or")) & (fitted.exceedance(x, y, "or") < upper))


@pytest.mark.parametrize("dry", [0.6, 0.97])
def test_dry_days(dry):
    truth, floor = Gumbel(2), FIRST.ppf(dry)
    rows = in_units(truth.sample(3 * N, rng=4))
    rows[:, 0] = np.maximum(rows[:, 0] - floor, 0)
    fitted = fit_tail(rows, per_year=YEAR)
    assert fitted.marginals[0].sf(0) == pytest.approx(1 - dry, rel=0.1)
    chance = fitted.exceedance(FIRST.ppf(0.999) - floor, SECOND.ppf(0.999))
    assert chance == pytest.approx(truth.sf(0.999, 0.999), rel=0.3)
    assert np.mean(fitted.sample(5000, rng=0)[:, 0] == 0) == pytest.approx(dry, abs=0.025)
    assert not fitted.warnings


def test_coarse_rounding_biases_neither_the_shape_nor_the_dependence():
    rows = GEV(0, 1, 0).ppf(Gumbel(2).sample(100_000, rng=5))
    exact, rounded = fit_tail(rows), fit_tail(rows.round())
    assert [margin.shape for margin in rounded.marginals] == pytest.approx([0, 0], abs=0.04)
    assert rounded.chi(RARE) == pytest.approx(exact.chi(RARE), abs=0.03)


def test_unpaired_values_serve_the_margins():
    rows = ROWS.copy()
    rows[:2000, 1] = np.nan
    fitted = fit_tail(rows, gap=0, **QUICK)
    assert (fitted.n, fitted.dropped, len(fitted.unpaired)) == (2000, 2000, 2000)
    assert fitted.marginals[0] == fit_tail(ROWS, gap=0, **QUICK).marginals[0]
    assert fitted.copula == fit_tail(ROWS[2000:], gap=0, **QUICK).copula
    assert not fitted.bootstrap(20, rng=0).failures


def test_a_trend_is_noticed_and_taken_off():
    days = pd.date_range("1991-01-01", periods=N)
    years = np.arange(N) / YEAR
    steady = GEV(0, 1, 0).ppf(sbevc.Independence().sample(N, rng=6))
    frame = pd.DataFrame((steady + years[:, None] * [0.1, 0.15]).round(1), days)
    with pytest.warns(sbevc.DataWarning, match="trend in the clusters"):
        pooled = fit_tail(frame, **QUICK)
    fitted = fit_tail(frame, trend=True, **QUICK)
    assert fitted.trend.slopes == pytest.approx((0.1, 0.15), abs=0.015)
    assert fitted.chi(0.95) == pytest.approx(fit_tail(steady, **QUICK).chi(0.95), abs=0.01)
    assert pooled.chi(0.95) > 1.3 * fitted.chi(0.95)
    later = fitted.at_trend(fitted.trend.at + 10)
    rise = np.subtract(later.return_level(10), fitted.return_level(10))
    assert rise == pytest.approx(10 * np.array(fitted.trend.slopes))
    lower, upper = later.bootstrap(39, rng=0).interval(lambda refit: refit.return_level(10)[0])
    assert lower < np.log(10 * YEAR) + 4 < upper


@pytest.mark.parametrize("dry", [0.6, 0.97])
def test_a_trend_leaves_dry_days_dry(dry):
    rows = in_units(Gumbel(2).sample(N, rng=7))
    rows[:, 0] = np.maximum(rows[:, 0] - FIRST.ppf(dry), 0) * np.linspace(1, 1.5, N)
    fitted = fit_tail(rows, per_year=YEAR, trend=True)
    assert fitted.trend.slopes[0] > 0
    assert fitted.at_trend(1.2 * N).marginals[0].sf(0) == pytest.approx(1 - dry, abs=0.02)
    assert fitted.chi(0.99) == pytest.approx(0.59, abs=0.08)


def test_the_model_pickles_and_its_rows_are_read_only(tail):
    assert pickle.loads(pickle.dumps(tail)) == tail != fit_tail(ROWS, 0.9)
    assert not tail.data.flags.writeable
    assert "dependent_weight" in repr(tail)


def test_periods_without_a_rate_say_that_they_count_observations(tail):
    undated = fit_tail(ROWS)
    with pytest.warns(sbevc.DataWarning, match="count observations"):
        assert undated.return_period(30, 3) == pytest.approx(YEAR * tail.return_period(30, 3))
    with warnings.catch_warnings(action="error"):
        assert undated.return_level(10, per_year=YEAR) == tail.return_level(10)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:400], "only [0-9]+ clusters"),
        (np.minimum(ROWS, [28, 99]), "as under a cap"),
        (ROWS[ROWS[:, 0].argsort()], "order of size"),
        (np.where(ROWS < -1.5, -999, ROWS), "missing-value code"),
        (np.exp(ROWS / 2), "so heavy"),
    ],
    ids=["short", "cap", "sorted", "code", "heavy"],
)
def test_doubts(rows, message):
    with pytest.warns(sbevc.DataWarning) as caught:
        fitted = fit_tail(rows)
    assert fitted.warnings == tuple(str(each.message) for each in caught)
    assert pd.Series(fitted.warnings).str.contains(message).any()


def test_a_wrong_class_is_caught_by_the_counts():
    with pytest.warns(
        sbevc.DataWarning, match="fewer joint extremes than the model expects.*dependence='auto'"
    ):
        fit_tail(Frank(8).sample(3 * N, rng=8), dependence="dependent")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"threshold": 2.5}, "not a level"),
        ({"threshold": "high"}, "share of each column"),
        ({"threshold": 0.999}, "only 4 of the 4,000"),
        ({"method": "cfg"}, "cannot fit observations censored"),
        ({"margins": "gev"}, "no margins 'gev'"),
        ({"margins": "uniform"}, "strictly between 0 and 1"),
        ({"dependence": "both"}, "unknown dependence"),
        ({"gap": "3 moons"}, "such as '3d'"),
        ({"gap": "3d"}, "have no dates"),
        ({"gap": -1}, "cannot be negative"),
        ({"lead": 0.5}, "shorter than the step"),
        ({"lead": 1000}, "twentieth"),
        ({"lead": (1.2, 1.7)}, "no whole number"),
        ({"shape_prior": (0.1, 0.1), "margins": "gpd-mle"}, "no prior on the shape"),
        ({"lead": (1, 2, 3)}, "two ends"),
        ({"per_year": 0}, "must be positive"),
        ({"series": np.maximum(ROWS, 11), "tails": "lower"}, "constant"),
        ({"series": np.maximum(ROWS, [11, 0]), "tails": "lower"}, "share its most extreme"),
        ({"series": ROWS.round(-1) + ROWS * [1e-3, 0] + (ROWS > 2.5) + (ROWS > 3)}, "distinct values"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_tail(**{"series": ROWS} | arguments)
