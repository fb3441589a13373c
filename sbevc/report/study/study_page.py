"""A study's report: one self-contained page, with its tables as CSV and LaTeX and its figures as PDF."""

from dataclasses import replace

from sbevc.report.html import render
from sbevc.report.study import (
    chart_layout,
    error_charts,
    error_tables,
    outcome_tables,
    pickands_charts,
    published,
    rate_charts,
    run_tables,
)
from sbevc.report.study.exports import Plates, Table
from sbevc.study.analysis.study_summary import StudySummary

_TABLES = (
    error_tables.overview,
    error_tables.mean_ratio_table,
    error_tables.rmise,
    error_tables.paired_tests,
    error_tables.pointwise,
    error_tables.bias_and_variance,
    outcome_tables.coverage,
    outcome_tables.widths,
    outcome_tables.rejections,
    outcome_tables.means,
    run_tables.scenarios,
    error_tables.tvd,
    error_tables.time_per_fit,
    run_tables.failures,
    run_tables.fit_warnings,
    run_tables.troubled_cells,
    run_tables.methods,
    run_tables.runs,
    run_tables.versions,
    published.rmise_table,
    published.wilcoxon_table,
    published.tvd_table,
)


def study_report(summary: StudySummary) -> dict[str, bytes]:
    """The content of each file, by its path within the study's folder."""
    factors = run_tables.factors(summary)
    found: list[Table | Plates] = [
        replace(table, factors=factors, labels=summary.labels)
        for build in _TABLES
        if len((table := build(summary)).frame)
    ]
    found += [plates for plates in _figures(summary) if plates.images]
    page = render(
        "templates/study.html",
        manifest=summary.manifest,
        status=summary.status,
        failed=int(summary.overall["failed"].sum()),
        not_converged=int(summary.overall["not_converged"].sum()),
        redone=run_tables.redone(summary),
        most_panels=pickands_charts.MOST_PANELS,
        most_rows=chart_layout.MOST_ROWS,
        tables={item.name: item for item in found if isinstance(item, Table)},
        figures={item.name: item for item in found if isinstance(item, Plates)},
    )
    files = {path: content for item in found for path, content in item.files().items()}
    return files | {"report.html": page.encode()}


def _figures(summary: StudySummary) -> list[Plates]:
    return [
        Plates.draw(
            "ratios",
            "RMISE over the baseline's on the same samples, with 95% Monte Carlo intervals. "
            "Left of 1, the method is the more accurate. The geometric mean covers every scenario.",
            error_charts.ratio_charts(summary),
        ),
        Plates.draw(
            "error-by-n",
            "RMISE against the sample size, with 95% Monte Carlo intervals.",
            error_charts.size_charts(summary, "n"),
        ),
        Plates.draw(
            "error-by-block",
            "RMISE against the block size, with 95% Monte Carlo intervals.",
            error_charts.size_charts(summary, "block"),
        ),
        Plates.draw(
            "bias-variance",
            "How each mean integrated squared error (MISE) splits into squared bias and variance.",
            rate_charts.bias_shares(summary),
        ),
        Plates.draw(
            "coverage",
            "How often intervals cover the truth, with 95% Monte Carlo intervals and the nominal level.",
            rate_charts.coverage_charts(summary),
        ),
        Plates.draw(
            "power",
            "How often tests reject, with 95% Monte Carlo intervals. Where its hypothesis holds, a test "
            "should lie on the nominal line.",
            rate_charts.power_charts(summary),
        ),
        Plates.draw(
            "bands",
            "The pointwise mean of the estimates of A, and the band that holds 98% of them. A panel has "
            f"{pickands_charts.MOST_BANDS} methods at most, and {pickands_charts.MOST_METHODS} are drawn "
            "in all.",
            pickands_charts.band_grids(summary, errors=False),
        ),
        Plates.draw(
            "bias",
            "The same means and bands less the true A, so a thick line is a method's bias. "
            "Each panel has its own scale.",
            pickands_charts.band_grids(summary, errors=True),
        ),
        Plates.draw(
            "random-pickands",
            f"The random Pickands functions, one a replicate and {pickands_charts.MOST_RANDOM} at most. "
            "Every second one is mirrored.",
            pickands_charts.random_truths(summary),
        ),
        Plates.draw(
            "tvd-boxes",
            "Box plots of TVD: quartiles, whiskers of up to 1.5 box lengths, and outliers.",
            error_charts.tvd_boxes(summary),
        ),
        Plates.draw(
            "tvd-gini",
            "TVD against the Gini coefficient of the true copula, which is 0 at independence and 1 at "
            f"comonotonicity, for up to {error_charts.MOST_SIZES} sample sizes. The lines are regression "
            f"trees of depth 2 on all fits; at most {error_charts.MOST_POINTS:,} points a method are drawn.",
            error_charts.tvd_against_gini(summary),
        ),
        Plates.draw(
            "time",
            "Median time per successful fit, with bars from the 10% to the 90% quantile.",
            error_charts.time_chart(summary),
        ),
    ]
