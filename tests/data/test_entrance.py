"""Every way of dating a table gives the same series, and so the same rate and the same warnings."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import sbevc
from sbevc.data.adapters.entrance import as_series
from sbevc.data.time.parsing import parse_duration
from sbevc.series import block_maxima, read

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

DAYS = pd.date_range("2001", "2004-12-31")
DAILY = pd.DataFrame(sbevc.GEV(10, 2, 0).ppf(sbevc.Gumbel(2).sample(len(DAYS), rng=0)), DAYS, ["a", "b"])
MONTHLY = block_maxima(DAILY, "month")
INDEXES = {
    "times": DAYS,
    "a zone": DAYS.tz_localize("Pacific/Auckland"),
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "text with an offset": DAYS.strftime("%Y-%m-%dT00:00+12:00"),
}


def codes(fit):
    return [diagnostic.code for diagnostic in fit.diagnostics]


def plain(frame):
    return pd.DataFrame(frame.to_numpy(), frame.index, frame.columns)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_days_are_not_maxima_and_give_blocks_however_they_are_indexed(index):
    fit = sbevc.fit(DAILY.set_axis(index), "cfg")
    assert ("not-maxima" in codes(fit), fit.per_year) == (True, 365.25)
    np.testing.assert_array_equal(block_maxima(DAILY.set_axis(index), "month"), DAILY.resample("MS").max())


def test_declustering_sees_no_jump_when_clocks_change():
    hours = pd.date_range("2001-03-24", periods=72, freq="h", tz="Europe/Paris")
    for index in (hours, hours.astype(object), hours.map(pd.Timestamp.isoformat)):
        series = as_series(DAILY[:72].set_axis(index), maxima=False)
        assert (set(np.diff(series.clock)), series.utc_offset) == ({3600}, 3600)


@pytest.mark.parametrize(
    ("frame", "per_year"),
    [
        (MONTHLY, 12),
        (plain(MONTHLY), 12),
        (plain(MONTHLY).set_axis(MONTHLY.index.strftime("%Y-%m")), 12),
        (plain(MONTHLY).reset_index(), 12),
        (DAILY.groupby([DAYS.year, DAYS.month]).max(), 12),
        (plain(MONTHLY).set_axis(pd.RangeIndex(48, name="year")), 1),
        (MONTHLY[MONTHLY.index.month <= 3], 3),
        (MONTHLY.resample("QS").max(), 4),
        (plain(MONTHLY).set_axis(range(1951, 1999)), 1),
        (plain(MONTHLY).set_axis(pd.Index(np.arange(1951, 1975).repeat(2), name="year")), 2),
        (plain(MONTHLY).set_axis(pd.Index(np.tile(np.arange(1951, 1975), 2), name="year")), 1),
        (plain(MONTHLY).set_axis([f"{year}-{year - 1999:02}" for year in range(2000, 2048)]), 1),
        (plain(MONTHLY).reset_index(drop=True), None),
        (MONTHLY.to_numpy(), None),
    ],
)
def test_a_fit_knows_its_observations_a_year(frame, per_year):
    assert sbevc.fit(frame, "cfg").per_year == per_year


def test_blocks_that_have_lost_their_dates_say_so():
    assert "undated-blocks" in codes(sbevc.fit(MONTHLY.reset_index(drop=True), "cfg"))
    assert sbevc.fit(MONTHLY, "cfg").warnings == ()


def test_stations_that_were_read_together_do_not_multiply_the_rate():
    stacked = plain(MONTHLY).assign(year=np.tile(np.arange(1951, 1975), 2), site=np.repeat(["P", "Q"], 24))
    pooled = read(io.StringIO(stacked.to_csv(index=False)), columns=["a", "b"])
    assert (len(pooled), sbevc.fit(pooled, "cfg").per_year) == (48, 1)


def test_a_series_is_fitted_as_the_table_that_it_came_from():
    series = as_series(MONTHLY, maxima=True)
    assert sbevc.fit(series, "gumbel", trend=True) == sbevc.fit(MONTHLY, "gumbel", trend=True)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(sbevc.DataWarning) as caught:
        sbevc.fit(DAILY, "cfg")
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("given", "hours"),
    [
        *[(text, 36) for text in ("1d12h", "1.5 Days", "36H", "36 hrs", "P1DT12H", "1 days 12:00:00")],
        ("-1d12h", -36),
        ("+.5d", 12),
        ("2.d", 48),
        ("2 weeks", 336),
        ("1h30m", 1.5),
        (" 90 mins ", 1.5),
        ("1800 secs", 0.5),
        (datetime.timedelta(hours=3), 3),
        (np.timedelta64(2, "D"), 48),
    ],
)
def test_durations(given, hours):
    assert parse_duration("gap", given) == (hours * 3600, True)


def test_a_bare_number_counts_rows():
    assert parse_duration("gap", " 3 ") == parse_duration("gap", 3) == (3, False)


@pytest.mark.parametrize("given", ["soon", "", "nat", "3m", "3M", "1,5d", "3 4", "1e3", "d", True, np.inf])
def test_what_is_no_clear_duration_is_refused(given):
    with pytest.raises(ValueError, match="gap must be a time such as"):
        parse_duration("gap", given)
