"""A study's report: one self-contained page, with its tables as CSV and LaTeX and its figures as PDF."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sbevc.report.html import render
from sbevc.report.study import panel_charts, published, scenario_charts, tables
from sbevc.report.study.exports import Plates
from sbevc.study.analysis.study_summary import StudySummary


def study_report(summary: StudySummary) -> dict[str, bytes]:
    """The content of each file, by its path within the study's folder."""
    factors = tables.factors(summary)
    sheets = tables.collect(summary, *tables.CHEAP, tables.costly_tables, published.paper_tables)
    sheets = {name: replace(sheet, factors=factors) for name, sheet in sheets.items()}
    drawn = (Plates.draw(name, caption, figures) for name, (caption, figures) in _figures(summary).items())
    plates = {each.name: each for each in drawn if each.images}
    page = render(
        "templates/study.html",
        manifest=summary.manifest,
        status=summary.status,
        failed=int(summary.overall["failed"].sum()),
        not_converged=int(summary.overall["not_converged"].sum()),
        redone=tables.redone(summary),
        most_panels=panel_charts.MOST_PANELS,
        most_rows=scenario_charts.MOST_ROWS,
        tables=sheets,
        figures=plates,
    )
    files = {path: content for sheet in sheets.values() for path, content in sheet.files().items()}
    files |= {f"figures/{name}.pdf": each.pdf for name, each in plates.items()}
    return files | {"report.html": page.encode()}


def _figures(summary: StudySummary) -> dict[str, tuple[str, Iterator[Any]]]:
    """Each kind of figure by name, with its caption and its pages."""
    return {
        "ratios": (
            "RMISE over the baseline's on the same samples, with 95% Monte Carlo intervals. "
            "Left of 1, the method is the more accurate. The geometric mean covers every scenario.",
            scenario_charts.ratio_charts(summary),
        ),
        "error-by-n": (
            "RMISE against the sample size, with 95% Monte Carlo intervals.",
            panel_charts.size_charts(summary, "n"),
        ),
        "error-by-block": (
            "RMISE against the block size, with 95% Monte Carlo intervals.",
            panel_charts.size_charts(summary, "block"),
        ),
        "bias-variance": (
            "How each mean integrated squared error (MISE) splits into squared bias and variance.",
            scenario_charts.bias_shares(summary),
        ),
        "coverage": (
            "How often intervals cover the truth, with 95% Monte Carlo intervals and the nominal level.",
            panel_charts.coverage_charts(summary),
        ),
        "power": (
            "How often tests reject, with 95% Monte Carlo intervals. Where its hypothesis holds, a test "
            "should lie on the nominal line.",
            scenario_charts.power_charts(summary),
        ),
        "bands": (
            "The pointwise mean of the estimates of A, and the band that holds 98% of them. A panel has "
            f"{panel_charts.MOST_BANDS} methods at most, and {panel_charts.MOST_METHODS} are drawn "
            "in all.",
            panel_charts.band_grids(summary, errors=False),
        ),
        "bias": (
            "The same means and bands less the true A, so a thick line is a method's bias. "
            "Each panel has its own scale.",
            panel_charts.band_grids(summary, errors=True),
        ),
        "random-pickands": (
            f"The random Pickands functions, one a replicate and {panel_charts.MOST_RANDOM} at most. "
            "Every second one is mirrored.",
            panel_charts.random_truths(summary),
        ),
        "tvd-boxes": (
            "Box plots of TVD: quartiles, whiskers of up to 1.5 box lengths, and outliers.",
            scenario_charts.tvd_boxes(summary),
        ),
        "tvd-gini": (
            "TVD against the Gini coefficient of the true copula, which is 0 at independence and 1 at "
            f"comonotonicity, for up to {panel_charts.MOST_SIZES} sample sizes. The lines are regression "
            f"trees of depth 2 on all fits; at most {panel_charts.MOST_POINTS:,} points a method are drawn.",
            panel_charts.tvd_against_gini(summary),
        ),
        "time": (
            "Median time per successful fit, with bars from the 10% to the 90% quantile.",
            panel_charts.time_chart(summary),
        ),
    }
