"""Rows that cluster in time: declustering, dates and resampling."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sbevc
from sbevc import GEV, Gumbel, fit_tail
from sbevc.copulas.parent_families import Gaussian
from sbevc.model.threshold_model import joint_counts, threshold_stability

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
N, YEAR = 10_957, 365.25
MARGIN = GEV(0, 1, 0)
DAYS = pd.date_range("1991-01-01", periods=N)
FRAME = pd.DataFrame(MARGIN.ppf(Gumbel(1.6).sample(N, rng=0)), DAYS, ["rain", "tide"])
QUICK = {"method": "gumbel", "dependence": "dependent"}


@pytest.fixture(scope="module")
def quick():
    return fit_tail(FRAME, **QUICK)


def moving_maxima(rows, length):
    """Every value lasts for so many rows, unless a higher one comes."""
    return np.lib.stride_tricks.sliding_window_view(rows, length, axis=0).max(axis=2)


@pytest.mark.parametrize(
    ("copula", "method"),
    [(Gumbel(1.3), "sbevc"), (Gaussian(0.5), "gumbel")],
    ids=["dependent", "independent"],
)
def test_repeating_every_row_changes_nothing(copula, method):
    rows = MARGIN.ppf(copula.sample(N, rng=1))
    once = fit_tail(rows, method=method, per_year=YEAR)
    thrice = fit_tail(rows.repeat(3, axis=0), method=method, per_year=3 * YEAR)
    assert thrice.extremal_index == pytest.approx(np.divide(once.extremal_index, 3), rel=0.03)
    assert thrice.return_level(100) == pytest.approx(once.return_level(100), rel=1e-3)
    assert thrice.dependent_weight == pytest.approx(once.dependent_weight, abs=0.02)
    assert thrice.return_period(8, [4, 8]) == pytest.approx(once.return_period(8, [4, 8]), rel=0.04)
    errors = [[p.standard_error for p in fitted.parameters] for fitted in (once, thrice)]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)
    assert not thrice.warnings


@pytest.mark.parametrize("step", ["8h", None], ids=["finer steps", "repeated dates"])
def test_repeating_dated_rows_changes_no_interval(quick, step):
    index = pd.date_range(DAYS[0], periods=3 * N, freq=step) if step else DAYS.repeat(3)
    thrice = fit_tail(pd.DataFrame(FRAME.to_numpy().repeat(3, axis=0), index), **QUICK)
    # Copies of a dated row are merged, as they are in a file.
    assert (thrice.per_year, thrice.gap) == (3 * YEAR if step else YEAR, quick.gap)
    once, again = (
        fitted.bootstrap(20, rng=0).interval(lambda refit: refit.return_period(7, 7), 0.9)
        for fitted in (quick, thrice)
    )
    assert again == pytest.approx(once, rel=0.1)  # Two refits that change places swap their draws.


def test_a_period_counts_clusters():
    truth = Gumbel(2)
    fitted = fit_tail(moving_maxima(MARGIN.ppf(truth.sample(200_000, rng=2)), 5), per_year=YEAR)
    u = 1 - 1 / (5 * YEAR)
    x = MARGIN.ppf(u)
    assert fitted.extremal_index == pytest.approx([0.2] * 3, abs=0.02)
    assert fitted.return_level(5) == pytest.approx((x, x), abs=0.2)
    assert fitted.exceedance(x, x) == pytest.approx(5 * truth.sf(u, u), rel=0.2)
    assert fitted.return_period(x, x) == pytest.approx(1 / (YEAR * truth.sf(u, u)), rel=0.2)
    assert fitted.return_period(x, x, "or") == pytest.approx(1 / (YEAR * (1 - truth.cdf(u, u))), rel=0.2)


def test_clusters_shorten_as_levels_rise():
    """Gaussian clusters do, so their mean length at the threshold would make periods twice too long."""
    shocks = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 300_000)
    fitted = fit_tail(lfilter([1], [1, -0.95], shocks, axis=0), per_year=8766)
    highest = joint_counts(fitted)[-1]
    assert highest["storms_interval"][0] <= highest["observed_storms"] <= highest["storms_interval"][1]
    assert highest["fitted_storms"] / highest["fitted_rows"] > 1.5 * fitted.extremal_index[2]


def test_joint_periods_are_coherent_when_the_columns_cluster_differently():
    rows = MARGIN.ppf(Gumbel(2).sample(N + 5, rng=4))
    fitted = fit_tail(np.column_stack((rows[5:, 0], moving_maxima(rows, 6)[:, 1])), per_year=YEAR)
    levels = np.linspace(-2, 12, 57)
    periods = fitted.return_period(levels[:, None], levels)
    assert min(np.diff(np.log(periods), axis=axis).min() for axis in (0, 1)) > -0.01
    x, y = fitted.return_level(10)
    assert fitted.return_period([x, -np.inf], [-np.inf, y]) == pytest.approx(10)
    assert fitted.return_period(x, y, "or") < 10 < fitted.return_period(x, y)


@pytest.mark.parametrize("gap", ["3d", "72h", " 3 days", timedelta(3), np.timedelta64(3, "D"), 3, "3"])
def test_the_gap_ends_a_cluster(gap):
    fitted = fit_tail(FRAME, gap=gap, **QUICK)
    quiet = np.diff(np.flatnonzero(FRAME["rain"] > fitted.thresholds[0])) - 1
    assert fitted.gap == timedelta(3)
    assert len(fitted._clusters[0]) == 1 + np.sum(quiet >= 3)


def test_with_no_gap_a_period_counts_rows():
    fitted = fit_tail(FRAME.iloc[np.arange(N).repeat(2)].to_numpy(), gap=0, per_year=YEAR)
    assert fitted.return_period(7, 7) == pytest.approx(1 / (YEAR * fitted.exceedance(7, 7)))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.sample(frac=1, random_state=0),
        FRAME.tz_localize("UTC"),
        FRAME.to_period("D"),
        FRAME.reset_index(),
        FRAME.set_axis(DAYS.date),
        FRAME.set_axis(DAYS.strftime("%Y-%m-%d")),
    ],
    ids=["shuffled", "zone", "periods", "column", "dates", "text"],
)
def test_dates_in_any_form(quick, frame):
    assert fit_tail(frame, **QUICK) == quick


def test_a_record_of_one_season_has_its_own_rate():
    winter = fit_tail(FRAME[FRAME.index.month.isin([12, 1, 2])])
    assert winter.per_year == pytest.approx(90.25, abs=0.3)
    assert winter.return_level(10)[0] == pytest.approx(np.log(902), abs=0.7)


def test_no_cluster_spans_the_months_left_out_and_periods_stay_in_years(tmp_path):
    frame = FRAME.copy()
    frame.loc[["2000-11-30", "2001-01-01"], "rain"] = 15
    frame.to_csv(tmp_path / "days.csv", index_label="date")
    kept = fit_tail(sbevc.series.read(tmp_path / "days.csv", months=range(1, 12)), gap="40d", **QUICK)
    first, last = kept._series.times[kept._clusters[0]].astype("datetime64[Y]").T
    assert np.array_equal(first, last)
    winter = fit_tail(sbevc.series.read(tmp_path / "days.csv", months=[12, 1, 2]), lead="2d", **QUICK)
    assert winter.return_level(10)[1] == pytest.approx(np.log(902), abs=0.7)
    assert np.median(np.bincount(winter._subsampler.blocks)) == 90


def test_a_shared_season_is_noted_and_is_not_asymptotic_dependence():
    swell = 1.5 * np.cos(2 * np.pi * np.arange(5 * N) / YEAR)
    rows = MARGIN.ppf(sbevc.Independence().sample(5 * N, rng=5)) + swell[:, None]
    fitted = fit_tail(pd.DataFrame(rows, pd.date_range("1871-01-01", periods=5 * N)))
    truth = np.mean(MARGIN.sf(7 - swell) ** 2)
    assert np.log(fitted.exceedance(7, 7) / truth) == pytest.approx(0, abs=0.7)
    assert any("joint clusters begin from" in note for note in fitted.notes)


def test_resamples_are_whole_years_and_refit_everything():
    tail = fit_tail(FRAME, method="gumbel")
    assert np.median(np.bincount(tail._subsampler.blocks)) == 365
    assert len(np.bincount(fit_tail(FRAME[:2000], **QUICK)._subsampler.blocks)) == 20
    refits = tail.bootstrap(20, rng=0)._refits
    for of in (lambda f: f.marginals[0].shape, lambda f: f.dependent_weight, lambda f: f.chi(0.99)):
        assert len({float(of(refit)) for refit in refits}) > 10


def test_intervals_are_as_wide_as_the_error_of_clustered_rows():
    def fitted(seed):
        return fit_tail(
            moving_maxima(Gumbel(2).sample(6000, rng=seed), 4), 0.9, "gumbel", "ranks", "dependent"
        )

    spread = np.std([np.log(fitted(seed).copula.theta) for seed in range(60)])
    ends = [
        fitted(seed).bootstrap(25, rng=0).interval(lambda f: np.log(f.copula.theta), 0.68)
        for seed in range(6)
    ]
    assert np.mean(np.diff(ends)) / 2 == pytest.approx(spread, rel=0.3)


def test_stability_follows_the_threshold():
    tail = fit_tail(FRAME, method="gumbel")
    table = pd.DataFrame(threshold_stability(tail)).set_index("threshold")
    assert table.loc[0.95, "eta"] == tail.eta
    assert np.all(np.diff(table["thresholds"].tolist(), axis=0) > 0)
    assert np.all(np.abs(table["shape"].tolist()) < 3 * np.array(table["shape_error"].tolist()))
