"""The laws that a fitted model obeys, whatever its options."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbevc
from tests.laws import records
from tests.laws.records import MODELS, assert_same_answers, fit, fitted, levels, periods, record

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
every_model = pytest.mark.parametrize("name", MODELS)
every_seed = pytest.mark.parametrize("seed", [0, 1])


def codes(model):
    return sorted(found.code for found in model.diagnostics if found.severity == "warning")


@every_model
@every_seed
def test_other_units_change_the_levels_alike_and_keep_the_periods(name, seed):
    rng = np.random.default_rng(seed)
    scales, shifts = 10 ** rng.uniform(-4, 4, 2), rng.uniform(0, 30, 2)
    other = fit(name, (record(name, seed) + shifts) * scales)
    assert_same_answers(fitted(name, seed), other, lambda pairs: (pairs + shifts) * scales)
    assert codes(other) == codes(fitted(name, seed))


@every_model
@every_seed
def test_a_negated_column_with_its_lower_tail_is_mirrored(name, seed):
    signs, tails = [([-1, 1], ("lower", "upper")), ([-1, -1], ("lower", "lower"))][seed]
    other = fit(name, record(name, seed) * signs, tails=tails)
    assert_same_answers(fitted(name, seed), other, lambda pairs: pairs * signs)
    assert codes(other) == codes(fitted(name, seed))


@every_model
@every_seed
def test_swapped_columns_are_mirrored(name, seed):
    other = fit(name, record(name, seed)[["tide", "rain"]])
    assert_same_answers(fitted(name, seed), other, lambda pairs: pairs[:, ::-1])
    assert codes(other) == codes(fitted(name, seed))


@every_model
def test_shuffled_dated_rows_give_the_same_model(name):
    other = fit(name, record(name, 1).sample(frac=1, random_state=0))
    assert_same_answers(fitted(name, 1), other)
    assert codes(other) == codes(fitted(name, 1))


@every_model
@every_seed
def test_a_saved_model_gives_the_same_answers(name, seed, tmp_path):
    sbevc.save(fitted(name, seed), tmp_path / "model.json")
    other = sbevc.load(tmp_path / "model.json")
    assert_same_answers(fitted(name, seed), other, rtol=1e-12)
    assert other.diagnostics == fitted(name, seed).diagnostics


def grid_of_levels(model):
    """From the middle of each column to its rarest return level, across any threshold."""
    ends = np.median(model.data, axis=0), levels(model)[-1]
    x, y = np.linspace(*ends, 25).T
    return x[:, None], y[None, :]


@every_model
@every_seed
def test_higher_levels_are_no_more_frequent(name, seed):
    model = fitted(name, seed)
    assert np.all(np.diff(levels(model), axis=0) >= 0)
    for kind in ("and", "or"):
        chances = model.exceedance(*grid_of_levels(model), kind)
        assert np.all(chances[1:] <= chances[:-1] * (1 + 1e-9))
        assert np.all(chances[:, 1:] <= chances[:, :-1] * (1 + 1e-9))


@every_model
@every_seed
def test_higher_levels_have_no_shorter_periods_among_the_extremes(name, seed):
    model = fitted(name, seed)
    x, y = np.linspace(*levels(model)[[0, -1]], 12).T
    for kind in ("and", "or"):
        years = model.return_period(x[:, None], y, kind)
        assert np.all(years[1:] >= years[:-1] * (1 - 1e-9))
        assert np.all(years[:, 1:] >= years[:, :-1] * (1 - 1e-9))


@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("ranks", "cfg")])
@every_seed
def test_both_is_no_more_frequent_than_each_and_either_is_no_less(name, seed):
    model = fitted(name, seed)
    x, y = levels(model).T
    first, second = records.PERIODS[:, None], records.PERIODS
    assert np.all(model.return_period(x[:, None], y, "and") >= np.maximum(first, second) * (1 - 1e-6))
    assert np.all(model.return_period(x[:, None], y, "or") <= np.minimum(first, second) * (1 + 1e-6))


@pytest.mark.parametrize("seed", range(4))
def test_a_wider_window_is_no_rarer_and_has_the_same_return_levels(seed):
    data = records.days(seed)
    data["tide"] = data["tide"].shift(seed // 2)
    if seed == 0:  # Weak dependence is the most easily diluted.
        data.loc[np.random.default_rng(0).random(len(data)) < 0.8, "tide"] = data["tide"].shift(100)
    models = [fit("window", data, lead=lead) for lead in (None, "1d", ("-1d", "1d"), ("-3d", "3d"))]
    pairs = levels(models[0])
    for narrow, wide in pairwise(models):
        assert_array_equal(levels(wide), pairs)
        assert np.all(periods(wide, pairs)[0] <= periods(narrow, pairs)[0] * (1 + 1e-9))


@pytest.mark.parametrize("name", ["gev", "gev joint", "penalised", "penalised joint"])
@pytest.mark.parametrize("shape", [-0.4, 0.7])
def test_long_records_of_maxima_approach_the_truth(name, shape):
    copula = sbevc.Gumbel(2)
    model = fit(name, records.gev_quantiles(copula.sample(2000, rng=0), shape))
    truth = records.gev_quantiles(0.99, shape)
    # In 2,000 years the logarithm of a 100-year level's period has a standard error of about 0.15.
    assert_allclose(np.log([margin.sf(truth) for margin in model.marginals]), np.log(0.01), atol=0.45)
    assert_allclose(np.log(model.return_period(truth, truth)), -np.log(copula.sf(0.99, 0.99)), atol=0.45)


@pytest.mark.parametrize("shape", [-0.3, 0.7])
def test_long_daily_records_approach_the_truth(shape):
    copula, chance = sbevc.Gumbel(2), 1 / 3650
    excesses = ((1 - copula.sample(300 * 365, rng=0)) ** -shape - 1) / shape
    model = fit("gpd", pd.DataFrame(excesses), per_year=365, method="gumbel")
    truth = (chance**-shape - 1) / shape
    years = 1 / (365 * copula.sf(1 - chance, 1 - chance))
    assert_allclose(np.log(model.return_period(truth, truth)), np.log(years), atol=0.45)
