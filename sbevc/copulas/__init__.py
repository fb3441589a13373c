"""Bivariate extreme-value copulas, with t = log u / log(uv)."""

from sbevc.copulas.base import Copula
from sbevc.copulas.bspline import BSplineCopula
from sbevc.copulas.extreme_value import ExtremeValueCopula
from sbevc.copulas.galambos import Galambos
from sbevc.copulas.gumbel import Gumbel
from sbevc.copulas.husler_reiss import HuslerReiss
from sbevc.copulas.independence import Independence
from sbevc.copulas.logit_spline import LogitSplineCopula
from sbevc.copulas.polygon import PolygonCopula
from sbevc.copulas.spline import SplineCopula
from sbevc.copulas.survival import Survival
from sbevc.copulas.t_ev import TEV
from sbevc.copulas.transforms import Khoudraji, Mirrored, Mixture

# Model files store these names and each class's field names: add to them, never rename.
COPULAS: dict[str, type[Copula]] = {
    "b-spline": BSplineCopula,
    "galambos": Galambos,
    "gumbel": Gumbel,
    "husler-reiss": HuslerReiss,
    "independence": Independence,
    "khoudraji": Khoudraji,
    "logit-spline": LogitSplineCopula,
    "mirrored": Mirrored,
    "mixture": Mixture,
    "polygon": PolygonCopula,
    "spline": SplineCopula,
    "survival": Survival,
    "t-ev": TEV,
}

__all__ = [
    "COPULAS",
    "TEV",
    "BSplineCopula",
    "Copula",
    "ExtremeValueCopula",
    "Galambos",
    "Gumbel",
    "HuslerReiss",
    "Independence",
    "Khoudraji",
    "Mirrored",
    "Mixture",
    "PolygonCopula",
    "SplineCopula",
    "Survival",
]
