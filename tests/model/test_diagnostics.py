import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sbevc

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

LEVELS = sbevc.GEV(10, 1, 0.1).ppf(sbevc.Gumbel(2).sample(100, rng=1))
SKEWED = np.exp(LEVELS - 10)


def changed(rows, value, data=LEVELS):
    data = data.copy()
    data[rows, 0] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "phrase"),
    [
        (changed([4, 50], 0), {}, "'x' holds zeros in 2 of its observations, far from"),
        (changed(slice(40, 46), 0, SKEWED), {}, "6 of them in a run"),
        (changed([4, 50], 3276.7), {}, "holds 3276.7 in"),
        (changed([4], -3.4e38), {}, "holds -3.4e+38 in"),
        (changed([4], -9, SKEWED), {}, "holds -9 in"),
        (lfilter([1], [1, -0.6], LEVELS - 10.6, axis=0), {}, "serial dependence"),
        (np.minimum(LEVELS, [11.5, 99]), {}, "share its most extreme value"),
        (np.maximum(LEVELS, [10.2, 0]), {"margins": "spline"}, "a fitted margin or a trend cannot"),
        (LEVELS + np.arange(100)[:, None] / 30, {"trend": np.sin(np.arange(100))}, "beyond the trend in"),
    ],
)
def test_each_fault_is_named(data, options, phrase):
    assert any(phrase in warning for warning in sbevc.fit(data, "gumbel", **options).warnings)


@pytest.mark.parametrize(
    "data",
    [
        np.maximum(LEVELS - 9.5, 0),  # real zeros
        np.round(LEVELS - 10),  # with -1 as the only negative value
        LEVELS[np.argsort(LEVELS[:, 0])],  # sorted by size, not time
        SKEWED**2,
    ],
)
def test_ordinary_oddities_draw_no_warning(data):
    assert sbevc.fit(data, "gumbel").warnings == ()


def test_a_trend_is_found_in_the_order_of_time_and_is_not_also_called_serial_dependence():
    rising = pd.DataFrame(LEVELS + np.arange(100)[:, None] / 20, index=range(1921, 2021))
    (warning,) = sbevc.fit(rising.sample(frac=1, random_state=0), "gumbel").warnings
    assert "'0' rises by 0.05" in warning


def test_a_code_is_named_even_if_it_stops_the_fit():
    with (
        pytest.warns(sbevc.DataWarning, match="missing-value code"),
        pytest.raises(ValueError, match="4 distinct"),
    ):
        sbevc.fit(changed([3], -9999, 1.0 + (LEVELS > 10)), "gumbel", "gev")


@pytest.mark.parametrize(("n", "margins"), [(20, "ranks"), (40, "gev"), (200, "ranks")])
def test_clean_rounded_samples_seldom_draw_a_warning(n, margins):
    rng = np.random.default_rng(n)
    samples = sbevc.GEV(3, 1, 0.1).ppf(sbevc.Gumbel(1.3).sample(200 * n, rng=rng)).round(1).reshape(200, n, 2)
    assert np.mean([bool(sbevc.fit(rows, "gumbel", margins).warnings) for rows in samples]) < 0.05
