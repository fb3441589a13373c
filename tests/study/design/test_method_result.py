"""What methods and metrics add to the rows, and how it is summarised."""

import json
import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sbevc.study
from sbevc.study.design.case import Case, true_value
from sbevc.study.design.metrics import METRICS
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.study_methods import PROCEDURES, Procedure
from sbevc.study.folder import editing
from tests.study.helpers import ONE_FIT, ROOT, SPEC, assert_same_rows, command, execute_inline, read_rows

SCENARIOS = SPEC[SPEC.index("[[") :]
MINE = """
import numpy as np
import sbevc

def estimate(sample):
    first = sample[0, 0]
    return {"pickands": sbevc.Gumbel(2), "first": first, "steps": np.int32(3), "high": first > 0.5,
            "rule": "plug-in", "knots": [0.1, 0.2], "theta": 9.0, "mixed": 1 if first < 0.5 else 0.5,
            "rare": 1.0 if first > 0.8 else None, "converged": first < 0.8}

def sup(truth, estimate):
    t = np.arange(1001) / 1000
    return np.abs(truth.pickands(t) - estimate.pickands(t)).max()

def middle(truth, estimate):
    return estimate.pickands(0.5) - truth.pickands(0.5)

def ratio(truth, estimate, values, scenario):
    return {"ratio": values["p_value"] / scenario["theta"]} if "p_value" in values else None

def known(sample):
    '''Under independence -log u is standard exponential, so this test and this band are exact.'''
    from scipy.stats import gamma
    x, n = -np.log(sample), len(sample)
    total = lambda t: np.minimum(x[:, 0] / np.maximum(t, 1e-9)[:, None], x[:, 1] / np.maximum(1 - t, 1e-9)[:, None]).sum(1)
    return {"p_value": gamma.cdf(x[:, 0].sum(), n), "kendall_tau_lower": 0.4, "kendall_tau_upper": np.nan,
            "pickands_lower": lambda t: gamma.ppf(0.1, n) / total(t),
            "pickands_upper": lambda t: gamma.ppf(0.9, n) / total(t)}

def clashing(sample):
    return {"A": 1, "a": 2, "sup": 3}

def twice(sample):
    return {"p.value": 0.1, "p_value": 0.2}

def table(sample):
    return {"matrix": sample}
"""  # noqa: E501


def study(write, top, out="out", scenarios=SCENARIOS, **options):
    write("mine.py", MINE)
    spec = write("s.toml", f"seed = 7\n{top}\n{scenarios}")
    return execute_inline(spec, out, **{"replicates": 8, "with_files": ["mine.py"]} | options)


def test_values_become_typed_columns_for_every_reader(write):
    study(write, 'methods = ["cfg"]')
    out = study(write, 'methods = ["cfg", "mine:estimate"]')
    types = {"first": "float64", "steps": "int64", "high": "bool", "rule": "string", "knots": "list"}
    types |= {"estimate_theta": "float64", "mixed": "float64", "rare": "float64"}
    assert json.loads(Path(out, "study.json").read_text())["columns"] == types
    rows = sbevc.study.load(out)
    assert_same_rows(rows.drop(columns="knots"), read_rows(out).drop(columns="knots"))
    assert duckdb.sql(f"SELECT count(rare), sum(steps) FROM '{out}/fits/*.parquet'").fetchall()[0] == (
        (rows["first"] > 0.8).sum(),
        48,
    )
    mine = rows[rows["method"] != "cfg"]
    assert (set(mine["theta"]), set(mine["estimate_theta"]), set(mine["mixed"])) == ({1.5, 3}, {9}, {0.5, 1})
    assert ((mine["status"] == "not_converged") == (mine["first"] >= 0.8)).all()
    summary, groups = sbevc.study.summarise(out).query("method != 'cfg'"), mine.groupby("scenario")["first"]
    assert_allclose(summary[["first_mean", "first_mean_se"]], groups.agg(["mean", "sem"]))

    editing.merge([out], "copy")
    assert list(read_rows("copy")) == list(rows)
    editing.drop(out, "mine:estimate")
    assert "first" not in [*sbevc.study.load(out), *read_rows(out)]


def test_a_value_that_no_column_can_hold_fails_its_row(write):
    with pytest.warns(UserWarning, match="'matrix' is a ndarray that no column can hold|every fit"):
        out = study(write, 'methods = ["mine:table"]', replicates=1)
    assert set(read_rows(out)["status"]) == {"failed"}


def test_no_value_takes_anothers_column(write):
    top = 'methods = ["mine:clashing", "mine:twice"]\nmetrics = ["mine:sup"]'
    with pytest.warns(UserWarning, match="two values would share the column p_value|every fit of mine:twice"):
        rows = read_rows(study(write, top, replicates=1))
    assert rows.iloc[0, -3:].to_dict() == {"A": 1, "estimate_a": 2, "estimate_sup": 3}


def test_users_metrics_score_every_method_that_they_apply_to(write):
    top = 'methods = ["cfg", "mine:known"]\nmetrics = ["sup_error", "mine:sup", "mine:middle", "mine:ratio"]'
    rows = read_rows(study(write, top))
    cfg, known = (rows[rows["method"] == name] for name in ("cfg", "mine:known"))
    assert_allclose(cfg["sup"], cfg["sup_error"])
    assert (cfg["sup"] ** 2 > cfg["ise"]).all()
    assert (cfg["middle"].abs() <= cfg["sup"]).all()
    assert_allclose(known["ratio"], known["p_value"] / known["theta"])
    assert known[["sup", "ise", "pickands"]].isna().all(axis=None)
    assert set(rows["status"]) == {"ok"}


def test_an_exact_band_and_test_have_their_nominal_rates(write):
    top = 'methods = ["mine:known"]\nmetrics = ["coverage", "rejection"]\nlevel = 0.8'
    scenario = '[[scenarios]]\nfamily = "gumbel"\ntheta = 2\nn = 10'
    (cell,) = sbevc.study.summarise(study(write, top, scenarios=scenario, replicates=600)).itertuples()
    error = np.sqrt(0.16 / 600)
    for rate in cell.pickands_10_covered_mean, cell.pickands_covered_mean, 1 - cell.rejected_mean:
        assert rate == pytest.approx(0.8, abs=3 * error)
    assert cell.rejected_mean_se == pytest.approx(error, rel=0.15)
    assert cell.pickands_everywhere_mean < 0.7
    width = np.diff(stats.gamma.ppf([0.1, 0.9], 10))[0] * 0.5**0.5 / 9
    assert cell.pickands_50_width_mean == pytest.approx(width, abs=3 * cell.pickands_50_width_mean_se)
    assert cell.kendall_tau_covered_mean == 0  # an unknown end covers nothing


def test_bias_and_variance_against_the_jackknife(write):
    out = study(write, 'methods = ["cfg"]')
    cell = sbevc.study.summarise(out).iloc[0]
    errors = np.stack(read_rows(out).query("theta == 1.5")["pickands"]) - cell["pickands_true"]

    def split(errors):
        variance = errors.var(axis=0, ddof=1)
        return np.trapezoid([errors.mean(axis=0) ** 2 - variance / len(errors), variance], dx=0.01)

    jackknife = np.std([split(np.delete(errors, i, axis=0)) for i in range(8)], axis=0) * np.sqrt(7)
    assert_allclose(cell[["squared_bias", "variance"]].astype(float), split(errors))
    assert_allclose(cell[["squared_bias_se", "variance_se"]].astype(float), jackknife)
    assert cell["squared_bias"] + cell["variance"] == pytest.approx(cell["rmise"] ** 2, rel=0.01)


def test_factors_fitted_margins_and_a_cornered_truth(write):
    scenarios = """
    [[scenarios]]
    family = "marshall-olkin"
    alpha = 0.5
    beta = 0.8
    n = 60
    [[scenarios]]
    family = "clayton"
    tau = 0.5
    block = 4
    gev.shape = 0.2
    round = 0.1
    n = 60
    """
    top = 'methods = ["gumbel"]\nmargins = ["gev", "uniform"]\nmetrics = ["tvd"]'
    out = study(write, top, scenarios=scenarios, replicates=2)
    rows = sbevc.study.load(out)
    assert set(rows["status"]) == {"ok"}
    assert rows["tvd"].isna().tolist() == [True] * 4 + [False] * 4
    assert rows[["tau", "theta", "block", "gev_shape", "round"]].iloc[-1].tolist() == [0.5, 2, 4, 0.2, 0.1]
    assert pq.read_table(f"{out}/fits").schema.field("block").type == "int64"
    assert_allclose(sbevc.study.summarise(out)["true_tau"], [4 / 9, 4 / 9, 0, 0], atol=1e-6)
    (scenario,) = expand([{"family": "marshall-olkin", "alpha": 0.5, "beta": 0.8, "n": 60}])
    by_hand = sbevc.fit(scenario.data(7, 0), "gumbel", "gev").copula.pickands(0.5)
    assert rows["pickands"][0][50] == pytest.approx(by_hand, abs=1e-6)


def test_true_values_match_the_recorded_data():
    table = {"family": "gumbel", "theta": 2, "gev": {"scale": 2, "shape": 0.1}, "round": 1.5, "n": 200_000}
    case = Case(*expand([table]), seed=1, replicate=0, margins="ranks")
    both = (case.data > np.quantile(case.data, 0.75, axis=0)).all(axis=1).mean()
    assert true_value(case, "joint_4") == pytest.approx(both, abs=0.003)
    assert true_value(case, "level_100_v") == pytest.approx(stats.genextreme.isf(0.01, -0.1, scale=2))
    assert [true_value(case, name) for name in ("theta", "shape_u", "rho")] == [2, 0.1, None]


def test_the_bootstrap_is_that_of_the_public_fit(write):
    top = 'methods = "bootstrap"\nmargins = "gev"\nmetrics = "coverage"\n'
    top += 'options.bootstrap = { method = "true-family", resamples = 39 }'
    table = '[[scenarios]]\nfamily = "gumbel"\ntheta = 2\nn = 60'
    (row,) = sbevc.study.load(study(write, top, scenarios=table, replicates=1)).itertuples()
    case = Case(*expand([{"family": "gumbel", "theta": 2, "n": 60}]), 7, 0, "gev")
    bootstrap = sbevc.fit(case.data, "gumbel", "gev").bootstrap(39, rng=case.generator())
    level = stats.gumbel_r.isf(0.01)
    lower, upper = bootstrap.interval(lambda fit: fit.exceedance(level, level))
    assert_allclose([row.joint_100_lower, row.joint_100_upper], [lower, upper])
    assert row.joint_100_covered == (lower < sbevc.Gumbel(2).sf(0.99, 0.99) < upper)
    assert row.theta_width == pytest.approx(np.ptp(bootstrap.interval(lambda fit: fit.parameters[0].value)))
    assert row.pickands_90_width == pytest.approx(np.ptp(bootstrap.band(0.9)))
    assert sbevc.study.replay("out", row).values["level_100_u_upper"] == row.level_100_u_upper


def test_a_method_on_raw_rows_and_its_metric_are_one_line_each(write, monkeypatch):
    def count(case):
        return {"chance": (case.data > 0.5).all(axis=1).mean()}

    def log_error(case, result):
        return abs(
            np.log(result.values["chance"] / case.scenario.rows(case.seed, case.replicate).sf(0.5, 0.5))
        )

    monkeypatch.setattr("sbevc.study.design.procedures.count", count, raising=False)
    monkeypatch.setitem(PROCEDURES, "count", Procedure("count"))
    monkeypatch.setitem(METRICS, "log_error", log_error)
    top = 'methods = "count"\nmetrics = "log_error"\ntarget_error = 0.15'
    out = study(write, top, scenarios='[[scenarios]]\nfamily = "gaussian"\nrho = 0.5\nn = 2000')
    assert "RMISE" not in command("report", out).stdout
    (cell,) = pd.read_csv(f"{out}/tables/outcomes.csv").itertuples()
    assert cell.log_error_mean_se / 0.15 <= cell.log_error_mean < 0.05


def test_the_documented_example(write):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/study-reference.md").read_text(), re.DOTALL)
    spec = ONE_FIT | {"methods": ["mine:estimate"], "metrics": ["coverage", "rejection", "sup_error"]}
    out = execute_inline(spec, "out", with_files=write("mine.py", code))
    columns = ["loglik", "kendall_tau_covered", "pickands_width", "rejected", "sup_error"]
    assert read_rows(out)[columns].count().tolist() == [1] * 5
