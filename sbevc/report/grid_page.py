"""The report on a grid, and the sentences of it that the command also prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sbevc.data.diagnostic import Diagnostic
from sbevc.execution.work import FAILED, NOT_CONVERGED
from sbevc.many_fits.grid.cell_fits import EMPTY
from sbevc.many_fits.grid.grid_map import Layout
from sbevc.many_fits.grid.summary import GridSummary
from sbevc.many_fits.summary import FALSE_DISCOVERY_RATE
from sbevc.report import grid_plots
from sbevc.report.html import embed, number, render
from sbevc.report.pairs_page import describe_coefficients, run_context


def describe_counts(summary: GridSummary) -> str:
    statuses = summary.outcomes.statuses
    sentences = [f"Fitted {np.count_nonzero(summary.fitted):,} of the {statuses.total():,} cells."]
    if statuses[EMPTY]:
        sentences.append(f"{statuses[EMPTY]:,} {'is' if statuses[EMPTY] == 1 else 'are'} empty.")
    if statuses[FAILED]:
        sentences.append(f"{statuses[FAILED]:,} failed.")
    if statuses[NOT_CONVERGED]:
        sentences.append(f"{statuses[NOT_CONVERGED]:,} did not converge, and are shown with the rest.")
    return " ".join(sentences)


def describe_findings(summary: GridSummary) -> list[str]:
    found, periods = np.count_nonzero(summary.significant), summary.columns["joint_return_period"]
    sentences = [describe_coefficients(summary.strength[summary.fitted], summary.manifest)]
    if not found:
        return [*sentences, "No cell is more dependent than chance would explain among so many."]
    return [
        *sentences,
        f"Dependence is significant in {found:,} of the {np.count_nonzero(summary.fitted):,} fitted cells, "
        f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}.",
        f"There, the median time between events that pass both {summary.manifest.options['period']:g}-year "
        f"levels is {number(np.median(periods[summary.significant]))} years.",
    ]


def grid_report(summary: GridSummary, layout: Layout, found: Sequence[Diagnostic]) -> str:
    return render(
        "templates/grid.html",
        **run_context(summary.manifest, summary.outcomes, found),
        counts=describe_counts(summary),
        results=_results(summary, layout) if summary.fitted.any() else None,
    )


def _results(summary: GridSummary, layout: Layout) -> dict[str, Any]:
    tail, canvas = "chi" in summary.columns, grid_plots.Canvas.of(layout)
    label = "Extremal coefficient at the threshold" if tail else "Extremal coefficient"
    return {
        "tail": tail,
        "findings": " ".join(describe_findings(summary)),
        "period": f"{summary.manifest.options['period']:g}",
        "rate": f"{FALSE_DISCOVERY_RATE:.0%}",
        "sliced": canvas.sliced,
        "dependence": embed(grid_plots.dependence_maps(summary, canvas, label)),
        "periods": embed(grid_plots.period_maps(summary, canvas)),
    }
