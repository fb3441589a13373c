"""Bivariate copulas, and the names under which model files store them.

An extreme-value copula is C(u, v) = (uv) ** A(t), where t = log u / log(uv) and A is its Pickands function.
`from_pickands` defines the notation that the other modules use.
"""

from sbevc.copulas.asymmetric_families import (
    AsymmetricMixed,
    Bilogistic,
    Dirichlet,
    Khoudraji,
    MarshallOlkin,
    NegativeBilogistic,
)
from sbevc.copulas.copula import Copula
from sbevc.copulas.extreme_value import ExtremeValueCopula, Mirrored, Mixture
from sbevc.copulas.piecewise import BSplineCopula, PolygonCopula
from sbevc.copulas.survival import Survival
from sbevc.copulas.symmetric_families import TEV, Galambos, Gumbel, HuslerReiss, Independence
from sbevc.copulas.williamson_copulas import LogitSplineCopula, SplineCopula

# Model files store these names and each class's field names: add to them, never rename.
COPULAS: dict[str, type[Copula]] = {
    "asymmetric-mixed": AsymmetricMixed,
    "b-spline": BSplineCopula,
    "bilogistic": Bilogistic,
    "dirichlet": Dirichlet,
    "galambos": Galambos,
    "gumbel": Gumbel,
    "husler-reiss": HuslerReiss,
    "independence": Independence,
    "khoudraji": Khoudraji,
    "logit-spline": LogitSplineCopula,
    "marshall-olkin": MarshallOlkin,
    "mirrored": Mirrored,
    "mixture": Mixture,
    "negative-bilogistic": NegativeBilogistic,
    "polygon": PolygonCopula,
    "spline": SplineCopula,
    "survival": Survival,
    "t-ev": TEV,
}

__all__ = [
    "COPULAS",
    "TEV",
    "AsymmetricMixed",
    "BSplineCopula",
    "Bilogistic",
    "Copula",
    "Dirichlet",
    "ExtremeValueCopula",
    "Galambos",
    "Gumbel",
    "HuslerReiss",
    "Independence",
    "Khoudraji",
    "MarshallOlkin",
    "Mirrored",
    "Mixture",
    "NegativeBilogistic",
    "PolygonCopula",
    "SplineCopula",
    "Survival",
]
