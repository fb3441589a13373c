"""The report on a network's pairs, and the sentences of it that the command also prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from sbevc.data.diagnostic import Diagnostic, command_texts
from sbevc.data.names import listing
from sbevc.execution.work import FAILED, NOT_CONVERGED, Row
from sbevc.many_fits.folder import FALSE_DISCOVERY_RATE, FitsManifest, Outcomes, discovery_cutoff, spelt
from sbevc.many_fits.pairs.folder import MOST_GROUPED, PairsSummary
from sbevc.many_fits.pairs.network import Places, count_pairs
from sbevc.report import pairs_plots
from sbevc.report.html import embed, render

# With fewer pairs, or a smaller mean gap, the remark on the F-madogram would be made of noise.
_FEWEST_FOR_A_GAP, _NOTABLE_GAP = 90, 0.035
_ENDS = "where 1 means always extreme together, and 2 no more often than by chance"

_MOST_NAMED = 25
_MOST_MESSAGES = 8
_CURVES = 4


def describe_counts(summary: PairsSummary) -> str:
    manifest, statuses = summary.manifest, summary.outcomes.statuses
    stations, rows = len(manifest.stations), statuses.total()
    sentences = [
        f"Fitted {rows - statuses[FAILED]:,} of the {count_pairs(stations):,} pairs of {stations:,} stations."
    ]
    if manifest.max_distance is not None and (pruned := count_pairs(stations) - rows):
        sentences.append(f"The limit of {manifest.max_distance:g} km left out {pruned:,}.")
    if statuses[FAILED]:
        sentences.append(f"{statuses[FAILED]:,} failed.")
    if summary.dead and len(summary.numbers):
        sentences.append(f"No pair could be fitted for {listing(summary.dead)}.")
    if statuses[NOT_CONVERGED]:
        sentences.append(f"{statuses[NOT_CONVERGED]:,} did not converge, and are shown with the rest.")
    return " ".join(sentences)


def describe_findings(summary: PairsSummary) -> list[str]:
    parts = (describe_strength, describe_significance, describe_gap, describe_asymmetry)
    return list(filter(None, (describe(summary) for describe in parts)))


def describe_coefficients(values: Any, manifest: FitsManifest) -> str:
    where = " at the threshold" if "threshold" in manifest.options else ""
    span = (
        f"runs from {values.min():.2f} to {values.max():.2f}, with a median of" if len(values) > 1 else "is"
    )
    return f"The extremal coefficient{where} {span} {np.median(values):.2f}, {_ENDS}."


def describe_strength(summary: PairsSummary) -> str:
    values, columns = summary.strength, summary.columns
    text = describe_coefficients(values, summary.manifest)
    distance = columns.get("distance_km", np.array([]))
    if np.count_nonzero(~np.isnan(distance)) >= 50:
        near, far = np.nanquantile(distance, [0.1, 0.9])
        text += (
            f" The median is {np.median(values[distance <= near]):.2f} for the nearest tenth of the "
            f"pairs (up to {_km(near)}), and {np.median(values[distance >= far]):.2f} for the farthest "
            f"(from {_km(far)})."
        )
    if "chi" in columns and summary.manifest.options.get("dependence", "auto") == "auto":
        weights = columns["dependent_weight"]
        dependent = np.count_nonzero(weights > 0.9)
        independent = np.count_nonzero(weights < 0.1)
        text += (
            " The fits favour, by over 9 to 1, asymptotic dependence (which lasts into the rarest events) "
            f"for {dependent:,} of the pairs, and asymptotic independence for {independent:,}; the other "
            f"{len(weights) - dependent - independent:,} are undecided."
        )
    return text


def describe_significance(summary: PairsSummary) -> str:
    """Rows that were stored before format 3 have no test."""
    p_values = summary.columns["independence_p"][~np.isnan(summary.columns["independence_p"])]
    if not len(p_values):
        return ""
    return (
        f"Dependence is significant in {np.count_nonzero(p_values <= discovery_cutoff(p_values)):,} of the "
        f"{len(p_values):,} pairs tested, at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}."
    )


def describe_gap(summary: PairsSummary) -> str:
    """The F-madogram weighs all quantiles alike, and a fit leans on high ones. On maxima they agree."""
    if "madogram" not in summary.columns or len(summary.numbers) < _FEWEST_FOR_A_GAP:
        return ""
    gap = np.mean(summary.strength - np.minimum(summary.columns["madogram"], 2))
    if gap < _NOTABLE_GAP:
        return ""
    return (
        f"The fits lie {gap:.2f} above the F-madogram on average. That happens when dependence weakens as "
        "events grow rarer, which this model does not allow, so the rarest events may come together less "
        "often than it says. Maxima of longer blocks, or a peaks-over-threshold model, would tell."
    )


def describe_asymmetry(summary: PairsSummary) -> str:
    found = np.count_nonzero(summary.columns["asymmetry_p"] <= summary.asymmetry_cutoff)
    if not found:
        return "No pair is more asymmetric than chance would explain among so many."
    return (
        f"{found:,} {'pair is' if found == 1 else 'pairs are'} more asymmetric than chance would explain, "
        f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}."
    )


def _km(distance: float) -> str:
    return f"{distance:,.0f} km" if distance >= 100 else f"{distance:.3g} km"


def run_context(manifest: FitsManifest, outcomes: Outcomes, found: Sequence[Diagnostic]) -> dict[str, Any]:
    """What templates/many_fits.html shows of any run. `found` comes from reading the files."""
    return {
        "manifest": manifest,
        "notes": command_texts(found, "note"),
        "reading_warnings": command_texts(found, "warning"),
        "outcomes": outcomes,
        "errors": outcomes.errors.commonest(_MOST_MESSAGES),
        "warnings": outcomes.warnings.commonest(_MOST_MESSAGES),
        "options": [(name, spelt(value)) for name, value in manifest.options.items()],
    }


def pairs_report(summary: PairsSummary, places: Places | None, found: Sequence[Diagnostic]) -> str:
    return render(
        "templates/pairs.html",
        **run_context(summary.manifest, summary.outcomes, found),
        counts=describe_counts(summary),
        results=_results(summary, places) if len(summary.numbers) else None,
    )


def station_table(summary: PairsSummary) -> pa.Table:
    """The stations in the order of the matrix, with their groups."""
    order, groups = summary.grouping or (np.array([], dtype=np.intp),) * 2
    return pa.table({"station": pa.array(summary.manifest.stations).take(order), "group": groups})


def _results(summary: PairsSummary, places: Places | None) -> dict[str, Any]:
    columns, tail = summary.columns, "chi" in summary.columns
    label = "Extremal coefficient at the threshold" if tail else "Extremal coefficient"
    placed = "distance_km" in columns and not np.isnan(columns["distance_km"]).all()

    def spread(values: Any, name: str) -> Any:
        if not placed:
            return embed(pairs_plots.histogram(values, name))
        return embed(
            pairs_plots.against_distance(columns["distance_km"], values, name, columns.get("madogram"))
        )

    rows = [row for row in summary.asymmetric if row["asymmetry_p"] < 1]
    shaped = [row for row in rows[:_CURVES] if abs(row["asymmetry"]) > 1e-4]
    results = {
        "tail": tail,
        "placed": placed,
        "strength": describe_strength(summary),
        "significance": describe_significance(summary),
        "gap": describe_gap(summary),
        "spread": spread(summary.strength, label),
        "limit": spread(columns["extremal_coefficient"], "Extremal coefficient in the limit")
        if tail
        else None,
        "asymmetry": describe_asymmetry(summary),
        "any_asymmetric": summary.asymmetry_cutoff >= 0,
        "asymmetric": [_asymmetric_row(row, summary.asymmetry_cutoff, placed) for row in rows],
        "curves": embed(pairs_plots.curves(rows[:_CURVES])) if shaped else None,
        "most_clustered": MOST_GROUPED,
        "matrix": None,
    }
    if summary.grouping is None:
        return results
    order, groups = summary.grouping
    members = [[summary.manifest.stations[i] for i in order[groups == group]] for group in np.unique(groups)]
    return results | {
        "matrix": embed(pairs_plots.matrix(summary, order, groups, label)),
        "averaged": len(order) > pairs_plots.MOST_CELLS,
        "map": embed(pairs_plots.station_map(places, order, groups)) if places and placed else None,
        "groups": [(number, len(names), _named(names)) for number, names in enumerate(members, start=1)],
    }


def _named(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _asymmetric_row(row: Row, cutoff: float, placed: bool) -> list[Any]:
    p = row["asymmetry_p"]
    return [
        row["first"],
        row["second"],
        *([row["distance_km"]] if placed else []),
        row["n"],
        row["first"] if row["asymmetry_z"] > 0 else row["second"],
        f"{row['asymmetry']:+.3f}",
        f"{p:.1e}" if p < 0.001 else f"{p:.3f}",
        "yes" if np.float32(p) <= cutoff else "no",
    ]
