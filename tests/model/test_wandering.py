import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sbevc.model.checks import Evidence
from sbevc.model.checks.series_checks import wandering
from sbevc.model.options import ThresholdOptions

DAYS = pd.date_range("2001", "2012-12-31")
YEARS = np.arange(len(DAYS))[:, None] / 365.25


def persistent(noise, memory):
    return lfilter([1], [1, -memory], noise, axis=0)


def share_warned(make):
    rng, options, warned = np.random.default_rng(0), ThresholdOptions(), []
    for _ in range(30):
        series = options.read(pd.DataFrame(make(rng.normal(size=(len(DAYS), 2))), DAYS)).in_time_order()
        warned.append(any(wandering(Evidence(series, options))))
    return np.mean(warned)


def test_prices_wander():
    assert share_warned(lambda noise: np.exp(0.01 * noise.cumsum(axis=0))) > 0.9


@pytest.mark.parametrize(
    "make",
    [
        lambda noise: np.exp(0.2 * persistent(noise, 0.98)),
        lambda noise: np.sin(2 * np.pi * YEARS) + 0.02 * persistent(noise, 0.9),
        lambda noise: YEARS + 0.5 * persistent(noise, 0.9),
        lambda noise: np.maximum(noise - 2.2, 0),
    ],
    ids=["a slow river", "smooth seasons", "a steep trend", "mostly dry"],
)
def test_other_series_do_not(make):
    assert share_warned(make) == 0
