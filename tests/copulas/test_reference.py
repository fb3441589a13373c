"""The families against R and high-precision arithmetic."""

from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sbevc.copulas import COPULAS, Galambos, Gumbel, HuslerReiss, Khoudraji, Survival


@pytest.fixture(params=["shipped", "complete"])
def cases(request):
    here = Path(__file__).parent
    folder = (here if request.param == "shipped" else request.getfixturevalue("shared")) / "reference"

    def read(name):
        groups = pd.read_csv(folder / name).groupby(["family", "parameters"])
        assert len(groups) == 22
        return [(build(*key), rows) for key, rows in groups]

    return read


def build(family, parameters):
    values = {name: float(value) for name, value in (pair.split("=") for pair in parameters.split(";"))}
    if family.startswith("khoudraji"):
        return Khoudraji(COPULAS[family.removeprefix("khoudraji_")](values.pop("theta")), **values)
    return COPULAS[family.replace("_", "-")](**values)


def test_pickands(cases):
    for copula, rows in cases("families.csv"):
        assert_allclose(copula.pickands(rows.t), rows.A, rtol=0, atol=1e-14, err_msg=repr(copula))


def test_cdf_and_density(cases):
    for copula, rows in cases("copula_values.csv"):
        assert_allclose(copula.cdf(rows.u, rows.v), rows.cdf, rtol=1e-12, err_msg=repr(copula))
        assert_allclose(copula.pdf(rows.u, rows.v), rows.pdf_exact, rtol=1e-11, err_msg=repr(copula))


@pytest.mark.parametrize("measure", ["kendall_tau", "spearman_rho", "upper_tail", "blomqvist_beta"])
def test_measures(cases, measure):
    for copula, rows in cases("measures.csv"):
        assert getattr(copula, measure)() == pytest.approx(rows[measure].item(), abs=1e-9), copula


@pytest.mark.parametrize("theta", [1, 1.0001, 7, 120, 3000, 1e6])
def test_gumbel_tau_has_a_closed_form(theta):
    assert Gumbel(theta).kendall_tau() == pytest.approx(1 - 1 / theta, abs=1e-9)


def gumbel_exponent(theta):
    return lambda x, y: (x**theta + y**theta) ** (1 / mpmath.mpf(theta))


def galambos_exponent(theta):
    return lambda x, y: x + y - (x**-theta + y**-theta) ** (-1 / mpmath.mpf(theta))


def husler_reiss_exponent(theta):
    def part(x, y):
        return x * mpmath.ncdf(1 / mpmath.mpf(theta) + theta * mpmath.log(x / y) / 2)

    return lambda x, y: part(x, y) + part(y, x)


@pytest.mark.parametrize(
    ("copula", "exponent", "u", "v"),
    [
        (Gumbel(3000), gumbel_exponent(3000), 0.5, 0.5001),
        (Gumbel(3000), gumbel_exponent(3000), 0.5, 0.55),
        (Gumbel(2), gumbel_exponent(2), 1e-300, 1 - 1e-16),
        (Gumbel(2), gumbel_exponent(2), 1e-300, 1e-300),
        (Gumbel(2), gumbel_exponent(2), 1 - 1e-16, 1 - 1e-16),
        (Galambos(210), galambos_exponent(210), 0.002, 0.5),
        (Galambos(210), galambos_exponent(210), 0.01, 0.9),
        (HuslerReiss(20), husler_reiss_exponent(20), 0.1, 0.9),
    ],
)
def test_log_density_where_floats_cancel(copula, exponent, u, v):
    with mpmath.workdps(900):
        x, y, step = -mpmath.log(u), -mpmath.log(v), mpmath.mpf(10) ** -60
        corners = sum(
            i * j * mpmath.exp(-exponent(x + i * step, y + j * step)) for i in (-1, 1) for j in (-1, 1)
        )
        expected = float(mpmath.log(corners / (2 * step) ** 2) + x + y)
    assert copula.logpdf(u, v) == pytest.approx(expected, rel=1e-10)


def test_joint_tails_keep_their_relative_accuracy():
    with mpmath.workdps(100):
        p = mpmath.mpf(2) ** -45
        expected = float(2 * p - 1 + (1 - p) ** mpmath.sqrt(2))
    assert_allclose(Gumbel(2).sf(1 - 2.0**-45, 1 - 2.0**-45), expected, rtol=1e-12)
    assert_allclose(Survival(Gumbel(2)).cdf(1e-200, 1e-200), (2 - np.sqrt(2)) * 1e-200, rtol=1e-12)
