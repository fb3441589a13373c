"""What must stand at the top of a report: a telling event, a doubtful threshold, and a rising chi."""

import numpy as np
import pandas as pd
import pytest

import sbevc
from sbevc.report import plot_threshold_stability, summarise_fit
from sbevc.report.fit.fit_page import Labels
from sbevc.report.fit.kinds import outline_of
from sbevc.report.fit.outline import Picture
from sbevc.report.html import new_figure
from tests.report.fit.helpers import printed

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

DAYS = pd.date_range("1991-01-01", periods=10_000)
CLEAN = -np.log1p(-sbevc.Gumbel(1.1).sample(len(DAYS), rng=0))


def top(summary):
    return printed(summary).partition("Answer --")[0]


def codes(found):
    return [each.code for each in found.diagnostics if each.severity == "warning"]


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (None, "row 8"),
        (range(1941, 2001), "1948"),
        (pd.RangeIndex(1, 61, name="year"), "year 8"),
        (pd.date_range("1941-01-01", periods=60, freq="MS"), "1941-08"),
        (pd.date_range("1941-03-17", periods=60, freq="365D"), "1948-03-15"),
    ],
)
def test_a_value_that_rejects_a_model_of_maxima_is_named_though_it_has_no_partner(index, name):
    maxima = -np.log(-np.log(sbevc.Gumbel(2).sample(60, rng=5)))
    maxima[3], maxima[7] = (np.nan, 0.5), (16, np.nan)
    summary = summarise_fit(sbevc.fit(pd.DataFrame(maxima, index), "cfg", "gumbel"), periods=[], tests=True)
    assert summary["verdict"]["status"] == "rejected"
    assert f"({name})" in top(summary)


def test_an_event_that_rejects_a_threshold_model_is_named_and_drawn():
    record = pd.DataFrame(CLEAN.copy(), DAYS)
    record.loc["1999-08-24"] = np.nan, 40
    tail = sbevc.fit_tail(record, method="gumbel", dependence="dependent")
    summary = summarise_fit(tail, periods=[10], tests=True)
    assert "1999-08-24" in tail.warnings[0]
    assert "1999-08-24" in top(summary)
    blocks = [block for _, part in outline_of(Labels().added_to(summary)).sections() for block in part]
    pictures = [each for block in blocks if isinstance(block, list) for each in block]
    named = 0
    for picture in pictures:
        assert isinstance(picture, Picture)
        figure = new_figure()
        picture.draw(tail, figure.subplots(*picture.grid))
        named += any("1999-08-24" in text.get_text() for ax in figure.axes for text in ax.texts)
    assert named == 4  # both kinds of return curve, one column's return levels, and the record in time


@pytest.mark.parametrize("bend", [1, 0.25])
def test_a_level_that_follows_the_threshold_is_at_the_top_with_both_figures(bend):
    days = np.column_stack([np.minimum(CLEAN[:, 0], 4.6 + bend * (CLEAN[:, 0] - 4.6)), CLEAN[:, 1]])
    tail = sbevc.fit_tail(days, 0.9, "gumbel", dependence="dependent", per_year=365)
    summary = summarise_fit(tail, periods=[100], intervals=True, resamples=40)
    if bend == 1:
        assert summary["warnings"] == []
        return
    (entry,) = summary["return_periods"]
    levels = [other["levels"][0] for other in entry["other_thresholds"]]
    furthest = max(levels, key=lambda level: abs(level - entry["levels"][0]))
    assert f"is {entry['levels'][0]:.4g} at the threshold used (0.9), but {furthest:.4g} at" in top(summary)
    other = entry["other_thresholds"][levels.index(furthest)]["quantile"]
    refit = sbevc.fit_tail(days, other, "gumbel", dependence="dependent", per_year=365, gap=tail.gap)
    assert refit.return_level(100)[0] == pytest.approx(furthest)


@pytest.mark.parametrize("dependence", ["auto", "dependent"])
def test_rare_storms_over_a_weak_background_draw_a_warning(dependence):
    days = CLEAN.copy()
    days[::67] = -2.5 * np.log1p(-sbevc.Gumbel(4).sample(150, rng=1))
    assert "rising-chi" in codes(sbevc.fit_tail(days, method="gumbel", dependence=dependence, per_year=365))
    assert codes(sbevc.fit_tail(CLEAN, method="gumbel", dependence=dependence, per_year=365)) == []


@pytest.mark.parametrize(("margins", "panels"), [("gpd", 9), ("ranks", 3)])
def test_the_stability_plot_has_the_models_own_estimates(margins, panels):
    from matplotlib import pyplot

    tail = sbevc.fit_tail(CLEAN[:4000], 0.9, "gumbel", margins, per_year=365)
    figure = plot_threshold_stability(tail)
    pyplot.close(figure)
    assert len(figure.axes) == panels
    assert [pytest.approx(0.1), tail.eta] in figure.axes[-2].lines[0].get_xydata().tolist()
    if margins == "gpd":
        assert tail.return_level(100)[0] in figure.axes[2].lines[0].get_ydata()


def test_the_stability_plot_refuses_a_model_of_maxima():
    with pytest.raises(ValueError, match="got a model of maxima"):
        plot_threshold_stability(sbevc.fit(CLEAN[:30], "cfg"))
