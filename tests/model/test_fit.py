import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sbevc.copulas import Galambos, Gumbel, Khoudraji, Survival
from sbevc.estimators import METHODS
from sbevc.margins import GEV, MARGINS, pseudo_observations
from sbevc.model import DataWarning, fit

pytestmark = pytest.mark.filterwarnings("error::sbevc.DataWarning")

T = np.linspace(0, 1, 21)
UNIFORM = Gumbel(2).sample(200, rng=1)
LEVELS = np.column_stack([GEV(10, 2, 0.1).ppf(UNIFORM[:, 0]), GEV(-3, 0.5, -0.2).ppf(UNIFORM[:, 1])])


def spoiled(row, column, value, data=LEVELS):
    table = pd.DataFrame(
        data, columns=["dover", "harwich"], dtype=object if isinstance(value, str) else float
    )
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize("margins", MARGINS)
def test_each_kind_of_margin_recovers_the_dependence_whatever_the_row_order(margins):
    data = {"uniform": UNIFORM, "gumbel": GEV(10, 2, 0).ppf(UNIFORM)}.get(margins, LEVELS)
    fitted, shuffled = fit(data, "gumbel", margins), fit(data[::-1], "gumbel", margins)
    assert fitted.copula.theta == pytest.approx(2, abs=0.25)
    assert (shuffled.copula, shuffled.marginals, shuffled.loglik) == (
        fitted.copula,
        fitted.marginals,
        fitted.loglik,
    )
    assert np.abs(fitted.pseudo_observations - UNIFORM).max() < 0.1


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
@pytest.mark.parametrize("method", [name for name in METHODS if name != "cobs-r"])
def test_every_method_fits_ten_rows(method):
    fitted = fit(LEVELS[:10], method)
    assert fitted.n == 10
    assert 0 < fitted.copula.kendall_tau() <= 1
    assert np.isnan(fitted.loglik) == (method in ("cfg", "pickands"))
    assert np.isnan(fitted.aic) == (not fitted.parameters)


def test_loglik_and_aic_of_a_parametric_method():
    fitted = fit(LEVELS, "gumbel")
    (theta,) = fitted.parameters
    x, y = -np.log(pseudo_observations(LEVELS)).T
    s = (x**theta.value + y**theta.value) ** (1 / theta.value)
    density = (
        np.exp(x + y - s) * (x * y) ** (theta.value - 1) * s ** (1 - 2 * theta.value) * (s + theta.value - 1)
    )
    assert fitted.loglik == pytest.approx(np.log(density).sum())
    assert fitted.aic == pytest.approx(2 - 2 * fitted.loglik)
    assert 0.05 < theta.standard_error < 0.2


def test_survival_fits_the_lower_tail():
    upper, lower = fit(LEVELS, "gumbel"), fit(-LEVELS, "gumbel", survival=True)
    assert isinstance(lower.copula, Survival)
    assert lower.copula.lower_tail() == pytest.approx(upper.copula.upper_tail())
    assert lower.loglik == pytest.approx(upper.loglik)


def test_symmetric_gives_an_exchangeable_copula():
    data = Khoudraji(Gumbel(4), 1, 0.4).sample(300, rng=0)
    free, symmetric = (fit(data, "cfg", symmetric=flag).copula.pickands(T) for flag in (False, True))
    assert np.abs(free - free[::-1]).max() > 0.03
    assert symmetric == pytest.approx((free + free[::-1]) / 2)


@pytest.mark.parametrize("method", ["gumbel", "asymmetric-gumbel", "asymmetric-galambos"])
def test_symmetric_reports_the_parameters_of_the_copula_that_it_returns(method):
    fitted = fit(Khoudraji(Gumbel(4), 0.9, 0.5).sample(300, rng=0), method, symmetric=True)
    theta, *shares = (parameter.value for parameter in fitted.parameters)
    rebuilt = Khoudraji((Galambos if "galambos" in method else Gumbel)(theta), *shares)
    assert fitted.copula.pickands(T) == pytest.approx(rebuilt.pickands(T))
    assert fitted.copula.pickands(T) == pytest.approx(fitted.copula.pickands(1 - T))
    assert fitted.aic == pytest.approx((4 if shares else 2) - 2 * fitted.loglik)


def test_margins_use_the_values_whose_partner_is_missing():
    data = LEVELS.copy()
    data[:60, 0] = data[150:, 1] = np.nan
    fitted = fit(data, "gumbel", "gev")
    assert (fitted.n, fitted.dropped, len(fitted.unpaired)) == (90, 110, 110)
    assert fitted.marginals == (GEV.fit(LEVELS[60:, 0]), GEV.fit(LEVELS[:150, 1]))
    assert fit(data, "gumbel").return_level(151)[1] == pytest.approx(LEVELS[:150, 1].max())
    first, second = (fit(rows, "cfg").band(0.5, 0.9, rng=0, resamples=20) for rows in (data, data[::-1]))
    assert first == second


def test_options_reach_the_method():
    fitted = fit(LEVELS, "sbevc-paper", size=5)
    assert len(getattr(fitted.copula, "base", fitted.copula).coefficients) == 5
    assert fitted.options == {"size": 5}


def test_a_fit_is_immutable_and_survives_pickling():
    data = LEVELS.copy()
    fitted = fit(data, "asymmetric-gumbel", "gev")
    data[:] = 0
    restored = pickle.loads(pickle.dumps(fitted))
    assert restored == fitted != fit(LEVELS, "asymmetric-gumbel")
    assert hash(restored) == hash(fitted)
    assert np.array_equal(restored.data, LEVELS)
    with pytest.raises(dataclasses.FrozenInstanceError):
        restored.method = "cfg"
    with pytest.raises(TypeError):
        restored.options["size"] = 3
    for array in (restored.data, restored.pseudo_observations):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 0.5


@pytest.mark.parametrize(
    "with_gap",
    [
        spoiled(0, 1, np.nan),
        spoiled(0, 1, np.nan).astype("Float64"),
        spoiled(0, 1, np.nan).astype("string"),
        np.ma.masked_equal(LEVELS, LEVELS[0, 1]),
        [[1.0, None], *LEVELS[1:].tolist()],
    ],
)
def test_rows_with_a_missing_value_are_dropped_and_counted(with_gap):
    fitted = fit(with_gap, "cfg")
    assert (fitted.n, fitted.dropped) == (199, 1)
    assert np.array_equal(fitted.data, LEVELS[1:])
    assert fitted.columns == tuple(getattr(with_gap, "columns", "xy"))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LEVELS[:9], {}, "at least 10 complete rows are needed, got 9"),
        (np.empty((0, 2)), {}, "got 0"),
        (spoiled(slice(5, None), 0, np.nan), {}, r"got 5 \(195 more have a missing value"),
        (spoiled(slice(None), 1, 7.0), {}, "'harwich' is constant"),
        (spoiled(4, 0, -np.inf), {}, "row 5 of column 'dover' holds an infinite value"),
        (spoiled(2, 1, "high"), {}, "row 3 of column 'harwich' holds 'high'"),
        (spoiled(6, 1, 1.0, UNIFORM), {"margins": "uniform"}, "row 7 of column 'harwich' holds 1;.*'ranks'"),
        (pd.DataFrame({"day": pd.date_range("2000", periods=200), "x": LEVELS[:, 0]}), {}, "column 'day'"),
        (spoiled(4, 0, np.inf).set_axis(pd.RangeIndex(3, 203, name="row")), {}, "row 7 of column 'dover'"),
        (LEVELS.T, {}, "transpose"),
        (LEVELS[:, 0], {}, "two columns"),
        (LEVELS + 1j, {}, "real numbers"),
        ([[1, 2], [3]], {}, "two values in every row"),
        (LEVELS, {"margins": "rank"}, "unknown margins 'rank'"),
        (LEVELS, {"tails": ("upper", "down")}, "tails needs 'upper' or 'lower'"),
        (LEVELS, {"tails": "lower", "survival": True}, "give only tails"),
        (LEVELS, {"penalty": 1}, "no option 'penalty'"),
        (LEVELS.mean(axis=0) < LEVELS, {"margins": "gev"}, "column 'x'.*distinct"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, "cfg", **options)


@pytest.mark.parametrize(
    ("data", "margins", "message"),
    [
        (spoiled(3, 0, -999), "ranks", "'dover' holds -999 in 1 of its observations"),
        (LEVELS * [1, -1], "ranks", "negative dependence"),
        (np.column_stack([LEVELS[:, 0].round(), LEVELS[:, 1]]), "ranks", "'x' has heavy ties"),
        (UNIFORM ** [1, 3], "uniform", "'y' is far from uniform"),
        (LEVELS * [1, 0] + np.log(UNIFORM) ** 3 * [0, 1], "gev", "No GEV fits column 'y'"),
    ],
)
def test_doubtful_data_fit_with_a_warning_that_is_kept(data, margins, message):
    with pytest.warns(DataWarning, match=message) as caught:
        fitted = fit(data, "cfg", margins)
    assert fitted.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__


def test_a_few_ties_draw_no_warning():
    assert fit(LEVELS.round(2), "cfg").warnings == ()


def test_fitting_an_array_loads_no_heavy_library():
    script = (
        "import sys, numpy, sbevc;"
        "sbevc.fit(numpy.arange(40).reshape(20, 2) % 23, 'cfg');"
        "sys.exit(any(name in sys.modules for name in ('pandas', 'matplotlib', 'emcee')))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
