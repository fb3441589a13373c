"""From a truth's independent draws to data: clustering in time, block maxima, units, seasons and ties."""

import math
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
_NO_MEMORY = (1.0,)
_CHUNK = 250_000  # rows held at once; like the seed, it decides the samples

_KEYS = {
    "location": "gev.location",
    "scale": "gev.scale",
    "shape": "gev.shape",
    "season": "gev.season",
    "zeros": "zeros",
    "step": "round",
}
_MAX_SHAPE = 5
_MAX_SEASON = 3


@dataclass(frozen=True)
class MovingMaxima:
    """Each column is the moving maximum ``U[t] = max of W[t - i] ** (1 / weights[i])`` of independent W."""

    block: int | None = None
    weights: tuple[tuple[float, ...], tuple[float, ...]] = (_NO_MEMORY, _NO_MEMORY)

    KEYS = ("block", *column_keys("moving_maximum"))

    @classmethod
    def read(cls, table: SpecTable) -> Self:
        first, second = (_weights(table, key) for key in for_columns(table, "moving_maximum"))
        return cls(whole(table, "block", 1, MAX_BLOCK) if "block" in table else None, (first, second))

    @property
    def settings(self) -> Settings:
        block = (("block", self.block),) if self.block else ()
        return column_settings("moving_maximum", self.weights, _NO_MEMORY) + block

    @cached_property
    def _lags(self) -> Array:
        """A row of weights for each lag."""
        size = max(map(len, self.weights))
        return np.column_stack([np.pad(weights, (0, size - len(weights))) for weights in self.weights])

    @property
    def memory(self) -> int:
        """Observations further apart than this are independent."""
        return len(self._lags) - 1

    def log_cdf(self, innovations: ParentCopula, log_bounds: Array) -> Array:
        """The log probability that consecutive observations all stay below their bounds.

        The last two axes of `log_bounds` are time and the column. Each W must stay below the least of the
        bounds that it reaches, raised to their weights.
        """
        edges = [(0, 0)] * (log_bounds.ndim - 2) + [(self.memory, self.memory), (0, 0)]
        reached = sliding_window_view(np.pad(log_bounds, edges), len(self._lags), axis=-2)
        above = -np.expm1((reached * self._lags.T).min(axis=-1))
        # Most pairs repeat, and some families are slow to evaluate.
        distinct, place = np.unique(above[..., 0] + 1j * above[..., 1], return_inverse=True)
        p, q = distinct.real, distinct.imag
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(innovations.exceedance(p, q) - p - q, -1))
        return logs[place].sum(axis=-1)

    def rows(self, innovations: ParentCopula) -> ParentCopula:
        """The copula of one row."""
        if len(self._lags) == 1:
            return innovations
        return Product(tuple((innovations, a, b) for a, b in self._lags.tolist()))

    def limit(self, innovations: ParentCopula) -> ExtremeValueCopula:
        """Over a long block each column keeps only its largest weight, so the lags drop out of the limit."""
        return (innovations if self.block else self.rows(innovations)).limit()

    def sample(self, innovations: ParentCopula, n: int, rng: np.random.Generator) -> Array:
        """The maxima of n consecutive blocks, carried to uniforms by their exact margins."""
        block, lags, memory = self.block or 1, self._lags, self.memory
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


@dataclass(frozen=True)
class Gauge:
    """One column. The defaults give exact standard Gumbel values."""

    location: float = 0.0
    scale: float = 1.0
    shape: float = 0.0
    zeros: float = 0.0
    step: float = 0.0
    season: float = 0.0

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
        if self.step < 0 or 0 < self.step < 1e-12 * self.scale:
            raise InputError(f"round must be a step such as 0.5, or 0 for none, not {self.step:g}")

    @property
    def margin(self) -> GEV:
        """With zeros, it moves so that their share of it lies below 0."""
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
    """How both columns are recorded: in the units of a GEV distribution, with seasons, zeros and rounding."""

    gauges: tuple[Gauge, Gauge] = (Gauge(), Gauge())

    KEYS = tuple(column_keys(*_KEYS.values()))

    @classmethod
    def read(cls, table: SpecTable) -> Self:
        keys = {name: for_columns(table, key) for name, key in _KEYS.items()}
        first, second = (
            Gauge(**{name: number(table, pair[side]) for name, pair in keys.items() if pair[side] in table})
            for side in (0, 1)
        )
        return cls((first, second))

    @property
    def settings(self) -> Settings:
        first, second = self.gauges
        return tuple(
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
        return np.column_stack([gauge.record(u, gauge.seasonal_factor(days)) for gauge, u in columns])

    def known(self, uniforms: Array) -> Sample:
        """A value that is rounded or zero stands at the middle of its interval."""
        if not any(gauge.step or gauge.zeros for gauge in self.gauges):
            return Sample.exact(uniforms)
        bounds = [gauge.bounds(u) for gauge, u in zip(self.gauges, uniforms.T, strict=True)]
        lower, upper = np.stack(bounds, axis=-1)
        return Sample(inside_unit_interval((lower + upper) / 2), lower, upper)
