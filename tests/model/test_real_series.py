"""Fitted against observed joint exceedances in real records."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import sbevc
from sbevc.model.threshold_model import joint_counts

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
PAIRS = [("Rainfall", "OsWL"), ("Rainfall", "Groundwater"), ("OsWL", "Groundwater"), ("wave", "surge")]


@pytest.fixture(scope="module", params=PAIRS, ids="-".join)
def record(request, shared):
    if "wave" in request.param:
        return pd.read_csv(shared / "data" / "wavesurge.csv")
    return sbevc.series.read(shared / "data" / "miami_daily.csv")[list(request.param)]


def test_fitted_counts_agree_with_the_record(record):
    counts = pd.DataFrame(joint_counts(sbevc.fit_tail(record)))
    low, high = poisson.interval(0.99, counts["fitted_storms"])
    assert np.all((low <= counts["observed_storms"]) & (counts["observed_storms"] <= high))
    assert counts["fitted_rows"][:2].tolist() == pytest.approx(counts["observed_rows"][:2].tolist(), rel=0.25)


@pytest.mark.parametrize("half", [0, 1])
def test_one_half_predicts_the_other(record, half):
    """Alternate years, or twentieths of an undated record, at levels that are set by the fitted half."""
    dated = isinstance(record.index, pd.DatetimeIndex)
    fitted = (record.index.year if dated else record.index * 20 // len(record)) % 2 == half
    tail, rest = sbevc.fit_tail(record[fitted], per_year=1), record[~fitted].dropna().to_numpy()
    for row in joint_counts(tail, [0.95, 0.98, 0.99]):
        expected = len(rest) / tail.return_period(*row["levels"])
        times = np.flatnonzero(np.all(rest > row["levels"], axis=1))
        storms = np.sum(np.diff(times, prepend=-np.inf) > (tail.gap.days if dated else tail.gap))
        # Both halves are samples, so the difference has twice a count's variance.
        assert abs(storms - expected) < 3 * np.sqrt(storms + expected)


def test_hurricanes_are_too_great_for_the_tail_of_tides(shared):
    tail = sbevc.fit_tail(sbevc.series.read(shared / "data" / "miami_daily.csv")[["Rainfall", "OsWL"]])
    assert any(found.code == "outliers" and "'OsWL'" in found.finding for found in tail.diagnostics)
