"""R's cobs through rpy2, and what a user is told when a piece of it is missing."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbevc.copulas import Gumbel, Khoudraji
from sbevc.estimators import cobs, cobs_r, r_bridge
from sbevc.margins.ranks import uniform_sample
from tests.copulas.examples import assert_valid_pickands
from tests.estimators.r_values import r_sample, r_table

T = np.linspace(0, 1, 101)


def skip_without(package):
    try:
        r_bridge.require_package(package)
    except ValueError as error:
        pytest.skip(str(error))


@pytest.fixture
def r():
    skip_without("stats")


@pytest.fixture
def r_cobs():
    skip_without("cobs")


def complaint(prelude="", **environment):
    code = f"{prelude}\nfrom sbevc.estimators import cobs_r\ncobs_r.require()"
    process = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert process.stdout == ""
    last_line = process.stderr.splitlines()[-1]
    assert last_line.startswith("sbevc._errors.InputError: method 'cobs-r' cannot run")
    return last_line


def test_missing_rpy2_is_explained():
    assert "pip install rpy2" in complaint("import sys; sys.modules['rpy2'] = None")


def test_missing_r_is_explained(r, tmp_path):
    assert "R was not found" in complaint(PATH=str(tmp_path), R_HOME="")


def test_missing_cobs_is_explained(r):
    hide_libraries = (
        "from sbevc.estimators import r_bridge\n"
        "r_bridge.call('function() length(.libPaths(.Library, include.site = FALSE))')"
    )
    assert 'install.packages("cobs")' in complaint(hide_libraries)


def test_starting_r_leaves_ctrl_c_and_child_processes_alone(r):
    code = """
import os, signal, subprocess, sys
from sbevc.estimators import r_bridge
signal.signal(signal.SIGINT, signal.SIG_IGN)
before = os.environ.get("LD_LIBRARY_PATH", "")
r_bridge.require_package("stats")
assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN
child = "import os, ssl; print(os.environ.get('LD_LIBRARY_PATH', ''), end='')"
assert subprocess.check_output([sys.executable, "-c", child], text=True) == before
"""
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


def test_bridge_returns_numbers_and_prints_nothing(r, capfd):
    chatty = "function(x) { cat('a'); print(1); message('b'); warning('c'); 2 * x }"
    assert_allclose(r_bridge.call(chatty, np.array([1.0, 2.5])), [2, 5])
    assert capfd.readouterr() == ("", "")


def test_bridge_raises_the_message_of_an_r_error(r):
    with pytest.raises(r_bridge.RError, match="no luck"):
        r_bridge.call("function() stop('no luck')")


def test_bridge_serves_several_threads(r):
    with ThreadPoolExecutor(4) as pool:
        sums = pool.map(lambda n: r_bridge.call("function(x) sum(x)", np.ones(n))[0], range(1, 20))
    assert list(sums) == list(range(1, 20))


def test_fit_matches_a_plain_r_session_and_prints_nothing(r_cobs, capfd):
    expected = r_table("cobs_curves", sample="a", margins="ranks")
    estimate = cobs_r.estimate(uniform_sample(r_sample("a", "ranks")))
    assert estimate.converged
    assert_allclose(estimate.copula.pickands(expected.t.to_numpy()), expected.A, atol=5e-4)
    assert capfd.readouterr() == ("", "")


def test_fit_is_the_same_in_a_spawned_worker(r_cobs):
    sample = Gumbel(2).sample(60, rng=1)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        remote = pool.submit(cobs_r.estimate, uniform_sample(sample)).result()
    assert_allclose(
        remote.copula.pickands(T), cobs_r.estimate(uniform_sample(sample)).copula.pickands(T), atol=1e-9
    )


@pytest.mark.parametrize("order", [np.arange(10), np.r_[1, 2, 0, 3:10]])
def test_a_sample_that_defeats_r_gives_a_valid_fit_marked_not_converged(r_cobs, order):
    estimate = cobs_r.estimate(uniform_sample(np.column_stack([np.arange(1, 11), order + 1]) / 11))
    assert not estimate.converged
    assert_valid_pickands(estimate.copula)
    assert estimate.copula.upper_tail() > 0.45


def test_the_linear_programme_usually_agrees_with_r(r_cobs):
    samples = [Khoudraji(Gumbel(2), 1, 0.5).sample(150, rng=seed) for seed in range(7)]
    fits = [
        (cobs.estimate(uniform_sample(sample)).copula, cobs_r.estimate(uniform_sample(sample)).copula)
        for sample in samples
    ]
    assert np.median([np.abs(ours.pickands(T) - theirs.pickands(T)).max() for ours, theirs in fits]) < 1e-3
