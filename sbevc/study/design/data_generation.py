"""From a truth's independent draws to data: clustering in time, block maxima, units, seasons and ties."""

import math
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from itertools import accumulate, zip_longest
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula
from sbevc.copulas.copula import inside_unit_interval
from sbevc.copulas.parent import ExtremeValueParent, ParentCopula, Product
from sbevc.data.sample import Sample
from sbevc.margins.gev import GEV
from sbevc.study.design.spec_values import (
    Settings,
    SpecTable,
    column_keys,
    column_settings,
    for_columns,
    number,
    numbers,
    whole,
)

DAYS = 365.25  # in a year
MAX_BLOCK = 1_000_000
MAX_LAGS = 100
_NO_MEMORY, _SAME_DAY = (1.0,), (0, 0)
_SPANS = {name: (f"{name}.first", f"{name}.last") for name in ("lag", "window")}
_LONGEST_LAG = 30  # days
_GARCH = ("garch.alpha", "garch.beta")
_CHUNK = 250_000  # rows held at once; like the seed, it decides the samples

_KEYS = {
    "location": "gev.location",
    "scale": "gev.scale",
    "shape": "gev.shape",
    "season": "gev.season",
    "zeros": "zeros",
    "step": "round",
    "df": "student_df",
}
_MAX_SHAPE = 5
_MAX_SEASON = 3


@dataclass(frozen=True)
class MovingMaxima:
    """Each column is the moving maximum ``U[t] = max of W[t - i] ** (1 / weights[i])`` of independent W.

    The second column's storms follow the first's by a `lag`, whose days from the first to the last are all as
    likely: each has a series of W of its own. Two exceedances are joint if their lag is within the `window`.
    """

    block: int | None = None
    weights: tuple[tuple[float, ...], tuple[float, ...]] = (_NO_MEMORY, _NO_MEMORY)
    lag: tuple[int, int] = _SAME_DAY
    window: tuple[int, int] = _SAME_DAY

    KEYS = ("block", *column_keys("moving_maximum"), *_SPANS["lag"], *_SPANS["window"])

    @classmethod
    def read(cls, table: SpecTable) -> Self:
        first, second = (_weights(table, key) for key in for_columns(table, "moving_maximum"))
        block = whole(table, "block", 1, MAX_BLOCK) if "block" in table else None
        return cls(block, (first, second), _days(table, "lag"), _days(table, "window"))

    @property
    def settings(self) -> Settings:
        others = [
            ("block", self.block),
            *zip(_SPANS["lag"] + _SPANS["window"], self.lag + self.window, strict=True),
        ]
        given = tuple((key, value) for key, value in others if value)
        return column_settings("moving_maximum", self.weights, _NO_MEMORY) + given

    @cached_property
    def _tables(self) -> list[Array]:
        """For each series of W, a row of weights for each observation that one W reaches."""
        lags, tables = range(self.lag[0], self.lag[1] + 1), []
        for lag in lags:
            delayed = [(0,) * max(sign * lag, 0) + self.weights[j] for j, sign in enumerate((-1, 1))]
            tables.append(np.array(list(zip_longest(*delayed, fillvalue=0))) / len(lags))
        return tables

    @property
    def memory(self) -> int:
        """Observations of one column that are further apart than this are independent."""
        return max(map(len, self.weights)) - 1

    def log_cdf(self, innovations: ParentCopula, log_bounds: Array) -> Array:
        """The log probability that consecutive observations all stay below their bounds.

        The last two axes of `log_bounds` are time and the column. Each W must stay below the least of the
        bounds that it reaches, raised to their weights.
        """
        least = []
        for table in self._tables:
            edges = [(0, 0)] * (log_bounds.ndim - 2) + [(len(table) - 1,) * 2, (0, 0)]
            reached = sliding_window_view(np.pad(log_bounds, edges), len(table), axis=-2)
            least.append((reached * table.T).min(axis=-1))
        above = -np.expm1(np.concatenate(least, axis=-2))
        # Most pairs repeat, and some families are slow to evaluate.
        distinct, place = np.unique(above[..., 0] + 1j * above[..., 1], return_inverse=True)
        p, q = distinct.real, distinct.imag
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(innovations.exceedance(p, q) - p - q, -1))
        return logs[place].sum(axis=-1)

    def rows(self, innovations: ParentCopula) -> ParentCopula:
        """The copula of one row."""
        parts = tuple((innovations, a, b) for a, b in np.vstack(self._tables).tolist())
        return innovations if len(parts) == 1 else Product(parts)

    def limit(self, innovations: ParentCopula) -> ExtremeValueCopula:
        """Over a long block each column keeps only its largest weight, so the lags drop out of the limit."""
        return (innovations if self.block else self.rows(innovations)).limit()

    def sample(self, innovations: ParentCopula, n: int, rng: np.random.Generator) -> Array:
        """The maxima of n consecutive blocks, carried to uniforms by their exact margins."""
        series = [self._sample_one(table, innovations, n, rng) for table in self._tables]
        return inside_unit_interval(np.max(series, axis=0) ** len(series)) if series[1:] else series[0]

    def _sample_one(self, lags: Array, innovations: ParentCopula, n: int, rng: np.random.Generator) -> Array:
        block, memory = self.block or 1, len(lags) - 1
        if not memory and (block == 1 or isinstance(innovations, ExtremeValueParent)):
            return innovations.sample(n, rng=rng)  # maxima have an extreme-value copula's own law
        logs, maxima = np.log(innovations.sample(memory, rng=rng)), []
        step = max(_CHUNK // block, 1)
        for start in range(0, n, step):
            size = min(step, n - start) * block
            logs = np.vstack((logs[len(logs) - memory :], np.log(innovations.sample(size, rng=rng))))
            with np.errstate(divide="ignore"):
                series = reduce(np.maximum, (logs[memory - i :][:size] / lags[i] for i in range(len(lags))))
            maxima.append(series.reshape(-1, block, 2).max(axis=1))
        return inside_unit_interval(np.exp(np.vstack(maxima) * _exponents(lags, block)))


def _exponents(lags: Array, block: int) -> Array:
    """A maximum has distribution function u ** exponent, to which each W adds its largest weight."""
    width = min(block, len(lags))
    windows = sliding_window_view(np.pad(lags, ((width - 1, width - 1), (0, 0))), width, axis=0)
    return windows.max(axis=2).sum(axis=0) + (block - width) * lags.max(axis=0)


def _weights(table: SpecTable, key: str) -> tuple[float, ...]:
    weights = numbers(table, key) if key in table else _NO_MEMORY
    if len(weights) > MAX_LAGS or abs(math.fsum(weights) - 1) > 1e-9 or min(weights) < 0:
        raise InputError(
            f"{key} must list up to {MAX_LAGS} weights, one for each lag, "
            f"none negative and adding up to 1, not {table[key]!r:.200}"
        )
    return tuple(np.trim_zeros(weights, "b"))


def _days(table: SpecTable, name: str) -> tuple[int, int]:
    first, last = (
        whole(table, key, -_LONGEST_LAG, _LONGEST_LAG) if key in table else 0 for key in _SPANS[name]
    )
    if first > last or ((first or last) and "n.days" not in table):
        raise InputError(
            f"{name} is for daily records, which have n.days, and its first cannot follow its last"
        )
    return first, last


class _Student(NamedTuple):
    location: float
    scale: float
    df: float

    @property
    def shape(self) -> float:
        return 1 / self.df

    def cdf(self, x: ArrayLike) -> Array:
        return stdtr(self.df, np.subtract(x, self.location) / self.scale)

    def sf(self, x: ArrayLike) -> Array:
        return stdtr(self.df, np.subtract(self.location, x) / self.scale)

    def ppf(self, q: ArrayLike) -> Array:
        return self.location + self.scale * stdtrit(self.df, q)


@dataclass(frozen=True)
class Gauge:
    """One column. The defaults give exact standard Gumbel values. With `df` they are Student's."""

    location: float = 0.0
    scale: float = 1.0
    shape: float = 0.0
    zeros: float = 0.0
    step: float = 0.0
    season: float = 0.0
    df: float = 0.0

    def __post_init__(self) -> None:
        if self.scale <= 0:
            raise InputError(f"gev.scale must be positive, not {self.scale:g}")
        if abs(self.shape) > _MAX_SHAPE:
            raise InputError(f"gev.shape must be from -{_MAX_SHAPE} to {_MAX_SHAPE}, not {self.shape:g}")
        if abs(self.season) > _MAX_SEASON:
            raise InputError(f"gev.season must be from -{_MAX_SEASON} to {_MAX_SEASON}, not {self.season:g}")
        if not 0 <= self.zeros < 1:
            raise InputError(f"zeros must be a share, at least 0 and below 1, not {self.zeros:g}")
        if self.zeros and self.location:
            raise InputError("zeros decides where 0 lies in the margin: remove gev.location from that column")
        if self.df and (self.df < 1 or self.shape or self.zeros):
            raise InputError("student_df must be at least 1, in a column that has no gev.shape and no zeros")
        if self.step < 0 or 0 < self.step < 1e-12 * self.scale:
            raise InputError(f"round must be a step such as 0.5, or 0 for none, not {self.step:g}")

    @property
    def margin(self) -> GEV | _Student:
        """With zeros, it moves so that their share of it lies below 0."""
        if self.df:
            return _Student(self.location, self.scale, self.df)
        shift = -float(GEV(0, self.scale, self.shape).ppf(self.zeros)) if self.zeros else self.location
        return GEV(shift, self.scale, self.shape)

    def seasonal_factor(self, days: Array) -> Array:
        """What multiplies the values on these days, counted from the start of a year."""
        return np.exp(self.season * np.cos(2 * np.pi * days / DAYS))

    def record(self, uniforms: Array, factor: Array | float = 1.0) -> Array:
        values = self.margin.ppf(uniforms) * factor
        values = np.maximum(values, 0) if self.zeros else values
        return np.round(values / self.step) * self.step + 0.0 if self.step else values

    def bounds(self, uniforms: Array) -> Array:
        """The interval of probabilities that each recorded value stands for, under the true margin."""
        values = self.record(uniforms)
        if not self.step:
            return np.where(uniforms <= self.zeros, np.array([[0], [self.zeros]]), uniforms)
        lower, upper = (self.margin.cdf(values + side * self.step / 2) for side in (-1, 1))
        return np.array([np.where((values == 0) & (self.zeros > 0), 0, lower), upper])


@dataclass(frozen=True)
class Recording:
    """How both columns are recorded: in the units of a GEV distribution, with seasons, zeros and rounding.

    With `garch`, its alpha and beta, the gauges give each column's shocks, whose volatility then persists.
    """

    gauges: tuple[Gauge, Gauge] = (Gauge(), Gauge())
    garch: tuple[float, ...] = ()

    KEYS = (*column_keys(*_KEYS.values()), *_GARCH)

    @classmethod
    def read(cls, table: SpecTable) -> Self:
        keys = {name: for_columns(table, key) for name, key in _KEYS.items()}
        first, second = (
            Gauge(**{name: number(table, pair[side]) for name, pair in keys.items() if pair[side] in table})
            for side in (0, 1)
        )
        if not any(key in table for key in _GARCH):
            return cls((first, second))
        garch = tuple(number(table, key) if key in table else 0.0 for key in _GARCH)
        plain = all(each == Gauge(scale=each.scale, df=each.df) and each.df > 2 for each in (first, second))
        independent_days = "n.days" in table and MovingMaxima.read(table) == MovingMaxima()
        if not (plain and independent_days and min(garch) >= 0 and sum(garch) < 1):
            raise InputError(
                "garch needs an alpha and a beta that are not negative and add up to less than 1, n.days, "
                "and student_df above 2; of the other keys for clusters and margins it allows only gev.scale"
            )
        return cls((first, second), garch)

    @property
    def settings(self) -> Settings:
        first, second = self.gauges
        return tuple(zip(_GARCH, self.garch, strict=False)) + tuple(
            setting
            for name in (field.name for field in fields(Gauge))
            for setting in column_settings(
                _KEYS[name], (getattr(first, name), getattr(second, name)), getattr(Gauge, name)
            )
        )

    @property
    def is_seasonal(self) -> bool:
        return any(gauge.season for gauge in self.gauges)

    def data(self, uniforms: Array) -> Array:
        days, columns = np.arange(len(uniforms), dtype=float), zip(self.gauges, uniforms.T, strict=True)
        values = np.column_stack([gauge.record(u, gauge.seasonal_factor(days)) for gauge, u in columns])
        return self.with_volatility(values) if self.garch else values

    def with_volatility(self, shocks: Array) -> Array:
        """GARCH(1, 1) values, with the shocks' own variance. Time is the first axis, the column the last."""
        alpha, beta = self.garch
        usual = np.array([gauge.scale**2 * gauge.df / (gauge.df - 2) for gauge in self.gauges])
        growths, start = alpha * shocks[:-1] ** 2 / usual + beta, np.ones(shocks.shape[1:])
        variances = accumulate(growths, lambda last, growth: 1 - alpha - beta + growth * last, initial=start)
        return shocks * np.sqrt(list(variances))

    def known(self, uniforms: Array) -> Sample:
        """A value that is rounded or zero stands at the middle of its interval."""
        if not any(gauge.step or gauge.zeros for gauge in self.gauges):
            return Sample.exact(uniforms)
        bounds = [gauge.bounds(u) for gauge, u in zip(self.gauges, uniforms.T, strict=True)]
        lower, upper = np.stack(bounds, axis=-1)
        return Sample(inside_unit_interval((lower + upper) / 2), lower, upper)
