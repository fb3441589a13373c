"""The default estimator on tied and censored samples."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbevc.copulas import Gumbel, HuslerReiss, Khoudraji
from sbevc.estimators import METHODS, observation_logliks
from sbevc.estimators.binned_sample import PolarSample
from sbevc.estimators.full_likelihood import estimate
from sbevc.margins.ranks import ranked_sample, uniform_sample
from tests.copulas.examples import integrated_squared_error

TRUTH = Khoudraji(HuslerReiss(2.5), 0.9, 0.6)
T = np.linspace(0, 1, 101)


def rounded(rows):
    """Probabilities of Gumbel variables that were rounded to one standard deviation."""
    return np.exp(-np.exp(-1.28 * np.round(-np.log(-np.log(rows)) / 1.28)))


@pytest.mark.parametrize("to_sample", [ranked_sample, uniform_sample])
@pytest.mark.parametrize("record", [rounded, lambda rows: np.maximum(rows, 0.4)], ids=["rounded", "zeros"])
def test_ties_cost_little_accuracy(record, to_sample):
    draws = [TRUTH.sample(1000, rng=[1, replicate]) for replicate in range(25)]
    tied, untied = (
        sum(integrated_squared_error(estimate(sample).copula, TRUTH) for sample in samples)
        for samples in ([to_sample(record(rows)) for rows in draws], map(ranked_sample, draws))
    )
    assert np.sqrt(tied / untied) < 1.5


def test_a_record_of_mostly_zeros_has_the_dependence_that_its_counts_show():
    rows = np.loadtxt(Path(__file__).parents[2] / "model/cases/zeros.csv", delimiter=",", skiprows=1)
    # For any extreme-value copula, C(q, q) = q^(2 - chi). Mid-ranks give 0.79 here.
    by_counts = 2 - np.log(np.mean((rows == 0).all(axis=1))) / np.log(np.mean(rows == 0))
    assert estimate(ranked_sample(rows)).copula.upper_tail() == pytest.approx(by_counts, abs=0.06)


@pytest.mark.parametrize("method", ["sbevc", "asymmetric-gumbel"])
@pytest.mark.parametrize("inverted", [False, True])
def test_evidence_finds_the_class_of_a_censored_sample(method, inverted):
    truth = Khoudraji(Gumbel(2.5), 0.9, 0.7)
    rows = truth.sample(40_000, rng=2)
    censored = ranked_sample(1 - rows if inverted else rows).censored(0.95)
    samples = [censored.flipped(), censored] if inverted else [censored, censored.flipped()]
    right, wrong = map(METHODS[method], samples)
    assert right.converged
    assert right.evidence > wrong.evidence + 5
    assert right.evidence < right.loglik
    assert right.loglik == pytest.approx(observation_logliks(right.copula, samples[0]).sum(), rel=0.01)
    assert_allclose(right.copula.pickands(T), truth.pickands(T), atol=0.025)


def test_a_long_censored_record_has_few_distinct_rectangles():
    sample = ranked_sample(TRUTH.sample(200_000, rng=3)).censored(0.95)
    (rows,) = PolarSample.of(sample).binned(ranks_too=True, both_orders=False)
    assert len(rows.rectangles.counts) < 1500
    assert rows.rectangles.counts.sum() + len(rows.cells.s) == len(sample)


@pytest.mark.parametrize("method", ["sbevc", "gumbel"])
def test_no_joint_exceedance_gives_little_dependence(method):
    first = np.arange(2000.0)
    censored = ranked_sample(np.column_stack((first, -first))).censored(0.9)
    for sample in (censored, censored.flipped()):
        assert METHODS[method](sample).copula.upper_tail() < 0.05
