"""The methods and the metric of the tails study."""

import numpy as np
import pytest

import sbevc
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
