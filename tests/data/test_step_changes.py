import io

import numpy as np
import pandas as pd
import pytest

import sbevc.series
from sbevc.data.adapters.entrance import as_series

RNG = np.random.default_rng(0)
HOURS = pd.date_range("2001", "2003-12-31 23:00", freq="h")
FRAME = pd.DataFrame(RNG.normal(size=(len(HOURS), 2)), HOURS, ["a", "b"])
THREE_HOURLY = HOURS.hour % 3 == 1
CHANGING = THREE_HOURLY | (HOURS.year == 2003)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME[CHANGING],
        FRAME[THREE_HOURLY | (HOURS.year < 2003)],
        FRAME[CHANGING].sample(frac=1, random_state=0),
        FRAME.assign(a=FRAME["a"].where(CHANGING)),
    ],
    ids=["denser later", "denser earlier", "shuffled", "one column"],
)
def test_the_denser_years_are_read_as_the_others_were(frame):
    series = as_series(frame, maxima=False).in_time_order()
    np.testing.assert_array_equal(series.values, FRAME[THREE_HOURLY])
    assert [each.code for each in series.diagnostics] == ["step-change"]


@pytest.mark.parametrize(
    "kept",
    [
        RNG.random(len(HOURS)) < 0.5,
        RNG.random(len(HOURS)) < np.linspace(0.2, 1, len(HOURS)),
        (HOURS.hour > 8) & (HOURS.hour < 18),
        HOURS.year != 2002,
        THREE_HOURLY | (HOURS >= "2001-02"),
    ],
    ids=["scattered gaps", "ever fewer gaps", "office hours", "an outage", "one coarse month"],
)
def test_gaps_are_no_change_of_step(kept):
    assert len(as_series(FRAME[kept], maxima=False)) == kept.sum()


def test_maxima_of_all_years_are_alike():
    maxima = sbevc.series.block_maxima(FRAME[CHANGING])
    np.testing.assert_array_equal(maxima, FRAME[THREE_HOURLY].resample("YS").max())


def test_a_join_does_not_take_maxima_in_only_the_denser_years():
    files = [
        io.StringIO(part.to_csv(index_label="time"))
        for part in (FRAME["a"][CHANGING], FRAME["b"][THREE_HOURLY])
    ]
    np.testing.assert_allclose(sbevc.series.read(*files), FRAME[THREE_HOURLY])


def test_thinning_hours_to_days_is_warned_of():
    with pytest.warns(sbevc.DataWarning, match="denser years alone"):
        assert len(as_series(FRAME[(HOURS.hour == 9) | (HOURS.year == 2003)], maxima=False)) == 3 * 365


def test_members_with_different_steps_are_thinned_to_the_longer():
    ensemble = pd.concat({1: FRAME[THREE_HOURLY], 2: FRAME}, names=["member", "time"])
    with pytest.warns(sbevc.DataWarning, match="changes between 1 day and 1 hour"):
        as_series(pd.concat({1: FRAME[::24], 2: FRAME}, names=["member", "time"]), maxima=False)
    np.testing.assert_array_equal(as_series(ensemble, maxima=False).values, [*FRAME[THREE_HOURLY].values] * 2)
    maxima = sbevc.series.block_maxima(ensemble)
    np.testing.assert_array_equal(maxima.loc[1], maxima.loc[2])
