"""The rows in a year, when many values are missing."""

import numpy as np
import pandas as pd
import pytest

import sbevc

DAYS = pd.date_range("2000", "2009-12-31")
DAILY = pd.DataFrame(sbevc.GEV(10, 2, 0).ppf(sbevc.Gumbel(2).sample(len(DAYS), rng=0)), DAYS, ["a", "b"])
DRAWS = np.random.default_rng(0).random(DAILY.shape)


def fit(series, **options):
    return sbevc.fit_tail(series, method="gumbel", dependence="dependent", **options)


def test_scattered_holes_in_daily_columns_leave_the_year_its_days():
    with pytest.warns(sbevc.DataWarning, match="short gaps"):
        tail = fit(DAILY.mask(DRAWS < 0.35))
    assert tail.per_year == 365.25
    assert tail.return_level(1) == pytest.approx([10 + 2 * np.log(365.25)] * 2, abs=1)


def test_rows_that_may_be_events_or_samples_are_doubted():
    sparse = DAILY.assign(a=DAILY["a"].mask(DRAWS[:, 0] < 0.7))
    with pytest.warns(sbevc.DataWarning, match="per_year=365.25"):
        assert fit(sparse).per_year == pytest.approx(110, rel=0.1)
    assert fit(sparse, per_year=365.25).warnings == ()


def test_a_season_is_doubted_only_if_one_column_has_more():
    winter = DAYS.month.isin([12, 1, 2])
    with pytest.warns(sbevc.DataWarning, match="'b' has 365.25 observations a year"):
        fit(DAILY.assign(a=DAILY["a"].where(winter)))
    assert fit(DAILY[winter].reindex(DAYS)).warnings == ()
