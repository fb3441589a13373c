"""A lower tail gives what the negated column gives, in the data's own units."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
from sbevc.cli import root
from sbevc.margins import MARGINS
from sbevc.report import summarise_fit
from tests.report.fit.helpers import printed

pytestmark = pytest.mark.filterwarnings("error::sbevc.DataWarning")

UNIFORM = sbevc.Khoudraji(sbevc.Gumbel(3), beta=0.6).sample(80, rng=1)
HIGHS = sbevc.GEV(10, 2, 0.1).ppf(UNIFORM).round(1)


@pytest.mark.parametrize(
    ("margins", "tails"),
    list(zip(MARGINS, [("lower", "lower"), ("upper", "lower"), ("lower", "upper")] * 2, strict=True)),
)
def test_every_answer_is_mirrored(margins, tails):
    data, level = (UNIFORM, [0.8, 0.7]) if margins == "uniform" else (HIGHS, HIGHS[3])

    def mirror(values):
        return np.where(np.equal(tails, "lower"), (margins == "uniform") - np.asarray(values), values)

    highs, turned = (
        sbevc.fit(data, "gumbel", margins),
        sbevc.fit(mirror(data), "gumbel", margins, tails=tails),
    )
    close = {"rtol": 0.02 if margins == "spline" else 1e-6}  # A spline's knots depend on its direction.
    np.testing.assert_array_equal(turned.data, mirror(data))
    np.testing.assert_allclose(turned.copula.theta, highs.copula.theta, **close)
    np.testing.assert_allclose(turned.return_level(20), mirror(highs.return_level(20)), **close)
    for kind in ("and", "or", "y|x", "x|y", "kendall"):
        np.testing.assert_allclose(
            turned.exceedance(*mirror(level), kind), highs.exceedance(*level, kind), **close
        )
    curve, step = turned.return_curve(5, points=9), -1 if tails[0] == "lower" else 1
    np.testing.assert_allclose(curve, mirror(highs.return_curve(5, points=9))[::step], **close)
    draws = highs.sample(9, rng=0)
    expected = np.where(np.equal(tails, "lower"), 1 - draws, draws) if margins == "ranks" else mirror(draws)
    np.testing.assert_allclose(turned.sample(9, rng=0), expected, **close)


def flattened(entry, signs, path=()):
    """Every number and text by its path, with each pair of levels multiplied by `signs`."""
    if path[-1:] == ("levels",):
        entry = np.multiply(entry, signs).tolist()
    if not isinstance(entry, dict | list):
        return {path: entry}
    found = {}
    for key, part in entry.items() if isinstance(entry, dict) else enumerate(entry):
        found |= flattened(part, signs, (*path, key))
    return found


def test_the_summary_and_its_intervals_are_mirrored():
    options = {"periods": [10], "intervals": True, "tests": True, "resamples": 20, "level": 0.8}
    highs = summarise_fit(sbevc.fit(HIGHS, "gumbel", "gumbel"), at=[(12, 13)], **options)
    fitted = sbevc.fit(HIGHS * [1, -1], "gumbel", "gumbel", tails=("upper", "lower"))
    turned = summarise_fit(fitted, at=[(12, -13)], **options)
    (high,), (low,) = highs["return_periods"], turned["return_periods"]
    assert low["level_intervals"][1] == pytest.approx(-np.flip(high["level_intervals"][1]))
    assert low["and"]["period_interval"] == pytest.approx(high["and"]["period_interval"])
    assert low["observed"] == high["observed"]
    assert flattened(turned["tests"], [1, -1]) == pytest.approx(flattened(highs["tests"], [1, 1]))
    assert "x above 12 and y below -13" in printed(turned)
    assert "x is extremely high, the chance that y is as extremely low" in printed(turned)
    assert "x > 12 and y < -13" in printed(turned)


def test_a_margin_for_minima_is_in_the_datas_units():
    fitted = sbevc.fit(-HIGHS, "cfg", "gev", tails="lower")
    assert fitted.marginals[0].cdf(fitted.return_level(50)[0]) == pytest.approx(1 / 50)
    assert fitted.marginals[0].location == -sbevc.GEV.fit(HIGHS[:, 0]).location


def test_survival_still_gives_highs_and_says_so():
    fitted = sbevc.fit(-HIGHS, "gumbel", survival=True)
    with pytest.warns(sbevc.DataWarning, match=r"tails=\('lower', 'lower'\)") as caught:
        assert fitted.return_level(10)[0] > np.median(-HIGHS[:, 0])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("taken", "other"), [("upper", "lower"), ("lower", "upper")])
def test_blocks_of_one_tail_fitted_as_the_other_are_doubted(taken, other):
    days = pd.date_range("1990", "2019-12-31")
    daily = pd.DataFrame(sbevc.Gumbel(2).sample(len(days), rng=1), days, ["a", "b"])
    blocks = sbevc.series.block_maxima(daily, tails=taken)
    with pytest.warns(sbevc.DataWarning, match="the same tails"):
        sbevc.fit(blocks, "gumbel", tails=other)
    assert sbevc.fit(blocks, "gumbel", tails=taken).warnings == ()
    assert sbevc.fit(-blocks, "gumbel", tails=other).warnings == ()


def test_monthly_maxima_have_one_rate_in_python_and_on_the_command_line(tmp_path):
    days = pd.date_range("2000-01-01", "2011-12-31")
    series = pd.DataFrame(sbevc.Gumbel(2).sample(len(days), rng=0), index=days, columns=["a", "b"])
    series.to_csv(file := tmp_path / "days.csv", index_label="date")
    printed = CliRunner().invoke(root, ["fit", str(file), "--method=cfg", "--block=month", "--json"]).stdout
    fit = sbevc.fit(sbevc.series.block_maxima(series, "month"), "cfg")
    assert json.loads(printed)["per_year"] == fit.per_year == 12
