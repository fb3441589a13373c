"""Performance measures with their Monte Carlo standard errors, and figures rounded to those errors.

Replicates run along the first axis.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # loads scipy.stats on first use, which a study of one method never reaches
from numpy.typing import ArrayLike

from sbevc._arrays import Array

Measure = tuple[Any, Any]
"""A value and its standard error, which is NaN with fewer than two replicates."""

# Beyond these powers of ten, an error is written with an exponent.
_SMALLEST, _LARGEST = -8, 8
# An error below this share of its figure comes from rounding, and not from sampling.
_NOISE = 1e-12


def named(name: str, measure: Measure) -> dict[str, float]:
    return {name: float(measure[0]), f"{name}_se": float(measure[1])}


def mean(values: Array) -> Measure:
    count, nothing = len(values), np.full(values.shape[1:], np.nan)[()]
    return (
        values.mean(axis=0) if count else nothing,
        values.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else nothing,
    )


def quantiles(values: Array, levels: Sequence[float]) -> Measure:
    """The errors come from the order statistics that bound each quantile with 95% confidence."""
    count, p = len(values), np.asarray(levels)
    if count < 2:
        only, unknown = mean(values)
        return np.array([only] * len(p)), np.array([unknown] * len(p))
    spread = np.sqrt(p * (1 - p) / count)
    below, above = np.clip([p - 1.96 * spread, p + 1.96 * spread], 0, 1)
    centre, low, high = np.quantile(values, [p, below, above], axis=0)
    return centre, ((high - low).T * spread / (above - below)).T


def rmise(errors: Array, baseline: Array | None = None, *, linked: ArrayLike = False) -> Measure:
    """The geometric mean over scenarios of the RMISE, or of its ratio to a baseline's on the same samples.

    The arrays hold integrated squared errors, one column per scenario, with NaN where there is none.
    The standard error is the delta method's. Scenarios are independent, except those marked `linked`,
    which share a random copula within each replicate.
    """
    present = ~np.isnan(errors if baseline is None else errors + baseline)
    covered = present.any(axis=0)
    if not covered.any():
        return np.nan, np.nan
    present = present[:, covered]
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact method has no error to divide by
        log_value, influence = _log_root_mean(errors[:, covered], present)
        if baseline is not None:
            log_baseline, baseline_influence = _log_root_mean(baseline[:, covered], present)
            log_value, influence = log_value - log_baseline, influence - baseline_influence
        counts = present.sum(axis=0)
        terms = influence / np.sqrt(counts * (counts - 1)) / len(counts)
        together = np.broadcast_to(linked, covered.shape)[covered]
        variance = (terms[:, ~together] ** 2).sum() + (terms[:, together].sum(axis=1) ** 2).sum()
        value = np.exp(log_value.mean())
        return float(value), float(value * np.sqrt(variance))


def _log_root_mean(errors: Array, present: Any) -> tuple[Array, Array]:
    means = errors.mean(axis=0, where=present)
    return np.log(means) / 2, np.where(present, (errors / means - 1) / 2, 0)


def bias_and_variance_shares(errors: Array, weights: Array) -> Array:
    """Two rows, whose means over replicates estimate the weighted sums of squared bias and of variance.

    Both are unbiased, as the first multiplies each replicate's error by the mean of the others'. They add up
    to the mean squared error, and slices of the grid add up to the whole.
    """
    count = len(errors)
    if count < 2:
        return np.full((2, count), np.nan)
    total = errors.sum(axis=0)
    return (
        np.array([errors * (total - errors), count * (errors - total / count) ** 2]) @ weights / (count - 1)
    )


def bias_and_variance(shares: Array) -> tuple[Measure, Measure]:
    """With the jackknife's standard errors, which need three replicates."""
    count = shares.shape[1]
    (bias, bias_se), (variance, variance_se) = map(mean, shares)
    factor = (count - 1) / (count - 2) if count > 2 else np.nan
    return (bias, 2 * factor * bias_se), (variance, factor * variance_se)


def wilcoxon_p(errors: Array, baseline: Array) -> float:
    """The one-sided signed-rank test on paired errors. A small value says that `errors` are the smaller."""
    differences = errors - baseline
    differences = differences[np.abs(differences) > 0]  # drops the unpaired too
    return float(scipy.stats.wilcoxon(differences, alternative="less").pvalue) if len(differences) else np.nan


def last_place(value: float, error: float) -> int | None:
    """The power of ten of the error's second significant digit, or None if the error says nothing."""
    if not (math.isfinite(value) and math.isfinite(error)) or error <= _NOISE * abs(value):
        return None
    return int(f"{error:.1e}".partition("e")[2]) - 1


def rounded(value: float, place: int) -> str:
    value = round(value, -place)
    if _SMALLEST <= place <= _LARGEST or value == 0:
        return f"{value:z.{-place if _SMALLEST <= place < 0 else 0}f}"
    exponent = int(f"{value:e}".partition("e")[2])
    return f"{value:.{max(exponent - place, 0)}e}"


def with_error(value: float, error: float) -> str:
    """As in 0.0398 (0.0032): the error has two significant digits, and the figure ends where it does."""
    if math.isnan(value):
        return "\N{EN DASH}"
    if (place := last_place(value, error)) is not None:
        return f"{rounded(value, place)} ({rounded(error, place)})"
    return f"{value:z.6g} (0)" if math.isfinite(value + error) else f"{value:z.3g}"
