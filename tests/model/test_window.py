"""Joint events within a window of time, against known lags and counted events."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sbevc
from sbevc import GEV, Gumbel

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
N, YEAR = 10_957, 365.25
MARGIN, DAYS = GEV(0, 1, 0), pd.date_range("1991-01-01", periods=N)
FRAME = pd.DataFrame(MARGIN.ppf(Gumbel(1.6).sample(N, rng=0)), DAYS, ["rain", "tide"])
LATE = FRAME.assign(tide=FRAME["tide"].shift(2))
# Each day's storms are of five kinds, whose tides come from two days early to two days late.
KINDS = [Gumbel(1.6).sample(N, rng=kind) for kind in range(5)]
SCATTERED = pd.DataFrame(
    MARGIN.ppf(
        np.max([[u, np.roll(v, i - 2)] for i, (u, v) in enumerate(map(np.transpose, KINDS))], 0).T ** 5
    ),
    DAYS,
)


def fit_tail(data, lead=None, **options):
    return sbevc.fit_tail(data, **{"method": "gumbel", "lead": lead} | options)


def period(data, lead=None, **options):
    """At both 10-year levels, so that the margins add no error."""
    tail = fit_tail(data, lead, **options)
    return tail.return_period(*tail.return_level(10))


TRUE_PERIOD = 10 / Gumbel(1.6).upper_tail()


def test_a_lead_is_suggested_and_finds_the_dependence():
    with pytest.warns(sbevc.DataWarning, match="'tide' follow those of 'rain'.*lead=2"):
        assert period(LATE) > 50 * TRUE_PERIOD
    assert period(LATE, ("2d", "2d")) == pytest.approx(period(FRAME), rel=0.02)
    for frame, lead in [(LATE, "3d"), (LATE, ("-2d", "2d")), (LATE.iloc[:, ::-1], "-2d")]:
        assert period(frame, lead) == pytest.approx(TRUE_PERIOD, rel=0.15)
    assert period(LATE, "-2d") > 20 * TRUE_PERIOD
    assert period(-LATE, "3d", tails="lower") == pytest.approx(period(LATE, "3d"))


@pytest.mark.parametrize(("lead", "share"), [((-2, 2), 1), ((-6, 6), 1), ((0, 2), 0.6), ((1, 1), 0.2)])
def test_a_window_holds_its_share_of_scattered_lags(lead, share):
    assert period(SCATTERED, lead) == pytest.approx(TRUE_PERIOD / share, rel=0.3)


def test_independent_columns_meet_by_chance_at_every_lag():
    frame = FRAME.assign(tide=MARGIN.ppf(np.random.default_rng(1).random(N)))
    assert period(frame, (-3, 3)) == pytest.approx(100 * YEAR / 7, rel=0.25)


@pytest.mark.parametrize("data", [LATE, SCATTERED.round(1)], ids=["late", "scattered"])
def test_a_window_that_holds_another_is_no_rarer_at_any_levels(data):
    windows = [(0, 0), (2, 2), (0, 1), (1, 3), (-1, 3), (-20, 20)]
    tails = {window: fit_tail(data, window) for window in windows}
    levels = np.linspace(-3, 16, 39)
    periods = {window: tail.return_period(levels[:, None], levels) for window, tail in tails.items()}
    for narrow, wide in combinations(windows, 2):
        assert tails[wide].marginals == tails[narrow].marginals
        assert tails[wide].return_level(100) == tails[narrow].return_level(100)
        if wide[0] <= narrow[0] and narrow[1] <= wide[1]:
            assert np.all(periods[wide] <= periods[narrow] * (1 + 1e-12))
    for window, tail in tails.items():
        assert min(np.diff(np.log(periods[window]), axis=axis).min() for axis in (0, 1)) > -0.01
        alone = np.minimum.outer(*(margin.sf(levels) for margin in tail.marginals))
        assert np.all(tail.exceedance(levels[:, None], levels) <= alone * (1 + 1e-6))


def test_swapping_the_columns_reverses_the_window():
    tail, swapped = fit_tail(SCATTERED, (-1, 4)), fit_tail(SCATTERED.iloc[:, ::-1], (-4, 1))
    assert swapped.return_period(6, 9) == pytest.approx(tail.return_period(9, 6), rel=1e-3)


def test_gaps_hide_few_partners():
    holes = SCATTERED.mask(np.random.default_rng(0).random((N, 2)) < 0.05).drop(DAYS[3000:3700])
    assert period(holes, (-2, 2)) == pytest.approx(TRUE_PERIOD, rel=0.25)


def test_hourly_storms_that_come_a_day_apart_are_counted_once():
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 60_000)
    waves, surge = lfilter([1], [1, -0.9], shocks, axis=0).T
    hours = pd.DataFrame(
        {"waves": waves, "surge": np.roll(surge, 20)}, pd.date_range("2001", periods=60_000, freq="h")
    )
    tail = fit_tail(hours, "36h", gap="1d")
    x, y = hours.quantile(0.995)
    joint = (hours["waves"] > x) & (hours["surge"].rolling(37).max().shift(-36) > y)
    counted = 1 + np.count_nonzero(np.diff(np.flatnonzero(joint)) > 24)
    assert 60_000 / 8766 / tail.return_period(x, y) == pytest.approx(counted, rel=0.3)


def test_months_are_rows_of_one_length():
    rows = LATE.to_numpy()[:2400]
    dated = fit_tail(pd.DataFrame(rows, pd.date_range("1821", periods=2400, freq="MS")), 2, gap=2)
    assert dated.return_period(4, 4) == pytest.approx(
        fit_tail(rows, 2, gap=2, per_year=12).return_period(4, 4)
    )


def test_a_saved_window_gives_the_same_curves_and_intervals(tmp_path):
    tail = fit_tail(SCATTERED[:4000], (-2, 2), dependence="dependent")
    sbevc.save(tail, tmp_path / "tail.json")
    loaded = sbevc.load(tmp_path / "tail.json")
    assert loaded == tail
    for kind in ("and", "or", "kendall"):
        assert loaded.return_period(*tail.return_curve(20, kind, points=5).T, kind) == pytest.approx(
            20, rel=1e-4
        )
    lower, upper = loaded.bootstrap(20, rng=0).interval(lambda refit: refit.return_period(7, 7), 0.9)
    assert lower < 1 / (YEAR * Gumbel(1.6).sf(MARGIN.cdf(7), MARGIN.cdf(7))) < upper < 10 * lower


def test_joint_exceedances_are_listed_by_lag():
    tail = fit_tail(LATE)
    first, second = (LATE.to_numpy() > tail.thresholds).T
    counts = pd.DataFrame(sbevc.report.summarise_fit(tail, periods=[])["threshold"]["lag_counts"])
    counts = counts.set_index(counts["lag"] / 86_400)
    assert counts["observed"][[-1, 2]].tolist() == [
        sum(first[1:] & second[:-1]),
        sum(first[:-2] & second[2:]),
    ]
    assert counts["independent"].tolist() == pytest.approx([N * 0.05**2] * len(counts), rel=0.05)


def test_the_warnings_and_levels_of_miami_survive_a_window(shared):
    days = sbevc.series.read(shared / "data" / "miami_daily.csv", columns=["Rainfall", "OsWL"])
    plain, within = (sbevc.fit_tail(days, lead=lead) for lead in (None, ("-3d", "3d")))
    assert 0.5 < within.return_period(7.5, 4) / plain.return_period(7.5, 4) < 1
    assert within.return_level(100) == plain.return_level(100)
    assert (
        [each for each in plain.diagnostics if each.code == "outliers"]
        == [each for each in within.diagnostics if each.code == "outliers"]
        != []
    )
