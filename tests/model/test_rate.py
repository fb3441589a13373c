"""A model of maxima keeps its observations a year, wherever it came from and wherever it goes."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import sbevc
from sbevc.cli import root

MONTHS = pd.DataFrame(
    sbevc.GEV(20, 3, 0.1).ppf(sbevc.Gumbel(2).sample(240, rng=0)),
    pd.date_range("2000-01-01", periods=240, freq="MS", name="date"),
    ["a", "b"],
)


def level(margin, observations):
    return stats.genextreme(-margin.shape, margin.location, margin.scale).isf(1 / observations)


def test_every_route_gives_the_level_of_monthly_maxima(tmp_path):
    file, model = str(tmp_path / "monthly.csv"), str(tmp_path / "model.json")
    MONTHS.to_csv(file)
    arguments = ["fit", file, "--method", "gumbel", "--margins", "gev", "--period", "100", "--json"]
    printed = json.loads(CliRunner().invoke(root, [*arguments, "--out", model]).stdout)
    fits = [sbevc.fit(data, "gumbel", "gev") for data in (MONTHS, sbevc.series.read(file))]
    expected = [level(margin, 1200) for margin in fits[0].marginals]
    assert printed["return_periods"][0]["levels"] == pytest.approx(expected)
    for fit in [*fits, sbevc.load(model)]:
        assert fit.per_year == 12
        assert fit.return_level(100) == pytest.approx(expected)
        assert sbevc.report.summarise_fit(fit, periods=[100])["return_periods"][0]["levels"] == pytest.approx(
            expected
        )


def test_every_risk_measure_uses_the_rate_unless_another_is_given():
    dated, undated = sbevc.fit(MONTHS, "gumbel", "gev"), sbevc.fit(MONTHS.to_numpy(), "gumbel", "gev")
    assert undated.per_year is None
    for measure in (
        lambda fit, **rate: fit.return_level(10, **rate),
        lambda fit, **rate: fit.return_period(30, 30, **rate),
        lambda fit, **rate: fit.return_curve(10, points=3, **rate),
        lambda fit, **rate: fit.design_pairs(10, **rate).to_numpy(float),
    ):
        np.testing.assert_array_equal(measure(dated), measure(undated, per_year=12))
        np.testing.assert_array_equal(measure(dated, per_year=1), measure(undated))
    lower, upper = dated.bootstrap(20, rng=0).interval(lambda refit: refit.return_level(10)[0], 0.9)
    assert undated.return_level(10)[0] < lower < dated.return_level(10)[0] < upper


def test_the_rate_given_to_the_command_is_saved(tmp_path):
    file, model = str(tmp_path / "undated.csv"), str(tmp_path / "model.json")
    MONTHS.to_csv(file, index=False)
    CliRunner().invoke(root, ["fit", file, "--method", "cfg", "--per-year", "4", "--out", model])
    assert sbevc.load(model).per_year == 4
