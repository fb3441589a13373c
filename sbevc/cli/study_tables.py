"""A study's tables as text. Monte Carlo standard errors stand in brackets."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sbevc.cli.output import text_table
from sbevc.study.folder import Folder, Status, count_statuses

if TYPE_CHECKING:
    from sbevc.study.summary import Summary

Record = Mapping[str, Any]
TEXT_COLUMNS = ("scenario", "method", "margins", "message")
MAX_MESSAGES = 10


def _table(title: str, rows: Sequence[Record]) -> str:
    cells = [list(row.values()) for row in rows]
    return text_table(list(rows[0]), cells, title, left=TEXT_COLUMNS) if rows else ""


def _join(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def _with_error(value: float, error: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f} ({_number(error, f'.{digits}f')})"


def _measure(row: Record, name: str, digits: int) -> str:
    return _with_error(row[name], row[f"{name}_se"], digits)


def _pick(row: Record, *names: str) -> dict[str, Any]:
    return {name.replace("_", " "): row[name] for name in names}


def _cell(row: Record) -> dict[str, Any]:
    return _pick(row, "scenario", "method", "margins")


def _heading(name: str, seed: int, status: Status) -> str:
    state = "complete" if status.complete else "partial"
    return f"Study {name}, seed {seed}: {state}, {status.done} of {status.expected} fits"


def status_report(folder: Folder) -> str:
    manifest, statuses, wanted = folder.manifest, folder.statuses(), folder.wanted()
    rows = []
    for i, j in np.argwhere(wanted.any(axis=(0, 1))):
        counts = count_statuses(statuses[:, :, i, j], wanted[:, :, i, j])
        names = {"method": folder.labels["method"][i], "margins": manifest.margins[j]}
        rows.append(names | _pick(counts, "fits", "expected", "not_converged", "failed"))
    last = manifest.runs[-1]
    ending = "It is running, or was killed." if last.seconds is None else f"It ran for {last.seconds:g} s."
    return _join(
        [
            _heading(manifest.name, manifest.seed, Status.of(statuses, wanted)),
            _table(f"{len(manifest.scenarios)} scenarios, {manifest.replicates} replicates", rows),
            f"The last run started at {last.started} on the {last.engine} engine. {ending}",
        ]
    )


def brief_report(summary: "Summary") -> str:
    heading = _heading(summary.manifest.name, summary.manifest.seed, summary.status)
    return _join([heading, _errors(summary), _overall(summary), _failures(summary)])


def full_report(summary: "Summary") -> str:
    heading = _heading(summary.manifest.name, summary.manifest.seed, summary.status)
    tables = (_errors, _total_variation, _bands, _paired, _overall, _failures)
    return _join([heading, *(table(summary) for table in tables)])


def _errors(summary: "Summary") -> str:
    rows = [
        _cell(row)
        | _pick(row, "fits", "failed")
        | {"RMISE": _measure(row, "rmise", 5)}
        | ({"mean TVD": _measure(row, "tvd_mean", 4)} if "tvd" in summary.manifest.metrics else {})
        for row in summary.scores.to_dict("records")
    ]
    return _table("Errors (Monte Carlo standard errors in brackets)", rows)


def _total_variation(summary: "Summary") -> str:
    quantiles = [name for name in summary.scores if name.startswith("tvd_q") and not name.endswith("_se")]
    rows = [
        _cell(row)
        | {"mean": _measure(row, "tvd_mean", 4)}
        | {f"{name.removeprefix('tvd_q')}%": _measure(row, name, 4) for name in quantiles}
        for row in summary.scores.dropna(subset="tvd_mean").to_dict("records")
    ]
    return _table("Total variation distance (TVD): mean and quantiles", rows)


def _bands(summary: "Summary") -> str:
    rows = []
    for row in summary.cells.dropna(subset=["rmise", "pickands_true"]).to_dict("records"):
        true, mean, error = row["pickands_true"], row["pickands_mean"], row["pickands_mean_se"]
        middle, worst = len(true) // 2, np.abs(mean - true).argmax()
        rows.append(
            _cell(row)
            | {
                "true": f"{true[middle]:.4f}",
                "mean": _with_error(mean[middle], error[middle], 4),
                "98% band": f"{row['pickands_lower'][middle]:.4f} to {row['pickands_upper'][middle]:.4f}",
                "largest bias": _with_error(mean[worst] - true[worst], error[worst], 4),
                "at t": f"{row['t'][worst]:.2f}",
            }
        )
    return _table(
        "Pointwise mean and band of A at t = 0.5, and the largest bias (summary.parquet has every t)", rows
    )


def _paired(summary: "Summary") -> str:
    pairs = summary.comparisons
    return _join(
        _table(
            f"Against {baseline} on the same samples (one-sided Wilcoxon test: a small p favours the method)",
            [
                _cell(row)
                | _pick(row, "pairs")
                | {"RMISE ratio": _measure(row, "rmise_ratio", 3), "p": _number(row["wilcoxon_p"], ".2g")}
                for row in pairs[pairs["baseline"] == baseline].to_dict("records")
            ],
        )
        for baseline in summary.baselines
    )


def _overall(summary: "Summary") -> str:
    ratios = {
        (row["method"], row["margins"], row["baseline"]): _measure(row, "rmise_ratio_geomean", 3)
        for row in summary.versus(summary.baselines).to_dict("records")
    }
    rows = [
        _pick(row, "method", "margins", "fits", "failed", "not_converged")
        | {"RMISE": _measure(row, "rmise_geomean", 5)}
        | {
            f"over {name}": ratios.get((row["method"], row["margins"], name), "-")
            for name in summary.baselines
        }
        | {"median ms": _number(1000 * row["seconds_median"], ".1f")}
        for row in summary.overall.to_dict("records")
    ]
    return _table("Geometric mean over scenarios", rows)


def _failures(summary: "Summary") -> str:
    rows = [
        _pick(row, "method", "count") | {"message": repr(row["error"])[1:-1][:200]}
        for row in summary.failures.head(MAX_MESSAGES).to_dict("records")
    ]
    return _table("Failed fits, which the figures above leave out (commonest messages)", rows)
