"""The fingerprint of a function in memory, and its pickle."""

import json
import pickle
import sys
from types import ModuleType

import numpy as np
import pytest

from sbevc.study.design.method_result import seeded
from sbevc.study.user_code.live_functions import capture
from sbevc.study.user_code.own_code import changed_parts
from tests.study.helpers import ONE_FIT, execute_inline, finish, levels, start

CELLS = """
import dataclasses, enum, functools, re, typing
import numpy as np
import pandas as pd
from numpy.random import uniform
from scipy.stats import norm
import sbevc

SCALE = 2.0
WORDS = {"alpha", "beta", "gamma", "delta"}
WEIGHTS = np.linspace(0, 1, 5000)
TABLE = pd.DataFrame({"name": ["a", "b"], "kind": pd.Categorical(["x", "y"]), "w": [1.5, 2.5]}, index=[3, 4])
TABLE["day"] = pd.to_datetime(["2001-01-01", "2001-01-02"])
COPULA = sbevc.Gumbel(1.5)
PATTERN = re.compile("a+")
UNUSED = 11

class Rule(enum.Enum):
    PLAIN = 7

class Pair(typing.NamedTuple):
    low: float = 0.125

@dataclasses.dataclass
class Smoother:
    width: float = 0.25

    @functools.cached_property
    def double(self):
        return 2 * self.width

    @staticmethod
    def shift():
        return 13

SMOOTHER = Smoother()

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

@np.errstate(all="ignore")
def helper(x, *, power=3):
    try:
        return x ** power
    except TypeError:
        return 0

clipped = np.vectorize(lambda x: min(x, 17), otypes=[float])

def make(offset):
    def estimate(sample, knots=5):
        '''A first description.'''
        total = sum(helper(w) for w in (SCALE, offset)) + factorial(knots) + WEIGHTS.sum() + TABLE.loc[3, "w"]
        total += len(WORDS) + ("x" in {"x", "y", "z"}) + bool(PATTERN.match("a")) + Rule.PLAIN.value
        total += SMOOTHER.double + SMOOTHER.shift() + Pair().low + COPULA.kendall_tau() + clipped(sample)
        return float(total + uniform() + norm.rvs())
    return estimate

function = functools.partial(make(0.5), knots=4)
"""


def define(text=CELLS, file="cell-1"):
    names = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), names)
    return names["function"]


def fingerprint(text=CELLS):
    return capture("f", define(text)).fingerprint


@pytest.fixture(scope="module")
def original():
    return fingerprint()


def test_a_new_process_with_another_hash_seed_file_and_layout_agrees(original):
    moved = "\n\n# a remark\n" + CELLS.replace("first description", "second one").replace("= 11", "= 12")
    moved = moved.replace("        total += len", "\n        # why\n        total += len")
    script = (
        "import json, sys; from sbevc.study.user_code.live_functions import capture\n"
        "exec(compile(sys.argv[1], 'cell-9', 'exec')); print(json.dumps(capture('f', function).fingerprint))"
    )
    result = finish(start("-c", script, moved, program=[sys.executable], PYTHONHASHSEED="123"))
    assert json.loads(result.stdout or "null") == original, result.stderr


def test_using_a_function_leaves_its_fingerprint_and_its_copy_draws_the_seeded_numbers(original):
    function = define()
    with seeded(1):
        expected = function(0.5)
    live = capture("f", function)
    assert live.fingerprint == capture("f", function).fingerprint == original
    copy = pickle.loads(live.pickled)
    with seeded(1):
        assert copy(0.5) == expected


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("total + uniform", "total - uniform", "the function's definition"),
        ("knots=5", "knots=6", "the function's definition"),
        ("knots=4", "knots=3", "the function's definition"),
        ("make(0.5)", "make(0.75)", "the function's definition"),
        ('"y", "z"', '"y", "w"', "the function's definition"),
        ("SCALE = 2.0", "SCALE = 2", "SCALE"),
        ('"delta"', '"omega"', "WORDS"),
        ("UNUSED = 11", "WEIGHTS[2500] += 1e-15", "WEIGHTS"),
        ("UNUSED = 11", "WEIGHTS = WEIGHTS.reshape(2, -1)", "WEIGHTS"),
        ("2.5]", "2.6]", "TABLE"),
        ('["a", "b"]', '["a", "c"]', "TABLE"),
        ('["x", "y"]', '["x", "v"]', "TABLE"),
        ("[3, 4]", "[3, 5]", "TABLE"),
        ("01-02", "01-03", "TABLE"),
        ("Gumbel(1.5)", "Gumbel(1.6)", "COPULA"),
        ("a+", "a*", "PATTERN"),
        ("PLAIN = 7", "PLAIN = 8", "Rule"),
        ("0.125", "0.25", "Pair"),
        ("Smoother()", "Smoother(0.5)", "SMOOTHER"),
        ("2 * self", "3 * self", "SMOOTHER"),
        ("return 13", "return 14", "SMOOTHER"),
        ("if n else 1", "if n else 2", "factorial"),
        ("power=3", "power=2", "helper"),
        ("x ** power", "x * power", "helper"),
        ("17", "18", "clipped"),
        ("import uniform", "import normal as uniform", "uniform"),
    ],
)
def test_each_change_is_noticed_and_named(old, new, part, original):
    changed = fingerprint(CELLS.replace(old, new))
    assert changed_parts(original, changed) == part


def test_a_compiled_helper_counts_by_its_source():
    text = "import numba\n@numba.njit\ndef helper(x): return x + 1\ndef function(x): return helper(x)"
    assert fingerprint(text) == fingerprint(text) != fingerprint(text.replace("+ 1", "+ 2"))


def test_a_users_module_counts_and_travels_as_it_is_in_memory(monkeypatch):
    module = ModuleType("lab")
    exec(
        "import threading\nLOCK = threading.Lock()\nSCALE = 1\ndef smooth(x): return SCALE * x", vars(module)
    )
    monkeypatch.setitem(sys.modules, "lab", module)
    function = define("import lab\ndef function(x): return lab.smooth(x)")
    before = capture("f", function).fingerprint
    module.SCALE = np.float64(3)
    live = capture("f", function)
    assert changed_parts(before, live.fingerprint) == "lab.SCALE"
    monkeypatch.delitem(sys.modules, "lab")
    assert pickle.loads(live.pickled)(2) == 6


def test_what_cannot_be_sent_is_named():
    with pytest.raises(ValueError, match="mine cannot be sent to the workers, because of LOCK"):
        capture("mine", define("import threading\nLOCK = threading.Lock()\ndef function(x): return LOCK"))


def test_breaking_a_line_changes_nothing():
    text = "def function(x, y):\n    a, b = divmod(x, y)\n    return [max(a, b) for a in (x, y)]"
    assert not changed_parts(fingerprint(text), fingerprint(text.replace(", y)", ",\n y)")))
    assert changed_parts(fingerprint(text), fingerprint(text.replace("divmod(x, y)", "divmod(y, x)")))


def test_the_refusal_of_an_object_that_use_has_changed_says_how_to_keep_the_rows(out):
    text = "SEEN = {}\ndef function(sample):\n    SEEN[len(sample)] = 1\n    return lambda t: 1"
    execute_inline(ONE_FIT, out, methods=[used := define(text)])
    used([])
    with pytest.raises(ValueError, match=r"(?s)SEEN changed.*keep the rows: .*restart Python"):
        execute_inline(ONE_FIT, out, methods=[used], replicates=2)
    assert levels(execute_inline(ONE_FIT, out, methods=[define(text)], replicates=2)) == [1, 1]
