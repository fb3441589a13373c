import numpy as np
import pandas as pd
import pytest

import sbevc

pytestmark = pytest.mark.filterwarnings("error::sbevc.DataWarning")

YEARS = np.arange(1921, 2021)
STEADY = sbevc.GEV(10, 1, 0).ppf(sbevc.Gumbel(1.5).sample(100, rng=4))
RISING = STEADY + np.outer(YEARS - 2020, [0.05, -0.03])
FRAME = pd.DataFrame(RISING, columns=["a", "b"])
DATES = pd.to_datetime(YEARS.astype(str))


@pytest.mark.parametrize(
    ("data", "trend"),
    [
        (RISING, YEARS),
        (RISING[::-1], YEARS[::-1].tolist()),
        (RISING, DATES),
        (FRAME.set_axis(YEARS), True),
        (FRAME.set_axis(pd.Index(YEARS, name="Year")).sample(frac=1, random_state=0), "time"),
        (FRAME.set_axis(pd.Index(YEARS, name="Year")), "Year"),
        (FRAME.set_axis(DATES.tz_localize("Asia/Tokyo")), True),
        (FRAME.set_axis(DATES.to_period("Y")), True),
        (FRAME.assign(year=YEARS), "year"),
        (FRAME.assign(date=DATES)[::-1], True),
        (FRAME, pd.Series(YEARS)),
    ],
)
def test_every_way_to_give_the_time_gives_one_fit(data, trend):
    fitted, by_row = sbevc.fit(data, "gumbel", trend=trend), sbevc.fit(RISING, "gumbel", trend=True)
    assert (fitted.trend.at, by_row.trend.at) == (2020, 100)
    assert fitted.trend.slopes == pytest.approx(by_row.trend.slopes)
    assert fitted.return_level(10) == pytest.approx(by_row.return_level(10))


@pytest.mark.parametrize("margins", ["ranks", "gev", "gumbel", "gev-penalised", "spline"])
def test_risk_is_that_of_the_stated_year(margins):
    fitted, steady = sbevc.fit(RISING, "gumbel", margins, trend=YEARS), sbevc.fit(STEADY, "gumbel", margins)
    assert fitted.trend.slopes == pytest.approx([0.05, -0.03], abs=0.01)
    assert fitted.copula.theta == pytest.approx(steady.copula.theta, abs=0.06)
    assert fitted.return_level(10) == pytest.approx(steady.return_level(10), abs=0.5)
    later, move = fitted.at_trend(np.datetime64("2040-01-01")), 20 * np.array(fitted.trend.slopes)
    assert later.return_level(10) == pytest.approx(fitted.return_level(10) + move)
    assert later.exceedance(*(11 + move)) == pytest.approx(fitted.exceedance(11, 11))
    assert later.loglik == pytest.approx(fitted.loglik)


@pytest.mark.parametrize("margins", ["ranks", "gumbel"])
def test_intervals_widen_away_from_the_middle_of_the_record(margins):
    middle = sbevc.fit(RISING, "cfg", margins, trend=YEARS).at_trend(1970)
    (low, high), (far_low, far_high) = (
        fitted.bootstrap(20, rng=0).interval(lambda refit: refit.return_level(2)[0], 0.9)
        for fitted in (middle, middle.at_trend(2060))
    )
    assert far_low < 10.37 + 0.05 * 40 + 0.3 and far_high > 10.37 + 0.05 * 40 - 0.3  # noqa: PT018
    assert far_high - far_low > 1.5 * (high - low)


@pytest.mark.filterwarnings("ignore:The margin of column")  # It takes such coarse values as exact.
@pytest.mark.parametrize("margins", ["ranks", "gumbel"])
def test_taking_off_a_trend_does_not_turn_ties_into_dependence(margins):
    rounded = 2 * np.round(sbevc.GEV(0, 1, 0).ppf(sbevc.Independence().sample(600, rng=0)) / 2)
    with pytest.warns(sbevc.DataWarning):
        fitted = sbevc.fit(rounded, "gumbel", margins, trend=True)
    assert fitted.copula.kendall_tau() < 0.06
    # A Gumbel margin takes such coarse values as exact, which may strain it, but the family is right.
    warned = {found.code for found in fitted.diagnostics if found.severity == "warning"}
    assert warned - {"strained-margin"} == {"heavy-ties"}


def test_a_column_is_taken_at_its_latest_value_and_may_have_gaps():
    index = np.sin(YEARS)
    data = pd.DataFrame(STEADY + index[:, None], index=YEARS).assign(nao=index)
    data.iloc[5, 2] = data.iloc[9, 0] = np.nan
    fitted = sbevc.fit(data[::-1], "gumbel", trend="nao")
    assert (fitted.trend.name, fitted.trend.at) == ("nao", index[-1])
    assert (fitted.n, fitted.dropped, len(fitted.unpaired)) == (98, 2, 1)
    with pytest.warns(sbevc.DataWarning, match="far outside"):
        far = fitted.at_trend(5)
    assert (len(far.warnings), far.at_trend(0).warnings) == (1, ())


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda: sbevc.fit(FRAME, trend="a"), "not a third column"),
        (lambda: sbevc.fit(FRAME, trend=YEARS[1:]), "each of the 100 rows"),
        (lambda: sbevc.fit(FRAME, trend=np.ones(100)), "is constant"),
        (lambda: sbevc.fit(FRAME, trend=["soon"] * 100), "numbers or dates"),
        (lambda: sbevc.fit(FRAME, trend=np.full(100, np.nan)), "too few rows"),
        (lambda: sbevc.fit(FRAME, trend=FRAME["a"]), "straight line"),
        (lambda: sbevc.fit(FRAME, trend=pd.Series(YEARS, YEARS)), "another index"),
        (lambda: sbevc.fit(sbevc.Gumbel(2).sample(20), margins="uniform", trend=True), "no location"),
        (lambda: sbevc.fit(STEADY, "cfg").at_trend(2050), "has no trend"),
        (lambda: sbevc.fit(RISING, "cfg", trend=True).at_trend(np.nan), "finite"),
    ],
)
def test_impossible_trends_are_named(question, message):
    with pytest.raises(ValueError, match=message):
        question()
