"""The report's tables and figures of factors, coverage, power, bias and sample size."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

from sbevc.report.study import panel_charts, published, scenario_charts, tables
from sbevc.study.analysis.study_summary import analyse
from tests.study.helpers import read_rows, run_inline, write_spec

SPEC = """
replicates = 5
level = 0.9
methods = ["cfg", "bernstein", "bootstrap", "independence-test"]
metrics = ["coverage", "rejection"]
options.bernstein.degree = [3, 6]
options.bootstrap = { method = "cfg", resamples = 20 }

[[scenarios]]
family = "gumbel"
theta = 2
block = [1, 3]
n = [20, 250]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("outcomes")
    return run_inline(write_spec(home, SPEC), home / "out")


@pytest.fixture(scope="module")
def summary(folder):
    return analyse(folder)


def sheet(summary, name):
    return tables.collect(summary, *tables.CHEAP)[name]


def test_factors_have_columns_of_their_own(summary):
    files = replace(sheet(summary, "rmise"), factors=tables.factors(summary)).files()
    csv = pd.read_csv(io.BytesIO(files["tables/rmise.csv"]))
    assert list(csv)[:7] == ["scenario", "family", "theta", "n", "block", "true_tau", "margins"]
    assert_allclose(csv[["block", "n", "true_tau"]], [[m, n, 0.5] for m in (1, 3) for n in (20, 250)])
    assert "independence-test" not in csv
    header, _, first = files["tables/rmise.tex"].decode().splitlines()[3:6]
    assert (header[:19], first[:16]) == ("n & block & Margins", "20 & 1 & uniform")


def test_block_maxima_are_not_set_beside_the_papers_figures(summary):
    assert not tables.collect(summary, published.paper_tables)


def test_rates_follow_from_the_rows_and_have_their_nominal_lines(folder, summary):
    means = 100 * read_rows(folder).groupby("scenario")[["pickands_10_covered", "rejected"]].mean().astype(
        float
    )
    assert_allclose(
        sheet(summary, "coverage").frame["pickands_10_covered_mean"], means["pickands_10_covered"]
    )
    panel = next(panel_charts.coverage_charts(summary)).axes[0]
    assert panel.lines[0].get_ydata()[0] == pytest.approx(means["pickands_10_covered"].iloc[0])
    assert panel.lines[-1].get_ydata() == [90, 90]
    (panel,) = next(scenario_charts.power_charts(summary)).axes
    assert_allclose(panel.lines[0].get_xdata().astype(float), means["rejected"])
    assert_allclose(panel.lines[-1].get_xdata(), 10)


def test_a_rate_of_100_percent_is_not_drawn_as_certain(folder, summary):
    rejections = read_rows(folder).groupby("scenario")["rejected"].sum()
    assert rejections.max() == 5
    (panel,) = next(scenario_charts.power_charts(summary)).axes
    expected = [binomtest(int(count), 5).proportion_ci(method="wilson") for count in rejections]
    assert_allclose(np.array(panel.collections[0].get_segments())[..., 0] / 100, expected, atol=1e-4)


@pytest.mark.parametrize(("axis", "other"), [("n", "block == 1"), ("block", "n == 20")])
def test_error_is_drawn_against_one_factor_at_a_time(axis, other, summary):
    (figure,) = panel_charts.size_charts(summary, axis)
    expected = summary.scores.query(f"method == 'bernstein@degree=3' and {other}")
    assert len(figure.axes) == 2
    assert_allclose(figure.axes[0].lines[0].get_xydata(), expected[[axis, "rmise"]])


def test_wins_and_losses_are_those_of_the_printed_intervals(summary):
    pairs = sheet(summary, "paired-tests").frame.groupby("method", sort=False)
    counts = [[(rows["upper"] < 1).sum(), (rows["lower"] > 1).sum()] for _, rows in pairs]
    assert tables.mean_ratios(summary)[["better", "worse"]].to_numpy().tolist() == counts
    assert np.sum(counts) > 0


def test_four_bands_are_drawn_two_to_a_panel(summary):
    assert [len(figure.axes[0].collections) for figure in panel_charts.band_grids(summary, errors=True)] == [
        2,
        2,
    ]
