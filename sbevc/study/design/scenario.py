"""A scenario is a truth, a way to draw data from it and a sample size. Only the seed is left to choose."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula
from sbevc.copulas.parent import ParentCopula
from sbevc.data.sample import Sample
from sbevc.study.design import true_risk
from sbevc.study.design.data_generation import MovingMaxima, Recording
from sbevc.study.design.spec_values import Settings, as_table, describe, spell
from sbevc.study.design.truth import (
    ASYMMETRY,
    PARAMETRIC,
    RANDOM_SPLINE,
    RESERVED,
    Loader,
    Truth,
    build,
    generator,
    solved,
)

# Every row of results has these columns. `Scenario.factors` gives all that a scenario sets.
PARAMETERS = ("theta", "rho", "df", *ASYMMETRY)
KEYS = ("scenario", "replicate", "method", "margins")
RESULTS = ("status", "error", "seconds", "ise", "tvd", "gini", "pickands", "warnings", "valid")
_COUNTS = ("expected", "fits", "failed", "invalid", "warned", "pairs", "baseline", "rmise", "variance", "t")
_TAKEN = {*RESERVED, *KEYS, *RESULTS, *_COUNTS}
Factor = bool | int | float | str


@dataclass(frozen=True)
class Scenario:
    truth: Truth
    n: int
    label: str | None = None
    """Stands in for the long description."""
    series: MovingMaxima = field(default_factory=MovingMaxima)
    recording: Recording = field(default_factory=Recording)
    lengths: tuple[int, int] | None = None
    """The number of values in each column, if they differ. The shorter record lacks the earliest."""
    daily: bool = False
    """Whether the observations are days, for peaks over threshold, and not one for each year."""

    @property
    def name(self) -> str:
        return describe(self.label, self._sizes) if self.label else self.description

    @cached_property
    def description(self) -> str:
        """All that decides the samples, and so the key of their random stream."""
        return describe(str(self.truth), self._options + self._sizes)

    @property
    def _sizes(self) -> Settings:
        if self.lengths:
            return ("n.u", self.lengths[0]), ("n.v", self.lengths[1])
        return (("n.days" if self.daily else "n", self.n),)

    @property
    def _options(self) -> Settings:
        return self.series.settings + self.recording.settings

    @property
    def is_random(self) -> bool:
        """Whether each replicate has a copula of its own."""
        return self.truth.family == RANDOM_SPLINE

    @property
    def code(self) -> tuple[str, ...]:
        """The user's functions that it names, as module:function."""
        return self.truth.code

    def copula(self, seed: int, replicate: int) -> ExtremeValueCopula:
        """The extreme-value copula that estimates are scored against."""
        return _limit(self.series, self._innovations(seed, replicate))

    def rows(self, seed: int, replicate: int) -> ParentCopula:
        """The copula of one observation, before any block maxima, rounding or zeros."""
        return self.series.rows(self._innovations(seed, replicate))

    def kendall_tau(self) -> float | None:
        """Kendall's tau of `copula`, or None if each replicate has a copula of its own."""
        return None if self.is_random else self.copula(0, 0).kendall_tau()

    def data(self, seed: int, replicate: int) -> Array:
        """A replicate's observations in time order and in their units, for margins to be fitted to."""
        values = self.recording.data(self._uniforms(seed, replicate))
        for column, length in enumerate(self.lengths or ()):
            values[: self.n - length, column] = np.nan
        return values

    def known(self, seed: int, replicate: int) -> Sample:
        """The complete ones through their true margins, with the interval of each rounded value or zero."""
        paired = min(self.lengths) if self.lengths else self.n
        return self.recording.known(self._uniforms(seed, replicate)[-paired:])

    def sample(self, seed: int, replicate: int) -> Array:
        """The points of `known`, which have the ranks and ties of `data` unless that has seasons."""
        return self.known(seed, replicate).points

    def return_level(self, column: int, period: int) -> float:
        """The level that one column exceeds once in `period` years, before any rounding."""
        gauge = self.recording.gauges[column]
        if self.daily:
            level = true_risk.daily_level(self.series, self.recording, column, period)
        else:
            level = float(gauge.margin.ppf(1 - 1 / period))
        return max(level, 0.0) if gauge.zeros else level

    def return_period(self, seed: int, replicate: int, x: float, y: float) -> float:
        """The mean years between events that exceed both levels, under the copula of the data themselves."""
        if self.daily:
            innovations = self._innovations(seed, replicate)
            return true_risk.daily_period(self.series, self.recording, innovations, (x, y))
        if (self.series.block or 1) > 1:
            raise InputError("the true joint period of block maxima is not known: leave out the block")
        first, second = (gauge.margin for gauge in self.recording.gauges)
        return float(1 / self.rows(seed, replicate).exceedance(first.sf(x), second.sf(y)))

    def _innovations(self, seed: int, replicate: int) -> ParentCopula:
        return build(self.truth, seed, replicate) if self.is_random else build(self.truth)

    def _uniforms(self, seed: int, replicate: int) -> Array:
        rng = generator(seed, self.description, replicate)
        return self.series.sample(self._innovations(seed, replicate), self.n, rng)

    def factors(self) -> dict[str, Factor]:
        """What the scenario sets, by column name. Counts are integers, and other numbers floats.

        A user's parameter is parameter_NAME where its name, or a value that is not a number, would clash
        with a column of the built-in families or of the results.
        """
        truth = self.truth
        values: dict[str, Any] = dict(truth.parameters)
        if truth.family in PARAMETRIC:
            values = {**solved(truth.family, truth.parameters), **values}
        factors: dict[str, Factor] = {"family": truth.family}
        for name, value in values.items():
            is_number = type(value) in (int, float)
            clashes = name.lower() in _TAKEN or (
                name.lower() in PARAMETERS and not (is_number and name.islower())
            )
            factors[f"parameter_{name}" if clashes else name] = float(value) if is_number else _cell(value)
        settings = truth.modifiers + self._options + self._sizes
        factors |= {key.replace(".", "_"): _cell(value) for key, value in settings}
        return factors | {"n": self.n}

    def columns(self) -> dict[str, Any]:
        """How the scenario appears in every row of results."""
        defaults = dict.fromkeys(PARAMETERS) | dict.fromkeys(ASYMMETRY, 1.0)
        return {"scenario": self.name, "family": self.truth.family, **defaults, "n": self.n} | self.factors()

    def as_table(self) -> dict[str, Any]:
        """How it appears in a spec."""
        label = {"label": self.label} if self.label else {}
        return {**label, **self.truth.as_table(), **as_table(self._options + self._sizes)}


def resolve_truths(scenarios: Iterable[Scenario], load: Loader | None = None) -> tuple[Scenario, ...]:
    """Check and tabulate each of the user's Pickands functions, or refuse them if there is no `load`.

    The scenarios then hold their truths as data, which `as_table` stores. So workers, replays and
    reports never need the code.
    """
    resolved = lru_cache(maxsize=None)(lambda truth: truth.resolved(load))
    ready = tuple(replace(each, truth=resolved(each.truth)) if each.code else each for each in scenarios)
    for scenario in (each for each in ready if each.code):
        scenario.copula(seed=0, replicate=0)  # a mixture names any fault in its weights
    return ready


@lru_cache(maxsize=1024)
def _limit(series: MovingMaxima, innovations: ParentCopula) -> ExtremeValueCopula:
    return series.limit(innovations)


def _cell(value: Any) -> Factor:
    return spell(value) if isinstance(value, tuple) else value
