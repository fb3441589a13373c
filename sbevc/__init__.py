"""Semiparametric bivariate extreme-value copulas.

The public interface is what docs/api.md lists: the names below, and those of its subpackages.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbevc.copulas import (
        TEV,
        AsymmetricMixed,
        Bilogistic,
        Copula,
        Dirichlet,
        ExtremeValueCopula,
        Galambos,
        Gumbel,
        HuslerReiss,
        Independence,
        Khoudraji,
        MarshallOlkin,
        Mixture,
        NegativeBilogistic,
        SplineCopula,
        Survival,
    )
    from sbevc.inference import exchangeability_test, extreme_value_test, independence_test
    from sbevc.io.table_reader import read_table
    from sbevc.margins import GEV, SplineMargin, pseudo_observations
    from sbevc.model import DataWarning, Fit, compare, fit, fit_tail
    from sbevc.model.file.json_file import load, save

__version__ = "0.4.0"

__all__ = [
    "GEV",
    "TEV",
    "AsymmetricMixed",
    "Bilogistic",
    "Copula",
    "DataWarning",
    "Dirichlet",
    "ExtremeValueCopula",
    "Fit",
    "Galambos",
    "Gumbel",
    "HuslerReiss",
    "Independence",
    "Khoudraji",
    "MarshallOlkin",
    "Mixture",
    "NegativeBilogistic",
    "SplineCopula",
    "SplineMargin",
    "Survival",
    "compare",
    "exchangeability_test",
    "extreme_value_test",
    "fit",
    "fit_tail",
    "independence_test",
    "load",
    "pseudo_observations",
    "read_table",
    "save",
]
_SUBPACKAGES = ("report", "series", "splines", "study")
# Searched in order, so that only those who read a table wait for pandas.
_HOMES = ("copulas", "margins", "model", "inference", "model.file.json_file", "io.table_reader")


def __getattr__(name: str) -> Any:
    # Importing on first use keeps SciPy out of `sbevc --help`.
    if name in _SUBPACKAGES:
        return import_module(f"sbevc.{name}")
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"sbevc.{home}")
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'sbevc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", *_SUBPACKAGES]
