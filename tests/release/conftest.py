"""Data and fitted models for the tests of the released interface."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
import sbevc.splines
from tests.release.helpers import KNOTS, SMALL_SPLINE


@pytest.fixture(scope="session")
def uniforms():
    return sbevc.Gumbel(2).sample(60, rng=1)


@pytest.fixture(scope="session")
def frame(uniforms):
    return pd.DataFrame(10 - np.log(-np.log(uniforms)), columns=["rain", "tide"])


@pytest.fixture(scope="session")
def fit(frame):
    return sbevc.fit(frame, "gumbel", "gev")


@pytest.fixture(scope="session")
def uniform_fit(uniforms):
    return sbevc.fit(uniforms, "gumbel", "uniform")


@pytest.fixture(scope="session")
def paper_fit(frame):
    return sbevc.fit(frame, "sbevc-paper", **SMALL_SPLINE)


@pytest.fixture(scope="session")
def bootstrap(uniform_fit):
    return uniform_fit.bootstrap(20, rng=0)


@pytest.fixture(scope="session")
def posterior(paper_fit):
    return paper_fit.posterior(200, walkers=10, burn_in=5, thin=1, move="stretch", weight=0.5, rng=0)


@pytest.fixture(scope="session")
def basis():
    return sbevc.splines.ZeroIntegralBasis(KNOTS)


@pytest.fixture(scope="session")
def williamson():
    return sbevc.splines.WilliamsonTransform(stats.logistic.logpdf)


@pytest.fixture(scope="session")
def annual(frame):
    """Sixty annual maxima, of which the first column rises by 0.05 a year."""
    rising = frame.assign(rain=frame["rain"] + 0.05 * np.arange(60))
    return rising.set_axis(pd.Index(range(1960, 2020), name="year"))


@pytest.fixture(scope="session")
def daily():
    """Six whole years of independent days with Gumbel margins."""
    days = pd.date_range("2000-01-01", "2005-12-31", name="date")
    values = 10 - np.log(-np.log(sbevc.Gumbel(2).sample(len(days), rng=1)))
    return pd.DataFrame(values, days, ["rain", "tide"])


@pytest.fixture(scope="session")
def tail(daily):
    return sbevc.fit_tail(daily, 0.9, "gumbel", dependence="dependent", gap=0)


@pytest.fixture
def annual_file(annual, tmp_path):
    annual.to_csv(tmp_path / "annual.csv")
    return tmp_path / "annual.csv"


@pytest.fixture
def daily_file(daily, tmp_path):
    daily.to_csv(tmp_path / "daily.csv")
    return tmp_path / "daily.csv"
