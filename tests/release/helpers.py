"""What the tests of the released interface share.

This folder uses what releases 0.1 to 0.3 documented, as their callers use it. A failure here breaks
someone's script: fix the package, not the test. Only public names are imported, and additions are allowed.
"""

import inspect
import json
import pickle

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
from sbevc.cli import root

T = np.array([0.25, 0.5, 0.75])
KNOTS = (0.0, 0.5, 1.0)
SMALL_SPLINE = {"size": 4, "grid": 20, "williamson_grid": 20}
COPULAS = {
    "Gumbel": lambda: {"theta": 2},
    "Galambos": lambda: {"theta": 1},
    "HuslerReiss": lambda: {"theta": 1},
    "TEV": lambda: {"rho": 0.5, "df": 3},
    "Bilogistic": lambda: {"alpha": 0.4, "beta": 0.6},
    "NegativeBilogistic": lambda: {"alpha": 0.8, "beta": 1.2},
    "Dirichlet": lambda: {"alpha": 1, "beta": 2},
    "AsymmetricMixed": lambda: {"alpha": 0.5, "beta": 0.1},
    "MarshallOlkin": lambda: {"alpha": 0.4, "beta": 0.6},
    "Independence": dict,
    "Khoudraji": lambda: {"base": sbevc.Gumbel(2), "alpha": 0.5, "beta": 0.9},
    "Mixture": lambda: {"components": [sbevc.Gumbel(2), sbevc.Independence()], "weights": [0.25, 0.75]},
    "SplineCopula": lambda: {"knots": KNOTS, "coefficients": (0.1, -0.2, 0.3, 0.0)},
    "Survival": lambda: {"base": sbevc.Gumbel(2)},
}
EXTREME_VALUE = [name for name in COPULAS if name != "Survival"]
MARGIN_METHODS = {"cdf": ("x", ""), "sf": ("x", ""), "pdf": ("x", ""), "logpdf": ("x", ""), "ppf": ("q", "")}
# The cheapest way to run each command that reads a table.
QUICK = {"fit": ["--method", "gumbel"], "compare": ["--methods", "gumbel", "--folds", 2]}


def assert_accepts(function, released, stated):
    """Every call that the released signature allowed must still bind to the same parameters."""
    before = inspect.signature(eval(f"lambda {released}: None")).parameters
    now = inspect.signature(function).parameters
    for position, (name, old) in enumerate(before.items()):
        if old.kind in (old.VAR_POSITIONAL, old.VAR_KEYWORD):
            assert any(new.kind is old.kind for new in now.values())
            continue
        new = now[name]
        assert new.kind in (old.kind, old.POSITIONAL_OR_KEYWORD), name
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(now).index(name) == position, name
        if old.default is not old.empty:
            assert new.default is not new.empty, name
    for name in stated.split():
        assert now[name].default == before[name].default, name
    for new in (now[name] for name in now.keys() - before.keys()):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD), new.name


def each_way(function, keywords=None, /, **positional):
    """The results of passing `positional` by position and by name. `keywords` always go by name."""
    keywords = keywords or {}
    return function(*positional.values(), **keywords), function(**positional, **keywords)


def both(function, keywords=None, /, **positional):
    """The one result of both calls."""
    first, second = each_way(function, keywords, **positional)
    if isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second)
    else:
        np.testing.assert_equal(first, second)
    return first


def build(name):
    return getattr(sbevc, name)(**COPULAS[name]())


def assert_band(band):
    lower, upper = band
    assert lower.shape == upper.shape == T.shape
    assert np.all((np.maximum(T, 1 - T) <= lower) & (lower < upper) & (upper <= 1))


def assert_frozen(value, attribute):
    assert pickle.loads(pickle.dumps(value)) == value
    with pytest.raises(AttributeError):
        setattr(value, attribute, None)


def run(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(root, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run_json(*arguments, stdin=None):
    return json.loads(run(*arguments, "--json", stdin=stdin).stdout)


def find(name):
    command = root
    for word in name.split():
        command = command.get_command(click.Context(command), word)
    return command


def parse(name, *arguments):
    """The value of each option, by its spelling, without running the command."""
    command = find(name)
    # Without the program's settings, click would cache a help option that lacks -h.
    parent = click.Context(root, **root.context_settings)
    values = command.make_context(name, list(arguments), parent).params
    return {spelling: values.get(option.name) for option in command.params for spelling in option.opts}
