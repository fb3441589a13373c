import numpy as np
import pytest
from scipy import integrate

from sbevc.copulas import BSplineCopula, Gumbel, HuslerReiss, Independence, Khoudraji
from sbevc.copulas.distance import total_variation
from sbevc.copulas.williamson_copulas import random_spline_copula
from tests.copulas.examples import integrated_squared_error


def test_squared_error_of_a_parabola():
    parabola = BSplineCopula((0, 0, 0, 1, 1, 1), (1, 0.5, 1), 2)
    assert integrated_squared_error(parabola, Independence()) == pytest.approx(1 / 30, rel=1e-8)


def test_squared_error_under_strong_dependence():
    first, second = Gumbel(40), Gumbel(60)
    expected = 2 * integrate.quad(lambda t: (first.pickands(t) - second.pickands(t)) ** 2, 0.4, 0.5)[0]
    assert integrated_squared_error(first, second) == pytest.approx(expected, rel=2e-3)


def test_total_variation_against_a_grid_on_the_square():
    first, second = Khoudraji(Gumbel(2), beta=0.5), Gumbel(1.3)
    u = (np.arange(1200) + 0.5) / 1200
    expected = np.abs(first.pdf(u[:, None], u) - second.pdf(u[:, None], u)).mean() / 2
    assert total_variation(first, second) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Gumbel(200), Gumbel(260)),
        (Gumbel(3000), HuslerReiss(2000)),
        (Gumbel(50), Khoudraji(Gumbel(50), beta=0.97)),
        (Gumbel(100), Independence()),
        (random_spline_copula(1), random_spline_copula(2)),
    ],
)
def test_total_variation_against_monte_carlo(first, second):
    u, v = first.sample(200_000, rng=5).T
    terms = -np.expm1(np.minimum(second.logpdf(u, v) - first.logpdf(u, v), 0))
    assert total_variation(first, second) == pytest.approx(terms.mean(), abs=4 * terms.std() / len(u) ** 0.5)
    assert total_variation(first, first) == 0
