"""The report says what was done, and claims no more than the intervals allow."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

import sbevc
from sbevc.report import summarise_fit
from sbevc.report.fit.kinds import outline_of
from sbevc.report.html import new_figure
from tests.report.fit.helpers import printed

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

DAYS = pd.DataFrame(
    -np.log1p(-sbevc.Gumbel(1.5).sample(5000, rng=0)),
    pd.date_range("1991-01-01", periods=5000),
    ["rain", "sea"],
)
LAGGED = DAYS.assign(sea=np.roll(DAYS["sea"], 2))


def described(fit):
    return printed(summarise_fit(fit, periods=[10]))


@pytest.mark.parametrize(("copula", "together"), [(sbevc.Gumbel(2), True), (sbevc.Independence(), False)])
def test_margins_are_said_to_be_fitted_together_only_if_they_were(copula, together):
    maxima = sbevc.GEV(10, 2, 0.1).ppf(copula.sample(40, rng=1))
    joint, separate = (sbevc.fit(maxima, "gumbel", "gev-penalised", joint=joint) for joint in (True, False))
    assert (joint.marginals != separate.marginals) == together
    assert ("fitted together" in described(joint), "fitted apart" in described(joint)) == (
        together,
        not together,
    )


def test_a_users_prior_and_season_are_stated(tmp_path):
    maxima = sbevc.series.block_maxima(DAYS, months=[12, 1, 2])
    sbevc.save(sbevc.fit(maxima, "gumbel", "gev-penalised", shape_prior=(0.05, 0.2)), tmp_path / "model.json")
    text = described(sbevc.load(tmp_path / "model.json"))
    assert "centre 0.05 and scale 0.2 for rain" in text
    assert "December to February" in text.partition("Answer --")[0]


def test_the_class_is_settled_only_by_the_whole_interval_of_its_weight():
    summary = summarise_fit(sbevc.fit_tail(DAYS, method="gumbel"), periods=[])
    for span, settled in [([0.32, 1], False), ([0.9, 1], True)]:
        text = outline_of(deepcopy(summary) | {"intervals": {"dependent_weight": span}}).describe_dependence()
        assert ("stay dependent" in text, "cannot settle" in text) == (settled, not settled)


@pytest.mark.parametrize(
    ("lead", "timing", "counted"),
    [
        (None, "on the same day", [0]),
        ("2d", "the latter up to 2 days later", [0, 1, 2]),
        (("-1d", "1d"), "within 1 day of each other", [-1, 0, 1]),
    ],
)
def test_the_window_is_stated_and_the_lags_are_shown(lead, timing, counted):
    tail = sbevc.fit_tail(LAGGED, method="gumbel", dependence="dependent", lead=lead)
    summary = summarise_fit(tail, periods=[10])
    exceeds = (tail.thresholds < LAGGED).to_numpy()
    count = np.count_nonzero(exceeds[:-2, 0] & exceeds[2:, 1])
    assert timing in printed(summary)
    table, (picture, _) = outline_of(summary).record()
    assert ["2", count] in [row[:2] for row in table.rows]
    picture.draw(tail, ax := new_figure().add_subplot())
    bars = {round(bar.get_center()[0]): bar for bar in ax.patches}
    assert bars[2].get_height() == count
    assert [lag for lag, bar in bars.items() if bar.get_facecolor() == bars[0].get_facecolor()] == counted


def test_chance_meetings_in_a_window_are_not_called_dependence():
    days = -np.log(sbevc.Independence().sample(8000, rng=0))
    tail = sbevc.fit_tail(days, method="gumbel", lead=(-3, 3), per_year=365)
    assert "close to independent" in described(tail)
