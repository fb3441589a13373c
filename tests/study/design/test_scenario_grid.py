"""Scenarios beyond a plain family: tau, blocks, series, recording, labels and a user's own truth."""

import hashlib
import json
import math
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sbevc.copulas import TEV, Bilogistic, Galambos, Gumbel, Independence, Khoudraji
from sbevc.study.design import data_generation
from sbevc.study.design.scenario import resolve_truths
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.truth import SOLVABLE
from tests.study.design.test_scenario import scenario

T = np.linspace(0, 1, 21)
U, V = np.meshgrid([0.1, 0.4, 0.8], [0.2, 0.5, 0.9])
LAGS = {"u": [0.25, 0.75], "v": [0.5, 0.5]}
GUMBEL = {"family": "gumbel", "theta": 2}
GIVEN = {
    "t-ev": {"df": 4},
    "student": {"df": 4},
    "outer-power-clayton": {"theta": 0.5},
    "asymmetric-mixed": {"beta": -0.1},
}


def stored(scenarios):
    return expand(json.loads(json.dumps([each.as_table() for each in scenarios])))


def empirical_cdf(sample):
    return np.mean((sample[:, 0] <= U[..., None]) & (sample[:, 1] <= V[..., None]), axis=-1)


@pytest.mark.parametrize("family", SOLVABLE)
def test_tau_sets_the_parameter(family):
    sample = scenario(family=family, tau=0.35, n=20_000, **GIVEN.get(family, {})).sample(1, 0)
    assert stats.kendalltau(*sample.T).statistic == pytest.approx(0.35, abs=0.015)


@pytest.mark.parametrize("family", sorted(set(SOLVABLE) - set(GIVEN)))
def test_a_tau_of_zero_is_independence(family):
    assert_allclose(scenario(family=family, tau=0).rows(0, 0).cdf(U, V), U * V, atol=1e-8)


def test_factors_hold_the_measure_and_the_parameter_that_it_gives():
    chosen = scenario(family="clayton", tau=0.5, block=10, gev={"shape": {"v": 0.1}}, survival=True)
    expected = {"family": "clayton", "theta": 2.0, "tau": 0.5, "survival": True, "block": 10}
    assert repr(chosen.factors()) == repr(expected | {"gev_shape_v": 0.1, "n": 30})
    assert chosen.copula(0, 0) == Galambos(2)
    assert chosen.kendall_tau() == Galambos(2).kendall_tau()
    beta = scenario(family="outer-power-clayton", theta=1, upper_tail=0.5).factors()["beta"]
    assert beta == pytest.approx(1 / math.log2(1.5))


def test_a_familys_own_alpha_and_beta_are_not_khoudrajis():
    assert scenario(family="bilogistic", alpha=0.2, beta=0.7).copula(0, 0) == Bilogistic(0.2, 0.7)
    both = scenario(family="bilogistic", alpha=0.2, beta=0.7, khoudraji={"beta": 0.5})
    assert both.copula(0, 0) == Khoudraji(Bilogistic(0.2, 0.7), beta=0.5)
    assert scenario(**GUMBEL, khoudraji={"beta": 0.5}) == scenario(**GUMBEL, beta=0.5)


@pytest.mark.parametrize(
    ("table", "limit"),
    [
        ({"family": "clayton", "theta": 3}, Independence()),
        ({"family": "student", "rho": 0.5, "df": 2}, TEV(0.5, 2)),
        ({"family": "student", "rho": 0.5, "df": 2, "beta": 0.4}, Khoudraji(TEV(0.5, 2), beta=0.4)),
        ({"family": "outer-power-clayton", "theta": 1, "beta": 2, "moving_maximum": LAGS}, Gumbel(2)),
        (GUMBEL | {"survival": True}, Independence()),
    ],
)
def test_the_maxima_of_long_blocks_follow_the_limit(table, limit):
    chosen = scenario(**table, block=200, n=2500)
    assert_allclose(chosen.copula(0, 0).pickands(T), limit.pickands(T))
    assert_allclose(empirical_cdf(chosen.sample(1, 0)), limit.cdf(U, V), atol=0.035)


@pytest.mark.parametrize(
    ("block", "a", "b"),
    [(1, [0.75, 0.25], [0.5, 0.5]), (3, [0.75, 0.75, 0.75, 0.25], [0.5, 0.5, 0.5, 0.5])],
)
def test_short_blocks_of_moving_maxima_have_their_exact_law(block, a, b, monkeypatch):
    monkeypatch.setattr(data_generation, "_CHUNK", 1000)
    table = {"family": "clayton", "theta": 4}
    sample = scenario(**table, moving_maximum=LAGS, block=block, n=60_000).sample(1, 0)
    shares = zip(np.divide(a, sum(a)), np.divide(b, sum(b)), strict=True)
    exact = math.prod(scenario(**table).rows(0, 0).cdf(U**first, V**second) for first, second in shares)
    assert_allclose(empirical_cdf(sample), exact, atol=0.008)
    assert_allclose(np.quantile(sample, T, axis=0), np.column_stack((T, T)), atol=0.008)


def test_a_series_clusters_in_time_across_its_chunks(monkeypatch):
    monkeypatch.setattr(data_generation, "_CHUNK", 1)
    chosen = scenario(family="independence", moving_maximum={"u": [0.5, 0.5]}, n=3000)
    repeats = np.mean(np.diff(chosen.sample(1, 0), axis=0) == 0, axis=0)
    assert_allclose(repeats, [1 / 3, 0], atol=0.02)  # the middle of three innovations is the largest


def test_raw_rows_of_a_series_are_scored_against_their_own_limit():
    raw = scenario(**GUMBEL, moving_maximum={"u": [0.9, 0.1], "v": [0, 0.3, 0.7]}, n=60_000)
    assert_allclose(raw.rows(0, 0).cdf(U, V), raw.copula(0, 0).cdf(U, V))
    assert_allclose(empirical_cdf(raw.sample(1, 0)), raw.copula(0, 0).cdf(U, V), atol=0.008)


def test_gev_margins():
    chosen = scenario(**GUMBEL, gev={"location": 10, "scale": 2, "shape": {"u": 0.2, "v": -0.1}})
    assert_allclose(stats.genextreme.cdf(chosen.data(1, 0), [-0.2, 0.1], 10, 2), chosen.sample(1, 0))


@pytest.mark.parametrize("options", [{"round": 0.5}, {"zeros": 0.4}, {"round": 0.5, "zeros": {"u": 0.4}}])
def test_each_tie_has_the_interval_that_its_share_implies(options):
    chosen = scenario(**GUMBEL, **options, gev={"shape": -0.3}, n=20_000)
    data, known = chosen.data(1, 0), chosen.known(1, 0)
    assert_array_equal(stats.rankdata(data, axis=0), stats.rankdata(known.points, axis=0))
    for side, bound in (("min", known.lower), ("max", known.upper)):
        assert_allclose(stats.rankdata(data, side, axis=0) / 20_000, bound, atol=0.012)
    assert np.all(data % 0.5 == 0) == ("round" in options)
    if options == {"zeros": 0.4}:
        assert_allclose(np.mean(data == 0, axis=0), 0.4, atol=0.012)
        assert data.min() == 0


def test_sizes_and_labels():
    def names(**table):
        return [each.name for each in expand([GUMBEL | table])]

    assert repr(scenario(**GUMBEL, n=1e3)) == repr(scenario(**GUMBEL, n=1000))
    assert names(label="G", n=[20, 30]) == ["G n=20", "G n=30"]
    assert names(label="G", theta=[1.5, 2.0], n=20) == ["G theta=1.5 n=20", "G theta=2 n=20"]
    assert names(label=["a", "b"], n=[20, 30], theta=[2, 3]) == ["a n=20", "a n=30", "b n=20", "b n=30"]
    assert names(label="G", block=[3, 50], rows=1e3) == ["G block=3 n=333", "G block=50 n=20"]


def test_scenarios_are_stored_whole():
    table = {"family": "outer-power-clayton", "theta": 1, "tau": 0.5, "khoudraji": {"alpha": 0.5}, "n": 9}
    options = {"moving_maximum": [{}, LAGS], "gev": {"shape": [0, 0.1]}, "round": {"v": 1}, "survival": True}
    scenarios = expand([table | options, table | {"label": "L", "block": [2, 3]}])
    assert len(scenarios) == 6
    assert stored(scenarios) == scenarios


def test_the_key_of_the_random_stream_does_not_change():
    chosen = scenario(family="student", tau=0.5, df=4, beta=0.5, block=5, moving_maximum=LAGS, round=1)
    options = "moving_maximum.u=[0.25,0.75] moving_maximum.v=[0.5,0.5] block=5 round=1"
    assert chosen.description == f"student df=4 tau=0.5 beta=0.5 {options} n=30"
    rng = np.random.default_rng(int(hashlib.sha256(b"7|gumbel theta=2 beta=0.5 n=30|3").hexdigest(), 16))
    expected = Khoudraji(Gumbel(2), beta=0.5).sample(30, rng=rng)
    assert_array_equal(scenario(**GUMBEL, beta=0.5).sample(7, 3), expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (GUMBEL | {"tau": 0.5}, "in place of theta"),
        ({"family": "gumbel", "tau": -0.2}, "cannot reach tau = -0.2: give a value between 0 and 0.9999"),
        ({"family": "student", "tau": 0.2}, "student needs a value for df"),
        ({"family": "gaussian", "upper_tail": 0.2}, "upper_tail = 0 whatever rho is"),
        ({"family": "dirichlet", "tau": 0.2}, "tau can stand for a parameter only in"),
        ({"family": "clayton", "theta": -1}, "Clayton needs theta"),
        (GUMBEL | {"block": 2.5}, "block must be a whole number"),
        (GUMBEL | {"rows": 100}, "remove one"),
        (GUMBEL | {"moving_maximum": [0.5, 0.6]}, "adding up to 1"),
        (GUMBEL | {"gev": {"shap": 0.1}}, "Did you mean 'gev.shape'?"),
        (GUMBEL | {"gev": {"location": 3}, "zeros": 0.2}, "remove gev.location"),
        (GUMBEL | {"zeros": 1}, "zeros must be a share"),
        (GUMBEL | {"round": -1}, "round must be a step"),
        (GUMBEL | {"survival": "yes"}, "true or false"),
        (GUMBEL | {"beta": [0.2, 0.5, 1], "label": ["a", "b"]}, "2 names for 3 settings"),
        ({"family": "mixture", "components": [{"family": "clayton", "weight": 1}]}, "unknown family"),
        ({"family": "mine:truth", "tabulated": {"t": [0, 0.5, 1], "values": [1, 0.2, 1]}}, "corrupt"),
    ],
)
def test_a_fault_is_named(table, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        scenario(**table)


def vectorised(t, alpha, n):
    return (t**alpha + (1 - t) ** alpha) ** (n / alpha)


def scalar(t, alpha, n):
    return max(math.exp(math.log(t**alpha + math.exp(alpha * math.log(1 - t))) / alpha) for _ in range(n))


def own(**table):
    return scenario(family="mine:truth", alpha=3, parameters={"n": 1}, **table)


def test_an_own_truth_is_named_and_stored_without_its_code_but_not_built():
    chosen = own()
    assert (chosen.name, chosen.code) == ("mine:truth alpha=3 n=1 n=30", ("mine:truth",))
    assert chosen.factors() == {"family": "mine:truth", "alpha": 3, "parameter_n": 1, "n": 30}
    assert stored([chosen]) == (chosen,)
    for refused in (lambda: chosen.sample(0, 0), lambda: resolve_truths([chosen])):
        with pytest.raises(ValueError, match=r"add --with mine\.py"):
            refused()


@pytest.mark.parametrize("function", [vectorised, scalar])
def test_once_resolved_it_needs_no_code(function):
    parts = [{"family": "mine:truth", "alpha": 3, "parameters": {"n": 1}, "weight": 1}]
    both = [own(), scenario(family="mixture", components=parts)]
    resolved = resolve_truths(both, {"mine:truth": function}.get)
    assert resolve_truths(stored(resolved)) == pickle.loads(pickle.dumps(resolved)) == resolved
    for original, restored in zip(resolved, stored(resolved), strict=True):
        assert_allclose(restored.copula(0, 0).pickands(T), Gumbel(3).pickands(T), atol=2e-7)
        assert_array_equal(restored.sample(1, 2), original.sample(1, 2))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda t, alpha, n: 1 - alpha * t * (1 - t), "may not fall below"),
        (lambda t, a: 1, "must take t and then the scenario's parameters"),
        (lambda t, alpha, n: None, "one real number for each t, not None"),
        (lambda t, alpha, n: alpha / (n - 1), "raised ZeroDivisionError"),
    ],
)
def test_an_invalid_own_truth_is_refused(function, reason):
    with pytest.raises(ValueError, match=f"mine:truth alpha=3 n=1 is not a valid Pickands .*{reason}"):
        resolve_truths([own()], lambda name: function)
