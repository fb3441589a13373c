"""The methods and the metrics of the studies `tails` and `levels`."""

import numpy as np
import pytest

import sbevc
from sbevc.study.design import procedures
from sbevc.study.design.case import CHANCES, Case
from sbevc.study.design.method_result import Result
from sbevc.study.design.metrics import design_error
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.spec import read_spec
from tests.study.helpers import execute_inline, read_rows

SPEC = """
format = 2
seed = 1
replicates = 2
methods = ["tail", "ray", "heffernan-tawn"]
margins = ["ranks"]
metrics = ["log_error"]

[options.tail]
resamples = 39
method = "gumbel"

[[scenarios]]
family = "gumbel"
theta = 3
n = 4000
"""


def test_chances_are_scored_against_the_rows_copula(write):
    rows = read_rows(execute_inline(write("s.toml", SPEC), "out"))
    u = 1 - 1 / 3652.5
    expected = np.log([chances[0] / sbevc.Gumbel(3).sf(u, u) for chances in rows["chances"]])
    assert rows["log_error_10_10"].tolist() == pytest.approx(expected, abs=1e-9)
    assert rows["squared_log_error"].max() < 0.3
    for row in rows.query("method == 'tail'").itertuples():
        assert np.all(
            row.chances_at_levels_high - row.chances_at_levels_low > row.chances_high - row.chances_low
        )
    assert rows.groupby("method")["chances_covered"].count().to_dict() == {
        "heffernan-tawn": 0,
        "ray": 0,
        "tail": 2,
    }


@pytest.mark.parametrize(
    ("line", "message"), [('method = "cfg"', "censored"), ("threshold = 95", "from 0.5")]
)
def test_a_bad_option_is_refused_before_any_work(write, line, message):
    with pytest.raises(ValueError, match=message):
        read_spec(write("s.toml", SPEC.replace('method = "gumbel"', line)))


def case_of(margins, **table):
    (scenario,) = expand([table])
    return Case(scenario, 1, 0, margins)


def test_heffernan_and_tawn_are_floored_at_independence():
    apart = procedures.heffernan_tawn(case_of("ranks", family="gaussian", rho=-0.7, n=4000))
    assert apart["chances"] == pytest.approx(CHANCES[0] * CHANCES[1], rel=1e-12, abs=0)
    assert apart["floored"] == 1
    assert procedures.heffernan_tawn(case_of("ranks", family="gumbel", theta=3, n=4000))["floored"] == 0


LEVELS = """
format = 2
seed = 1
replicates = 2
methods = ["levels", "levels@joint"]
margins = ["gev", "gpd-mle"]
metrics = ["coverage", "design_error"]

[options.levels]
method = "gumbel"
resamples = 39
maxima_intervals_every = 2
daily_intervals_every = 2

[options."levels@joint"]
method = "gumbel"
joint = true

[[scenarios]]
family = "gumbel"
theta = 3
gev = { location = 10, shape = 0.1 }
n = [{ u = 30, v = 60 }, { days = 3000 }]
"""


def test_one_study_scores_the_levels_of_maxima_and_of_daily_records(write):
    spec = write("s.toml", LEVELS)
    rows = read_rows(execute_inline(spec, "out")).set_index(["method", "margins", "replicate"])
    assert set(rows["status"]) == {"ok"}
    assert rows["period_100_100_covered"].notna().to_dict() == {
        ("levels", "gev", 0): True,
        ("levels", "gev", 1): False,
        ("levels", "gpd-mle", 0): True,
        ("levels", "gpd-mle", 1): False,
        ("levels@joint", "gev", 0): False,
        ("levels@joint", "gev", 1): False,
    }
    maxima, _ = read_spec(spec).scenarios
    x, both = sbevc.GEV(10, 1, 0.1).ppf(0.99), sbevc.Gumbel(3).sf(0.99, 0.99)
    fit, row = sbevc.fit(maxima.data(1, 1), "gumbel", "gev", joint=True), rows.loc["levels@joint", "gev", 1]
    assert row["level_100_u_ratio"] == pytest.approx(fit.return_level(100)[0] / x)
    assert row["period_100_100_ratio"] == pytest.approx(fit.return_period(x, x) * both)
    assert 0.5 < rows.loc["levels", "gpd-mle", 1]["period_1_1_ratio"] < 2


def test_a_level_too_low_and_a_period_too_long_are_the_unsafe_misses():
    case = case_of("gev", family="independence", n=50)  # The true level is 4.6, and the period 100.

    def scores(name, lower, upper):
        values = {name: 200.0, f"{name}_lower": lower, f"{name}_upper": upper}
        return design_error(case, Result(None, values=values))

    assert scores("level_100_u", 3, 4)["level_100_u_unsafe"]
    assert not scores("level_100_u", 5, 6)["level_100_u_unsafe"]
    assert scores("period_10_10", 150, np.inf) == pytest.approx(
        {"period_10_10_ratio": 2, "period_10_10_unsafe": True, "period_10_10_endless": True}
    )
    assert scores("period_10_10", 20, 50) == pytest.approx(
        {"period_10_10_ratio": 2, "period_10_10_unsafe": False, "period_10_10_endless": False}
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("joint = true", 'joint = "yes"', "true or false"),
        ("daily_intervals_every = 2", "daily_intervals_every = 0", "whole number"),
        ("[{ u = 30, v = 60 }, { days = 3000 }]", "{ days = 3000 }", "nothing to fit"),
    ],
)
def test_a_bad_levels_spec_is_refused_before_any_work(write, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_spec(write("s.toml", LEVELS.replace(old, new)), margins=["gev"])
