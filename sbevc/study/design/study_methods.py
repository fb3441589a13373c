"""A study's methods: the package's estimators and procedures by name, and users' own functions.

Any method may carry a tag, as in `sbevc-paper@smooth`, to run a second time with other options.
"""

import difflib
import inspect
import itertools
import json
import math
import pkgutil
import re
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.copulas import Gumbel
from sbevc.estimators import METHODS, get_method
from sbevc.margins.transform import to_sample
from sbevc.study.design.case import DAILY_MARGINS, Case
from sbevc.study.design.method_result import seeded
from sbevc.study.design.scenario import Scenario
from sbevc.study.design.spec_values import require_known
from sbevc.study.user_code.own_code import untagged
from sbevc.study.user_code.r_function import RFunction

_PROCEDURES_MODULE = "sbevc.study.design.procedures"
MAX_METHODS = 1000

Estimator = Callable[..., Any]


@dataclass(frozen=True)
class Procedure:
    """Names a function in procedures.py, and the one there that checks its options.

    That module loads the models, which most workers never need, so it is imported on first use. `revision`
    rises whenever the results change, as they do with those of an estimator that the function calls.
    """

    function_name: str
    check_name: str = "check_fit_options"
    revision: int = 1

    @property
    def function(self) -> Callable[..., Mapping[str, Any]]:
        return pkgutil.resolve_name(f"{_PROCEDURES_MODULE}:{self.function_name}")

    def check_options(self, name: str, options: Mapping[str, Any]) -> None:
        known = list(inspect.signature(self.function).parameters)[1:]
        for option in options:
            if not known:
                raise InputError(f"{name} takes no options, but has {option!r}")
            require_known(f"{name} option", option, known)
        pkgutil.resolve_name(f"{_PROCEDURES_MODULE}:{self.check_name}")(options)


PROCEDURES = {
    "bootstrap": Procedure("intervals", revision=2),
    "extreme-value-test": Procedure("extreme_value"),
    "exchangeability-test": Procedure("exchangeability"),
    "independence-test": Procedure("independence"),
    "goodness-of-fit-test": Procedure("goodness_of_fit"),
    "levels": Procedure("levels", "check_levels_options", revision=2),
    "tail": Procedure("pot_chances", "check_tail_options", revision=3),
    "ray": Procedure("ray", "check_tail_options"),
    "heffernan-tawn": Procedure("heffernan_tawn", "check_tail_options", revision=2),
}


def is_procedure(name: str) -> bool:
    return untagged(name) in PROCEDURES


def applicable(
    scenarios: Sequence[Scenario], methods: Mapping[str, Mapping[str, Any]], margins: Sequence[str]
) -> NDArray[np.bool_]:
    """Which combinations of scenario, method and margins a study fits. `methods` has each one's options.

    Daily records go with Pareto margins alone. Joint fits are of maxima, so they leave those out.
    """
    daily = np.array([scenario.daily for scenario in scenarios], dtype=bool)[:, None, None]
    joint = [untagged(name) == "levels" and options.get("joint") for name, options in methods.items()]
    return (daily == np.isin(margins, DAILY_MARGINS)) & ~(daily & np.array(joint, dtype=bool)[:, None])


def is_own_method(name: str) -> bool:
    """Whether a checked name stands for a user's function, in a file or in the caller's memory."""
    return untagged(name) not in METHODS and not is_procedure(name)


def revision(name: str) -> int | None:
    """A number that rises whenever a built-in method's results change. A user's method has none."""
    if is_own_method(name):
        return None
    return (PROCEDURES.get(untagged(name)) or get_method(untagged(name))).revision


def check_method(name: str, options: Mapping[str, Any]) -> None:
    """Refuse a misspelt built-in method or option, whether or not the method can run here."""
    base = untagged(name)
    if "." in base:
        raise InputError(f"unknown method {name!r}: write the import path of your own as module:function")
    if base in PROCEDURES:
        PROCEDURES[base].check_options(base, options)
    elif near := difflib.get_close_matches(base, PROCEDURES, n=1, cutoff=0.75):
        raise InputError(f"unknown method {name!r}. Did you mean {near[0]!r}?")
    else:
        get_method(base).check_options(options)


def require_method(name: str) -> None:
    """Fail now, not once per fit, if R is missing. Asking every method would load numba into the driver."""
    if untagged(name) == "cobs-r":
        get_method("cobs-r").require()


@cache
def load_estimator(name: str) -> Estimator:
    """A built-in method, as a function of a `Case` and the method's options."""
    if is_procedure(name):
        return PROCEDURES[untagged(name)].function
    method = get_method(untagged(name))
    method.require()
    # A first call compiles and imports, which is no part of any row's time. Real failures show in the rows.
    with suppress(Exception):
        for margins in ("uniform", "ranks"):
            method(to_sample(Gumbel(2).sample(30, rng=0), margins))
    return partial(_fit_sample, method)


def _fit_sample(method: Estimator, case: Case, /, **options: Any) -> Any:
    return method(case.sample, **options)


def seed_of(case: Case) -> int:
    return zlib.crc32(case.sample.points.tobytes())


def repeatable(estimator: Estimator) -> Estimator:
    """Give a user's estimator its array, and generators seeded from it."""

    def call(case: Case, /, **options: Any) -> Any:
        seed = seed_of(case)
        function = estimator.seeded(seed) if isinstance(estimator, RFunction) else estimator
        with seeded(seed):
            return function(case.sample.points.copy(), **options)  # a copy, which it may overwrite

    return call


def expand_options(name: str, options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A tagged method, such as bernstein@degree=5, for each combination of the values that options list."""
    axes = {key: values for key, values in options.items() if isinstance(values, list)}
    if empty := [key for key, values in axes.items() if not values]:
        raise InputError(f"the option {empty[0]} of {name} is an empty list: give it a value, or write [[]]")
    if (count := math.prod(map(len, axes.values()))) > MAX_METHODS:
        raise InputError(f"the options of {name} make over {MAX_METHODS:,} methods: list fewer values")
    methods = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        tag = "+".join(f"{key}={_spelt(value)}" for key, value in sorted(chosen.items()))
        methods[f"{name}{'+' if '@' in name else '@'}{tag}" if tag else name] = {**options, **chosen}
    if len(methods) < count:
        raise InputError(f"the options of {name} list a value twice: remove one")
    return methods


def is_member(name: str, given: str, methods: Collection[str]) -> bool:
    """Whether `given` is this method, or the grid that made it."""
    if given in methods:
        return name == given
    return re.match(rf"{re.escape(given)}{'[+]' if '@' in given else '@'}[^=+]+=", name) is not None


def _spelt(value: Any) -> str:
    # Commas separate the names in --methods.
    return (value if isinstance(value, str) else json.dumps(value).replace(" ", "")).replace(",", ";")
