"""The families with parameters alpha and beta, against R's evd and closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbevc.copulas import (
    COPULAS,
    AsymmetricMixed,
    Bilogistic,
    Galambos,
    Gumbel,
    MarshallOlkin,
    NegativeBilogistic,
)

ROWS = list(csv.DictReader((Path(__file__).parent / "reference" / "evd.csv").read_text().splitlines()))
U, V = np.meshgrid([1e-9, 0.3, 0.62, 1 - 1e-9], [0.08, 0.45, 0.9])


@pytest.mark.parametrize("family", sorted({row["family"] for row in ROWS}))
def test_values_are_those_of_evd(family):
    for row in (row for row in ROWS if row["family"] == family):
        alpha, beta, u, v = (float(row[key]) for key in ("alpha", "beta", "u", "v"))
        copula = COPULAS[family](alpha, beta)
        # evd finds the bilogistic families' roots to about 1e-8.
        assert copula.pickands(np.log(u) / np.log(u * v)) == pytest.approx(float(row["A"]), abs=1e-8)
        assert copula.cdf(u, v) == pytest.approx(float(row["cdf"]), abs=1e-8)
        assert copula.pdf(u, v) == pytest.approx(float(row["pdf"]), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("copula", "same"), [(Bilogistic(0.02, 0.02), Gumbel(50)), (NegativeBilogistic(0.1, 0.1), Galambos(10))]
)
def test_equal_parameters_give_the_symmetric_family(copula, same):
    assert_allclose(copula.logpdf(U, V), same.logpdf(U, V), rtol=1e-11)


def test_marshall_olkin_has_alpha_with_u():
    copula = MarshallOlkin(0.3, 0.8)
    assert_allclose(copula.cdf(U, V), np.minimum(U**0.7 * V, U * V**0.2))
    assert copula.kendall_tau() == pytest.approx(0.24 / (1.1 - 0.24), abs=1e-9)
    u, v = copula.sample(20_000, rng=1).T
    assert np.isclose(u**0.3, v**0.8, rtol=1e-8).mean() == pytest.approx(0.24 / (1.1 - 0.24), abs=0.01)


def test_the_mixed_family_takes_its_whole_region_and_no_more():
    assert AsymmetricMixed(0.3, -0.1).pickands(1, derivative=2) == pytest.approx(0)
    with pytest.raises(ValueError, match=r"alpha = 0.6 needs beta to be in \[-0.2, 0.2\], got 0.3"):
        AsymmetricMixed(0.6, 0.3)
