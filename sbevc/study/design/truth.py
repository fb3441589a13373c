"""A scenario's true copula: a family that a spec can name, a mixture, or a user's own Pickands function."""

import hashlib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import brentq

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import COPULAS, Independence, Khoudraji, Mixture
from sbevc.copulas.parent import ExtremeValueParent, ParentCopula, Product, SurvivalParent
from sbevc.copulas.parent_families import PARENT_COPULAS
from sbevc.copulas.tabulated import TabulatedCopula
from sbevc.copulas.williamson_copulas import random_spline_copula
from sbevc.study.design.spec_values import Settings, as_table, describe, spell
from sbevc.study.user_code.own_code import refusal

_CLASSES: dict[str, Any] = {**COPULAS, **PARENT_COPULAS}
# A spec can name any copula whose parameters are plain numbers.
PARAMETRIC = {
    name: tuple(field.name for field in fields(cls) if field.init)
    for name, cls in _CLASSES.items()
    if all(field.type in (float, "float") for field in fields(cls) if field.init)
}
MIXTURE = "mixture"
RANDOM_SPLINE = "random-spline"
FAMILIES = PARAMETRIC | {MIXTURE: (), RANDOM_SPLINE: ()}
MEASURES = {"tau": "kendall_tau", "upper_tail": "upper_tail"}

_CORRELATION = (-1 + 1e-9, 1 - 1e-9)
# The parameters that a measure can stand for, and where to look for them.
SOLVABLE: dict[str, dict[str, tuple[float, float]]] = {
    "asymmetric-mixed": {"alpha": (0, 1.5)},
    "clayton": {"theta": (1e-6, 1e4)},
    "frank": {"theta": (-300, 300)},
    "galambos": {"theta": (0.01, 1e4)},
    "gaussian": {"rho": _CORRELATION},
    "gumbel": {"theta": (1, 1e4)},
    "husler-reiss": {"theta": (0.05, 1e4)},
    "outer-power-clayton": {"theta": (1e-6, 1e4), "beta": (1, 1e4)},
    "plackett": {"theta": (1e-4, 1e4)},
    "student": {"rho": _CORRELATION},
    "t-ev": {"rho": _CORRELATION},
}
_INDEPENDENT_IN_THE_LIMIT = {
    ("clayton", "tau"),
    *((family, measure) for family in ("galambos", "husler-reiss", "t-ev") for measure in MEASURES),
}

Loader: TypeAlias = Callable[[str], Callable[..., Any]]
"""Gives the function that a name stands for, or raises a ValueError if the user has not allowed it."""

ASYMMETRY = ("alpha", "beta")
# A user's parameter with one of these names is written parameters.NAME.
RESERVED = {
    *("family", "components", "weight", "khoudraji", "survival", "tabulated", "parameters"),
    *("n", "rows", "label", "block", "moving_maximum", "gev", "round", "zeros"),
}


def family_parent(family: str, settings: Settings) -> ParentCopula:
    values = solved(family, settings)
    complete = len(values) == len(PARAMETRIC[family])
    return _parent(family, values) if complete else ExtremeValueParent(Independence())


def _parent(family: str, values: Mapping[str, Any]) -> ParentCopula:
    copula = _CLASSES[family](**values)
    return copula if isinstance(copula, ParentCopula) else ExtremeValueParent(copula)


@lru_cache(maxsize=4096)
def solved(family: str, settings: Settings) -> Mapping[str, float]:
    """The family's parameters. One is left out if only its limit gives the independence asked for."""
    values: dict[str, Any] = dict(settings)
    measure = next((name for name in MEASURES if name in values), None)
    if measure is None:
        return values
    target = values.pop(measure)
    (name,) = set(PARAMETRIC[family]) - set(values)
    low, high = SOLVABLE[family][name]
    if family == "asymmetric-mixed":
        beta = values["beta"]
        low, high = min(max(low, -3 * beta), high), min(1 - beta, 1 - 2 * beta)

    def strength(value: float) -> float:
        return float(getattr(_parent(family, values | {name: value}), MEASURES[measure])())

    least, most = strength(low), strength(high)
    if target == 0 and (family, measure) in _INDEPENDENT_IN_THE_LIMIT:
        return values
    if least == most:
        raise InputError(f"{family} has {measure} = {least:g} whatever {name} is: give {name} itself")
    if not least - 1e-12 <= target <= most:
        raise InputError(
            f"{family} cannot reach {measure} = {target:g}: give a value between "
            f"{round(least, 5):g} and {round(most, 5):g}"
        )
    root = low if target <= least else brentq(lambda value: strength(value) - target, low, high, xtol=1e-13)
    # Rounding keeps the machine's last digits out of the samples.
    return values | {name: min(max(round(root, 10) + 0.0, low), high)}


def is_own(family: object) -> bool:
    return isinstance(family, str) and re.fullmatch(r"[\w./-]+:[\w.]+", family) is not None


def tabulate(function: Callable[..., Any], parameters: Mapping[str, Any]) -> TabulatedCopula:
    """Call ``function(t, **parameters)`` on arrays, or failing that on one t at a time."""
    try:
        inspect.signature(function).bind(0.5, **parameters)
    except TypeError as error:
        raise InputError(f"it must take t and then the scenario's parameters ({error})") from None
    except ValueError:
        pass  # a compiled function may have no signature

    def call(t: Any) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(function(t.copy(), **parameters))
        if values.dtype.kind not in "fiu" or values.size != t.size:
            raise TypeError(f"it must return one real number for each t, not {values.tolist()!r:.60}")
        return values.astype(float).reshape(t.shape)

    def call_one(t: np.float64) -> Array:
        try:
            return call(t)
        except (Exception, SystemExit) as error:
            raise InputError(f"at t = {t:g} it raised {type(error).__name__}: {error}") from None

    def pickands(t: Array) -> Array:
        try:
            return call(t)
        except (Exception, SystemExit):
            return np.array([call_one(each) for each in t])

    return TabulatedCopula.of(pickands)


def generator(seed: int, description: str, replicate: int) -> np.random.Generator:
    # Part of the folder format: any change here, or in a description, changes every sample.
    digest = hashlib.sha256(f"{seed}|{description}|{replicate}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "big")))


def asymmetry_prefix(family: str) -> str:
    """Khoudraji's alpha and beta need their full names where a family may have its own."""
    return "khoudraji." if is_own(family) or set(ASYMMETRY) & set(FAMILIES[family]) else ""


@dataclass(frozen=True)
class Truth:
    """A true copula as plain data. It omits settings that change nothing, so equal ones are spelt alike."""

    family: str
    parameters: Settings = ()
    components: tuple[tuple[float, "Truth"], ...] = ()
    asymmetry: tuple[float, float] = (1.0, 1.0)
    survival: bool = False
    tabulated: TabulatedCopula | None = None
    """A user's function as data, after which nothing needs the code."""

    @property
    def modifiers(self) -> Settings:
        names = (asymmetry_prefix(self.family) + name for name in ASYMMETRY)
        asymmetry = [(name, value) for name, value in zip(names, self.asymmetry, strict=True) if value != 1]
        return (*asymmetry, *([("survival", True)] if self.survival else []))

    def __str__(self) -> str:
        parts = " + ".join(f"{spell(weight)} {component}" for weight, component in self.components)
        return describe(f"{self.family}({parts})" if parts else self.family, self.parameters + self.modifiers)

    def as_table(self) -> dict[str, Any]:
        prefix = "parameters." if is_own(self.family) else ""
        parameters = tuple((prefix + name, value) for name, value in self.parameters)
        table = {"family": self.family, **as_table(parameters + self.modifiers)}
        if self.components:
            table["components"] = [{"weight": weight, **part.as_table()} for weight, part in self.components]
        if self.tabulated:
            table["tabulated"] = {"t": list(self.tabulated.t), "values": list(self.tabulated.values)}
        return table

    @property
    def code(self) -> tuple[str, ...]:
        """The user's functions that it names."""
        names = [self.family, *(part.family for _, part in self.components)]
        return tuple(dict.fromkeys(filter(is_own, names)))

    def agrees(self, other: "Truth") -> bool:
        """Whether they differ by no more than two tabulations of one function may."""
        if str(self) != str(other):
            return False
        if self.tabulated and other.tabulated:
            t = np.union1d(self.tabulated.t, other.tabulated.t)
            return bool(np.abs(self.tabulated.pickands(t) - other.tabulated.pickands(t)).max() < 1e-6)
        return all(
            ours.agrees(theirs)
            for (_, ours), (_, theirs) in zip(self.components, other.components, strict=True)
        )

    def resolved(self, load: Loader | None) -> "Truth":
        """With each of the user's functions checked and tabulated. Without `load`, they must be already."""
        if not is_own(self.family):
            parts = tuple((weight, part.resolved(load)) for weight, part in self.components)
            return replace(self, components=parts)
        if load is None:
            if self.tabulated is None:
                raise InputError(f"the family {refusal(self.family)}")
            return self
        function = load(self.family)
        try:
            return replace(self, tabulated=tabulate(function, dict(self.parameters)))
        except InputError as error:
            raise InputError(f"{self} is not a valid Pickands function: {error}") from None


@lru_cache(maxsize=1024)
def build(truth: Truth, seed: int = 0, replicate: int = 0) -> ParentCopula:
    parent = _unmodified(truth, seed, replicate)
    alpha, beta = truth.asymmetry
    if not alpha == beta == 1:
        if isinstance(parent, ExtremeValueParent):
            parent = ExtremeValueParent(Khoudraji(parent.copula, alpha, beta))
        else:
            parent = Product(
                ((parent, beta, alpha), (ExtremeValueParent(Independence()), 1 - beta, 1 - alpha))
            )
    return SurvivalParent(parent) if truth.survival else parent


def _unmodified(truth: Truth, seed: int, replicate: int) -> ParentCopula:
    if truth.family == RANDOM_SPLINE:
        spline = random_spline_copula(generator(seed, RANDOM_SPLINE, replicate))
        return ExtremeValueParent(spline.mirrored() if replicate % 2 else spline)
    if truth.family == MIXTURE:
        weights, components = zip(*truth.components, strict=True)
        return ExtremeValueParent(Mixture(tuple(build(part).limit() for part in components), weights))
    if not is_own(truth.family):
        return family_parent(truth.family, truth.parameters)
    if truth.tabulated is None:
        raise InputError(f"the family {refusal(truth.family)}")
    return ExtremeValueParent(truth.tabulated)
