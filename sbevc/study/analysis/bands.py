"""The estimates of A point by point, and their split into bias and variance, in bounded memory."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc.study.analysis import performance
from sbevc.study.design.method_result import GRID
from sbevc.study.fit_shards import KEY
from sbevc.study.study_folder import StudyFolder

BAND = (0.01, 0.99)
# Exact quantiles need every estimate at once, so a large study is read in several slices of the grid.
BYTES_PER_PASS = 220e6
SPLIT = ("squared_bias", "squared_bias_se", "variance", "variance_se")
_TRAPEZOID = np.convolve(np.diff(GRID), [0.5, 0.5])

Cell = tuple[int, int, int]


def pointwise(
    folder: StudyFolder, cells: Sequence[Cell], truths: Sequence[Array | None]
) -> dict[str, list[Any]]:
    """For each statistic, one curve or number per (scenario, method, margins) cell.

    `truths` has each scenario's A on the grid, or None if each replicate has its own.
    """
    passes = min(math.ceil(8 * len(GRID) * math.prod(folder.shape) / BYTES_PER_PASS), len(GRID))
    curves: dict[str, Array] = defaultdict(lambda: np.empty((len(cells), len(GRID))))
    shares: list[Any] = [0] * len(cells)
    for points in np.array_split(np.arange(len(GRID)), passes):
        estimates = _read(folder, points)
        for index, cell in enumerate(cells):
            present = estimates[~np.isnan(estimates[:, *cell, 0]), *cell]
            truth = truths[cell[0]]
            errors = present - (np.nan if truth is None else truth[points])
            for name, values in _describe(present, errors).items():
                curves[name][index, points] = values
            shares[index] += performance.bias_and_variance_shares(errors, _TRAPEZOID[points])
        del estimates  # before the next slice is read
    splits = [performance.bias_and_variance(each) for each in shares]
    numbers = [
        performance.named("squared_bias", bias) | performance.named("variance", spread)
        for bias, spread in splits
    ]
    return {name: [each[name] for each in numbers] for name in SPLIT} | {
        name: list(values) for name, values in curves.items()
    }


def _read(folder: StudyFolder, points: np.ndarray) -> Array:
    estimates = np.full((*folder.shape, len(points)), np.nan)
    for shard in folder.scan([*KEY, "pickands"]):
        rows = shard.filter(shard["pickands"].is_valid())
        values = pc.list_flatten(rows["pickands"]).to_numpy().reshape(-1, len(GRID))
        estimates[folder.locate(rows)] = values[:, points]
    return estimates


def _describe(estimates: Array, errors: Array) -> dict[str, Array]:
    mse, mse_se = performance.mean(errors**2)
    mean, mean_se = performance.mean(estimates)
    (lower, upper), (lower_se, upper_se) = performance.quantiles(estimates, BAND)
    return {
        "pickands_mean": mean,
        "pickands_mean_se": mean_se,
        "pickands_lower": lower,
        "pickands_lower_se": lower_se,
        "pickands_upper": upper,
        "pickands_upper_se": upper_se,
        "pickands_mse": mse,
        "pickands_mse_se": mse_se,
    }
