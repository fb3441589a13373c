"""From a study's rows to its tables. A failed fit is counted, and left out of every error measure."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc.execution.storage.job_folder import MISSING
from sbevc.execution.storage.locations import Location
from sbevc.execution.work import STATUSES
from sbevc.study.analysis import performance
from sbevc.study.design.method_result import GRID
from sbevc.study.design.scenario import PARAMETERS
from sbevc.study.design.spec_values import require_known
from sbevc.study.folder.shards import KEY, NUMERIC, to_array
from sbevc.study.folder.study_folder import StudyFolder, count_statuses

BAND = (0.01, 0.99)
# Exact quantiles need every estimate at once, so a large study is read in several slices of the grid.
BYTES_PER_PASS = 220e6
SPLIT = ("squared_bias", "squared_bias_se", "variance", "variance_se")
_TRAPEZOID = np.convolve(np.diff(GRID), [0.5, 0.5])

Cell = tuple[int, int, int]

CELL = ["scenario", "method", "margins"]
PERCENTILES = (10, 25, 50, 75, 90)
PEERS = ("cfg", "cobs", "cobs-r")

PAIRED = [
    "pairs",
    "rmise_ratio",
    "rmise_ratio_se",
    "wilcoxon_p",
    "rmise_ratio_geomean",
    "rmise_ratio_geomean_se",
]

# Bounds the memory that messages take, if nearly every fit has its own.
MAX_MESSAGES = 1000


def _present(values: Array) -> Array:
    return values[~np.isnan(values)]


class StudySummary:
    """The tables of a finished or partial study, each computed when first used."""

    def __init__(self, folder: StudyFolder, baseline: str | None = None) -> None:
        self.folder, self.manifest = folder, folder.manifest
        self._methods, self._margins = folder.labels["method"], folder.labels["margins"]
        if baseline is not None:
            require_known("baseline", baseline, self._methods)
        self.baselines = [baseline] if baseline else _default_baselines(self._methods)
        self._statuses, self._wanted = folder.statuses(), folder.wanted()
        self.status = folder.completion(self._statuses)
        self._cells: list[Cell] = [(s, m, g) for s, m, g in np.argwhere(self._wanted.any(axis=0)).tolist()]
        self._pairs = sorted({cell[1:] for cell in self._cells})
        self._linked = np.array([scenario.is_random for scenario in self.manifest.scenarios])
        self.outcomes = [name for name, kind in self.manifest.columns.items() if kind in NUMERIC]
        """The added columns that have a mean."""
        measured = ["seconds", "gini", "ise", "tvd"]
        self._values = {name: np.full(folder.shape, np.nan) for name in measured}
        self._flags = {name: np.zeros(folder.shape, dtype=bool) for name in ("invalid", "warned")}
        for rows in folder.scan([*KEY, *measured, "valid", "warnings"]):
            place = folder.locate(rows)
            for name in measured:
                self._values[name][place] = rows[name].to_numpy()
            self._flags["invalid"][place] = ~rows["valid"].fill_null(True).to_numpy()
            self._flags["warned"][place] = rows["warnings"].is_valid().to_numpy()

    @cached_property
    def labels(self) -> dict[str, str]:
        """What to call each method. Separate runs may have given two the same label."""
        labels = {name: self.manifest.labels.get(name, name) for name in self._methods}
        uses = Counter(labels.values())
        return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}

    @cached_property
    def factors(self) -> pd.DataFrame:
        """One row per scenario: what it sets, and its truth's tau."""
        scenarios = self.manifest.scenarios
        rows = [scenario.columns() for scenario in scenarios]
        frame = pd.DataFrame(rows, columns=["scenario", "family", *PARAMETERS, "n"])
        for name, kind in self.folder.factors.items():
            frame[name] = to_array((row.get(name) for row in rows), kind).to_pandas()
        frame["true_tau"] = [scenario.kendall_tau() for scenario in scenarios]
        return frame.astype(dict.fromkeys([*PARAMETERS, "true_tau"], float))

    @cached_property
    def scores(self) -> pd.DataFrame:
        """One row per scenario, method and margins."""
        rows = [
            self._totals(slice(scenario, scenario + 1), method, margins)
            | performance.named("rmise", self._rmise([scenario], method, margins))
            | self._distributions((scenario, method, margins))
            for scenario, method, margins in self._cells
        ]
        factors = self.factors.take([cell[0] for cell in self._cells]).reset_index(drop=True)
        return pd.concat(
            [factors, pd.DataFrame(rows), _outcome_means(self.folder, self.outcomes, self._cells)], axis=1
        )

    @cached_property
    def overall(self) -> pd.DataFrame:
        """One row per method and margins.

        Means cover only the scenarios that every method has, or failing on hard ones would improve them.
        """
        scored = ~np.isnan(self._values["ise"]).all(axis=0)
        common = (scored | ~scored.any(axis=0)).all(axis=1)
        rows = []
        for method, margins in self._pairs:
            scenarios = np.flatnonzero(common[:, margins] & scored[:, method, margins]).tolist()
            rows.append(
                self._totals(slice(None), method, margins)
                | performance.named("rmise_geomean", self._rmise(scenarios, method, margins))
                | {"common_scenarios": len(scenarios)}
            )
        return pd.DataFrame(rows)

    def _rmise(self, scenarios: list[int], method: int, margins: int) -> performance.Measure:
        errors = self._values["ise"][:, scenarios, method, margins]
        return performance.rmise(errors, linked=self._linked[scenarios])

    def _totals(self, scenarios: slice, method: int, margins: int) -> dict[str, Any]:
        place = (slice(None), scenarios, method, margins)
        seconds = _present(self._values["seconds"][place])
        return {
            "method": self._methods[method],
            "margins": self._margins[margins],
            **count_statuses(self._statuses[place], self._wanted[place]),
            **{name: int(flags[place].sum()) for name, flags in self._flags.items()},
            **performance.named("seconds_mean", performance.mean(seconds)),
            "seconds_median": np.median(seconds) if len(seconds) else np.nan,
        }

    def _distributions(self, cell: Cell) -> dict[str, float]:
        values = _present(self._values["tvd"][:, *cell])
        columns = performance.named("tvd_mean", performance.mean(values))
        quantiles = performance.quantiles(values, [level / 100 for level in PERCENTILES])
        for level, quantile, error in zip(PERCENTILES, *quantiles, strict=True):
            columns |= performance.named(f"tvd_q{level}", (quantile, error))
        return columns

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Every method against every other, on the samples that both fitted."""
        return _paired_comparisons(self.folder.labels, self._values["ise"], self._pairs, self._linked)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Everything about each scenario, method and margins: the content of summary.parquet."""
        geomeans = self.overall[
            ["method", "margins", "rmise_geomean", "rmise_geomean_se", "common_scenarios"]
        ]
        first = self.comparisons[self.comparisons["baseline"].isin(self.baselines[:1])]
        cells = self.scores.merge(geomeans, how="left").merge(first, how="left", on=CELL)
        nested: dict[tuple[str, ...], list[dict[str, Any]]] = {}
        for row in self.comparisons.to_dict("records"):
            nested.setdefault(tuple(row.pop(name) for name in CELL), []).append(row)
        seed, scenarios = self.manifest.seed, self.manifest.scenarios
        truths = [None if each.is_random else each.copula(seed, 0).pickands(GRID) for each in scenarios]
        return (
            cells.fillna({"pairs": 0})
            .astype({"pairs": int})
            .copy()  # in one piece, or pandas warns when there are many outcomes
            .assign(
                comparisons=[nested.get(key, []) for key in cells[CELL].itertuples(index=False, name=None)],
                t=[GRID.copy() for _ in self._cells],
                pickands_true=[truths[scenario] for scenario, _, _ in self._cells],
                **_pointwise(self.folder, self._cells, truths),
            )
        )

    def as_arrow(self) -> pa.Table:
        """`cells`, with the same types whichever of its columns are empty."""
        paired = [
            ("baseline", pa.string()),
            ("pairs", pa.int64()),
            *((name, pa.float64()) for name in PAIRED[1:]),
        ]
        types = {"comparisons": pa.list_(pa.struct(paired)), "baseline": pa.string()}
        types["pickands_true"] = pa.list_(pa.float64())
        return pa.table({name: pa.array(column, types.get(name)) for name, column in self.cells.items()})

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every row's scalar results."""
        place = np.nonzero(self._statuses != MISSING)
        labels = zip(self.folder.labels.items(), place[1:], strict=True)
        return pd.DataFrame(
            {
                **{name: pd.Categorical.from_codes(codes, known) for (name, known), codes in labels},
                "replicate": place[0],
                "n": np.array([scenario.n for scenario in self.manifest.scenarios])[place[1]],
                "status": pd.Categorical.from_codes(self._statuses[place], STATUSES),
                **{name: values[place] for name, values in self._values.items()},
            }
        )

    @cached_property
    def failures(self) -> pd.DataFrame:
        return _distinct_messages(self.folder, "error", bool(self.overall["failed"].any()))

    @cached_property
    def warnings(self) -> pd.DataFrame:
        return _distinct_messages(self.folder, "warnings", bool(self.overall["warned"].any()))


def _default_baselines(methods: list[str]) -> list[str]:
    if len(methods) < 2:
        return []
    if peers := [name for name in PEERS if name in methods]:
        return peers
    return ["sbevc-paper"] if "sbevc-paper" in methods else methods[:1]


def analyse(folder: Location, baseline: str | None = None) -> StudySummary:
    return StudySummary(StudyFolder.open(folder), baseline)


def _paired_comparisons(
    labels: Mapping[str, list[str]], errors: Array, asked: Sequence[tuple[int, int]], linked: ArrayLike
) -> pd.DataFrame:
    """`errors` is a folder's array of ISEs, and `asked` its pairs of method and margins."""
    methods = labels["method"]
    rows = [
        {"method": methods[method], "margins": labels["margins"][margins], "baseline": name} | row
        for baseline, name in enumerate(methods)
        for method, margins in asked
        if method != baseline and (baseline, margins) in asked
        for row in _pair(
            errors[:, :, method, margins], errors[:, :, baseline, margins], labels["scenario"], linked
        )
    ]
    frame = pd.DataFrame(rows, columns=["scenario", "method", "margins", "baseline", *PAIRED])
    return frame.astype(dict.fromkeys(PAIRED, float) | {"pairs": int})


def _pair(ours: Array, theirs: Array, scenarios: list[str], linked: ArrayLike) -> Iterator[dict[str, Any]]:
    overall = performance.named("rmise_ratio_geomean", performance.rmise(ours, theirs, linked=linked))
    for i, name in enumerate(scenarios):
        if pairs := int(np.count_nonzero(~np.isnan(ours[:, i] + theirs[:, i]))):
            ratio = performance.named("rmise_ratio", performance.rmise(ours[:, [i]], theirs[:, [i]]))
            p_value = performance.wilcoxon_p(ours[:, i], theirs[:, i])
            yield {"scenario": name, "pairs": pairs, "wilcoxon_p": p_value, **ratio, **overall}


def _outcome_means(folder: StudyFolder, names: Sequence[str], cells: Sequence[Cell]) -> pd.DataFrame:
    """One row per cell, with NAME_mean and NAME_mean_se over the fits that have a value."""
    rows: list[dict[str, float]] = [{} for _ in cells]
    at_once = max(int(BYTES_PER_PASS / (8 * math.prod(folder.shape))), 1)
    for start in range(0, len(names), at_once):
        for name, numbers in folder.numbers(names[start : start + at_once]).items():
            for row, cell in zip(rows, cells, strict=True):
                values = numbers[:, *cell]
                with np.errstate(invalid="ignore"):  # an interval may have an infinite end
                    row |= performance.named(f"{name}_mean", performance.mean(values[~np.isnan(values)]))
    return pd.DataFrame(rows, index=range(len(cells)))


def _distinct_messages(folder: StudyFolder, column: str, expected: bool) -> pd.DataFrame:
    """Each distinct message of each method, commonest first, with one row that has it."""
    found: dict[tuple[str, str], dict[str, Any]] = {}
    for shard in folder.scan([*KEY, column]) if expected else ():
        for row in shard.filter(shard[column].is_valid()).to_pylist():
            if (row["method"], row[column]) not in found and len(found) >= MAX_MESSAGES:
                row[column] = "(other messages)"
            found.setdefault((row["method"], row[column]), row | {"count": 0})["count"] += 1
    frame = pd.DataFrame(
        found.values(), columns=["method", column, "count", "scenario", "replicate", "margins"]
    )
    return frame.sort_values("count", ascending=False, kind="stable", ignore_index=True)


def _pointwise(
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
    (lower, upper), (lower_se, upper_se) = performance.quantiles(estimates, BAND)
    measures = {"mean": performance.mean(estimates), "lower": (lower, lower_se), "upper": (upper, upper_se)}
    curves: dict[str, Array] = {}
    for name, (value, error) in (measures | {"mse": performance.mean(errors**2)}).items():
        curves |= {f"pickands_{name}": value, f"pickands_{name}_se": error}
    return curves
