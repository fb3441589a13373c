import numpy as np

from sbevc.copulas import (
    TEV,
    AsymmetricMixed,
    Bilogistic,
    BSplineCopula,
    Dirichlet,
    Galambos,
    Gumbel,
    HuslerReiss,
    Independence,
    Khoudraji,
    MarshallOlkin,
    Mixture,
    NegativeBilogistic,
    PolygonCopula,
    Survival,
)
from sbevc.copulas.distance import NODES, WEIGHTS
from sbevc.copulas.williamson_copulas import random_spline_copula

ASYMMETRIC = Khoudraji(Gumbel(3), alpha=0.9, beta=0.4)
SMOOTH = {
    "independence": Independence(),
    "gumbel": Gumbel(1.7),
    "galambos": Galambos(0.8),
    "husler-reiss": HuslerReiss(1.5),
    "t-ev": TEV(0.4, 3),
    "bilogistic": Bilogistic(0.3, 0.6),
    "negative-bilogistic": NegativeBilogistic(0.5, 1.4),
    "dirichlet": Dirichlet(0.8, 3),
    "asymmetric-mixed": AsymmetricMixed(0.4, 0.2),
    "khoudraji": ASYMMETRIC,
    "mirrored": ASYMMETRIC.mirrored(),
    "mixture": Mixture((ASYMMETRIC, Galambos(4)), (0.7, 0.3)),
    "spline": random_spline_copula(3),
    "b-spline": BSplineCopula((0, 0, 0, 0, 1, 1, 1, 1), (1, 0.7, 0.85, 1), 3),
}
EXTREME = {
    "gumbel-1": Gumbel(1),
    "gumbel-3000": Gumbel(3000),
    "galambos-210": Galambos(210),
    "galambos-0.01": Galambos(0.01),
    "husler-reiss-500": HuslerReiss(500),
    "t-ev-tight": TEV(0.9999, 0.5),
    "khoudraji-3000": Khoudraji(Gumbel(3000), alpha=0.3, beta=0.8),
    "bilogistic-lopsided": Bilogistic(0.002, 0.9),
    "negative-bilogistic-lopsided": NegativeBilogistic(20, 0.01),
    "dirichlet-tight": Dirichlet(4000, 900),
    "dirichlet-lopsided": Dirichlet(0.02, 50),
    "asymmetric-mixed-edge": AsymmetricMixed(1.5, -0.5),
    "marshall-olkin": MarshallOlkin(0.3, 0.8),
    "marshall-olkin-0": MarshallOlkin(0, 1),
    "marshall-olkin-mixture": Mixture((MarshallOlkin(1, 0.25), MarshallOlkin(0.4, 1)), (0.5, 0.5)),
    "polygon": PolygonCopula((0, 0.2, 0.6, 1), (1, 0.8, 0.75, 1)),
    "comonotone": PolygonCopula((0, 0.5, 1), (1, 0.5, 1)),
}
SURVIVAL = {"survival": Survival(ASYMMETRIC), "survival-3000": Survival(Gumbel(3000))}


def assert_valid_pickands(copula):
    """Checks the values before `pickands` clips them, since afterwards the bounds cannot fail."""
    t = np.linspace(0, 1, 1001)
    values = copula._pickands(t, 0)
    assert np.all(values <= 1 + 1e-7)
    assert np.all(values >= np.maximum(t, 1 - t) - 1e-7)
    assert np.diff(copula.pickands(t), 2).min() > -1e-11


def integrated_squared_error(first, second):
    """The integral over [0, 1] of the squared difference of two Pickands functions."""
    return float(WEIGHTS @ (first.pickands(NODES) - second.pickands(NODES)) ** 2)
