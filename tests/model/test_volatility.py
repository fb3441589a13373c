"""The warning of calm and stormy spells that last for months."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sbevc

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
DAYS = pd.date_range("1991", "2020-12-31")
SHOCKS = np.random.default_rng(0).normal(size=(len(DAYS), 2))
SLOW = lfilter([0.1], [1, -0.98], np.random.default_rng(1).normal(size=SHOCKS.shape), axis=0)
SEASON = np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25)[:, None]


@pytest.mark.parametrize(
    ("values", "warned"),
    [
        (SHOCKS * np.exp(SLOW), True),
        (SHOCKS * np.exp(SEASON), False),
        (SLOW, False),
        (SHOCKS * np.linspace(1, 3, len(DAYS))[:, None], False),
    ],
    ids=["volatile spells", "seasons", "slow decay", "trend"],
)
def test_only_lasting_volatility_is_warned_of(values, warned):
    tail = sbevc.fit_tail(pd.DataFrame(values, DAYS), method="gumbel", dependence="dependent")
    assert ("persistent-volatility" in [each.code for each in tail.diagnostics]) == warned
