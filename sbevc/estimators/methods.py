"""The table from a method's name to its estimator and the facts about it, and checks of its options."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import TYPE_CHECKING, Any

from sbevc._errors import InputError
from sbevc.data.sample import Sample
from sbevc.estimators.estimate import Estimate

if TYPE_CHECKING:
    from sbevc.estimators.parametric import FamilySearch


@dataclass(frozen=True)
class Method:
    """An estimator, imported on first use, since some bring a compiler or R with them.

    Its module may define `require()`, to check for outside components, and `check_options(**options)`.

    Attributes
    ----------
    module, function : str
        Where the estimator is, within `sbevc.estimators`.
    revision : int
        Rises whenever the method's results change, so that a study never mixes two of them.
    uses_bounds : bool
        Whether it maximises the copula's whole likelihood, with ties and censored values as intervals.
    is_parametric : bool
        Whether it fits a fixed family, whose parameters its estimates then list.
    exchangeable_function : str or None
        For a family that Khoudraji's device makes asymmetric, the estimator that holds alpha = beta.
    has_tail_rivals : bool
        Whether a joint tail weighs the Husler-Reiss, Gaussian and Frank copulas beside its fits.
    """

    name: str
    module: str
    function: str = "estimate"
    has_density: bool = True
    revision: int = 1
    uses_bounds: bool = False
    is_parametric: bool = False
    exchangeable_function: str | None = None
    has_tail_rivals: bool = False

    def __call__(self, sample: Sample, **options: Any) -> Estimate:
        return self._estimator(sample, **options)

    def exchangeable(self, sample: Sample, **options: Any) -> Estimate:
        """The estimate under the constraint C(u, v) = C(v, u).

        A parametric family keeps to its exchangeable members, so that its parameters describe the copula.
        Any other estimate of A is averaged with its mirror image.
        """
        if self.is_parametric:
            return self.family(exchangeable=True)(sample)
        estimate = self(sample, **options)
        return replace(estimate, copula=estimate.copula.symmetrised())

    def family(self, exchangeable: bool) -> "FamilySearch":
        """The family that a parametric method searches."""
        return getattr(self._module, (exchangeable and self.exchangeable_function) or self.function)

    def require(self) -> None:
        """Raise a ValueError that says what to install, if the method cannot run here."""
        if hasattr(self._module, "require"):
            self._module.require()

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise a ValueError for an unknown option or an impossible value."""
        if not options:
            return
        known = list(inspect.signature(self._estimator).parameters)[1:]
        for option in options:
            if option not in known:
                remedy = f"Its options are {', '.join(known)}." if known else "It takes no options."
                raise InputError(f"Method {self.name} has no option {option!r}. {remedy}")
        if hasattr(self._module, "check_options"):
            self._module.check_options(**options)

    @property
    def _module(self) -> ModuleType:
        return import_module(f"sbevc.estimators.{self.module}")

    @property
    def _estimator(self) -> Callable[..., Estimate]:
        return getattr(self._module, self.function)


def _parametric(name: str, function: str, exchangeable_function: str | None = None) -> Method:
    return Method(
        name,
        "parametric",
        function,
        revision=2,
        uses_bounds=True,
        is_parametric=True,
        exchangeable_function=exchangeable_function,
    )


METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("sbevc", "full_likelihood", revision=2, uses_bounds=True, has_tail_rivals=True),
        Method("sbevc-paper", "paper"),
        Method("cobs", "cobs"),
        Method("cobs-r", "cobs_r"),
        Method("cfg", "nonparametric", "cfg", has_density=False),
        Method("pickands", "nonparametric", "pickands", has_density=False),
        Method("bernstein", "nonparametric", "bernstein"),
        _parametric("gumbel", "gumbel"),
        _parametric("galambos", "galambos"),
        _parametric("husler-reiss", "husler_reiss"),
        _parametric("t-ev", "t_ev"),
        _parametric("asymmetric-gumbel", "asymmetric_gumbel", "exchangeable_gumbel"),
        _parametric("asymmetric-galambos", "asymmetric_galambos", "exchangeable_galambos"),
    )
}


def get_method(name: str) -> Method:
    """Look a method up by name."""
    if not isinstance(name, str) or name not in METHODS:
        near = get_close_matches(str(name).lower(), METHODS, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(f"Unknown method {name!r}.{hint} The methods are {', '.join(METHODS)}.")
    return METHODS[name]


def check_integer(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, got {value!r}")


def check_non_negative(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more, got {value!r}")
