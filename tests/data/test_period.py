"""Choosing months and years: their spellings, what is refused, and records too sparse to show a season."""

import io

import numpy as np
import pandas as pd
import pytest

import sbevc
from sbevc.data.time.period import chosen_months, chosen_years
from sbevc.series import block_maxima, read

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
WINTER = [12, 1, 2]


def record(times):
    return pd.DataFrame(sbevc.Gumbel(2).sample(len(times), rng=0), times.rename("date"), ["a", "b"])


def chosen(frame, **period):
    return read(io.StringIO(frame.to_csv()), **period)


DAYS = record(pd.date_range("2001", "2006-12-31"))


def test_spellings():
    assert chosen_months("12-2") == chosen_months("2, 12,1") == chosen_months({1, 2, 12}) == (12, 1, 2)
    assert (chosen_months(7), chosen_months("3-5,9-11"), chosen_months("10-9")) == (
        (7,),
        (3, 4, 5, 9, 10, 11),
        (),
    )
    assert chosen_years("1991-2020") == chosen_years(range(1991, 2021)) == (1991, 2020)
    assert chosen_years("1991") == chosen_years(1991) == (1991, 1991)


@pytest.mark.parametrize(
    ("period", "message"),
    [
        *(({"months": months}, "from 1 to 12") for months in ([], [0], [1.5], [True], "12-13", "DJF", "1,")),
        *(
            ({"years": years}, "first and the last")
            for years in ((2020, 1991), [1, 2, 3], "1991-", (1, None))
        ),
        ({"months": [7], "years": (1991, 2000)}, "July of the years 1991 to 2000; the record runs from 2001"),
    ],
)
def test_bad_choices_are_refused(period, message):
    with pytest.raises(ValueError, match=message):
        chosen(DAYS[:40], **period)


def test_annual_values_have_years_but_no_months_and_undated_ones_have_neither():
    annual = record(pd.Index(range(1961, 2021))).rename_axis("year")
    assert len(chosen(annual, years=(1991, 2020))) == 30
    with pytest.raises(ValueError, match="one observation a year"):
        chosen(annual, months=WINTER)
    with pytest.raises(ValueError, match="add dates"):
        read(io.StringIO(annual.to_csv(index=False)), years=(1, 9))


def test_blocks_must_leave_a_season_whole():
    assert block_maxima(DAYS, "season", months=WINTER).equals(block_maxima(DAYS, months=WINTER))
    assert block_maxima(DAYS, "season", months="10-3").attrs["per_year"] == 2
    assert set(block_maxima(DAYS, start_month=10, months=WINTER).index.month) == {10}
    with pytest.raises(ValueError, match="would cut December to February in two"):
        block_maxima(DAYS, start_month=2, months=WINTER)
    with pytest.raises(ValueError, match="cannot be cut into seasons of three months"):
        block_maxima(DAYS, "season", months="11-3")


@pytest.mark.parametrize("months", [[7], [6, 7], WINTER])
def test_monthly_values_give_a_block_and_their_count_for_each_year(months):
    frame = chosen(record(pd.date_range("1990-03", periods=360, freq="MS")), months=months)
    np.testing.assert_array_equal(block_maxima(frame), frame.to_numpy().reshape(30, -1, 2).max(axis=1))
    assert sbevc.fit(frame, "cfg").per_year == pytest.approx(len(months), rel=0.01)


def test_one_winter_or_a_list_of_events_has_the_rate_of_its_season():
    hours = record(pd.date_range("2001-07", "2002-07", freq="h"))
    assert sbevc.fit_tail(chosen(hours, months=WINTER), method="gumbel").per_year == 24 * 90.25
    events = hours[np.random.default_rng(0).random(len(hours)) < 0.2]
    winter = chosen(events, months=WINTER)
    assert sbevc.fit_tail(winter, method="gumbel").per_year == pytest.approx(len(winter), rel=0.03)
    assert len(block_maxima(winter)) == 1


def test_a_table_forgets_its_months_once_others_are_added():
    frame = DAYS.copy()
    frame.attrs = chosen(DAYS, months=WINTER).attrs
    assert block_maxima(frame).equals(block_maxima(DAYS))
