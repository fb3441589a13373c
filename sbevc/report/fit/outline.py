"""A report in the order in which it is read: the answer, the checks, the record, the mathematics.

The page and the terminal both follow it. The terminal prints all but the pictures.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sbevc.model.checks.adequacy import SIGNIFICANCE
from sbevc.report.copula_plots import plot_density, plot_pickands, plot_spectral
from sbevc.report.fit import fit_tables, narrative
from sbevc.report.fit.fit_plots import plot_data, plot_design, plot_levels, plot_margin, plot_tail, plot_trend
from sbevc.report.fit.fit_tables import Table
from sbevc.report.fit.phrases import headline_entries, joined, observations, percent, period_unit, plural
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.fit.threshold_plots import draw_stability, plot_counts, plot_series
from sbevc.report.fit.verdict import checks, is_rejected, suspect_events
from sbevc.report.html import COLOURS

_CURVE_CAPTIONS = {
    "and": "Both levels passed. Each curve joins the pairs of levels that are passed together once in so "
    "many {}.",
    "or": "At least one level passed. Each curve joins the pairs for which that happens once in so many {}.",
    "kendall": "Kendall's event. A pair falls anywhere beyond a curve once in so many {}.",
}
_P_VALUES = (
    "A p-value is the chance of so large a departure if there were none in truth. Among several checks, one "
    "is often small by chance, and a short record or few resamples can distort it. The adjusted p-value "
    f"allows for that, and a check fails if it is {SIGNIFICANCE} or less. A sound model is thus rejected at "
    "most one time in 20, by all the checks together. Passing them does not prove the model right."
)


class Text(NamedTuple):
    """`style` is a class of the page: "lead", "muted" or "warning"."""

    text: str
    style: str = ""


class Picture(NamedTuple):
    """`draw` takes the fit and an axis, or a `grid` of them. With a `height` in inches, it spans the page."""

    draw: Callable[[Any, Any], Any]
    caption: str
    height: float | None = None
    grid: tuple[int, int] = (1, 1)


class Section(NamedTuple):
    title: str
    blocks: list[Any]


def outline(summary: Summary) -> list[Section]:
    """The sections, from a summary with its labels. Warnings are left to the caller to place."""
    parts = {
        "Answer": _answer,
        "Joint risk": _risk,
        "Checks": _checks,
        "The record": _record,
        "The model": _model,
    }
    return [Section(title, list(filter(_has_content, part(summary)))) for title, part in parts.items()]


def _answer(summary: Summary) -> list[Any]:
    sentences, leading = narrative.describe_risk(summary), max(len(summary["exceedances"]), 1)
    return [
        *map(partial(Text, style="lead"), sentences[:leading]),
        *map(Text, sentences[leading:]),
        Text(narrative.describe_fixed_levels(summary)),
        Text(narrative.describe_covariate_value(summary)),
        Text(joined(narrative.describe_strength(summary), narrative.describe_certainty(summary))),
        Text(joined(narrative.describe_reading(summary), narrative.describe_extrapolation(summary)), "muted"),
    ]


def _risk(summary: Summary) -> list[Any]:
    return [
        fit_tables.risk_table(summary),
        fit_tables.exceedances_table(summary),
        fit_tables.design_table(summary),
        _return_curves(summary),
        fit_tables.further_risk_table(summary),
    ]


def _checks(summary: Summary) -> list[Any]:
    blocks: list[Any] = checks(summary)
    if blocks and "tests" in summary:
        blocks.append(Text(_P_VALUES, "muted"))
    pictures = _threshold_checks(summary) if summary["threshold"] else _maxima_checks(summary)
    return [*blocks, fit_tables.counts_table(summary), [*pictures, *_return_levels(summary)]]


def _record(summary: Summary) -> list[Any]:
    pictures = _clusters(summary) if summary["threshold"] else _maxima(summary)
    return [Text(joined(*summary["notes"], narrative.describe_rate(summary))), pictures]


def _model(summary: Summary) -> list[Any]:
    mixed = summary.get("posterior", {}).get("mixed")
    return [
        Text(joined(narrative.describe_margins(summary), narrative.describe_trend(summary))),
        fit_tables.margins_table(summary),
        Text(narrative.describe_copula(summary)),
        fit_tables.measures_table(summary),
        fit_tables.parameters_table(summary),
        Text(narrative.describe_resampling(summary)),
        Text(narrative.describe_posterior(summary), "" if mixed else "warning"),
        [] if summary["threshold"] else _copula(summary),
    ]


def _has_content(block: Any) -> bool:
    if isinstance(block, Table):
        return bool(block.rows)
    return bool(block.text if isinstance(block, Text) else block)


def _return_curves(summary: Summary) -> list[Picture]:
    asked = [entry["levels"] for entry in summary["exceedances"]]
    periods = [entry["period"] for entry in summary["return_periods"]]
    events = suspect_events(summary)
    found: list[Picture] = []
    for kind in dict.fromkeys((summary["design"], "and", "or")):
        pairs = fit_tables.design_pairs(summary) if kind == summary["design"] else []
        caption = ["From a rejected model."] if is_rejected(summary) else []
        caption.append(_CURVE_CAPTIONS[kind].format(plural(period_unit(summary))))
        caption.append("Dots are the record" + (", moved along the trend." if summary["trend"] else "."))
        if any(summary["unpaired"]):
            caption.append("Ticks along the axes are values whose partner is missing.")
        if pairs:
            caption.append("Letters mark the design pairs.")
            marked = any(pair["most_likely"] for pair in pairs)
            caption.append("A filled diamond is the most likely." if marked else "None is the most likely.")
        curve_counts = summary.get("tests", {}).get("curve_counts") if kind == "and" else None
        worst = curve_counts["worst"]["levels"] if curve_counts else None
        if worst:
            caption.append("The cross is the worst point, which the checks describe.")
        if events:
            caption.append("Red marks the events that the checks name.")
        if asked:
            caption.append("Stars mark the levels asked about.")
        if summary["margins"] == "ranks":
            caption.append("The curves stop where the record does.")
        options: Summary = {"periods": periods, "kind": kind, "per_year": _per_year(summary)}
        draw = partial(plot_design, asked=asked, pairs=pairs, worst=worst, events=events, **options)
        found.append(Picture(draw, joined(*caption), 3.4 if found else 4.8))
    return found


def _return_levels(summary: Summary) -> list[Picture]:
    """Ranks get no plot of return levels: that of a GEV would contradict the table's."""
    if not summary["marginals"] or summary["survival"]:
        return []
    dots = "The dots, one for each event," if summary["threshold"] else "The record's dots"
    return [
        Picture(
            partial(plot_levels, column=column, per_year=_per_year(summary), events=suspect_events(summary)),
            f"Return levels of {name}. {dots} should follow the line.",
        )
        for column, name in enumerate(summary["columns"])
    ]


def _maxima_checks(summary: Summary) -> list[Picture]:
    chi = (
        "How often one variable is extreme when the other is. The observed line is noisy at the right, where "
        f"few {observations(summary)} remain. Where it lies well above the fitted line, the model "
        "understates joint extremes; below, it overstates them."
    )
    density = (
        "The record, with each value replaced by its probability of not being passed, over the fitted "
        "copula's density. Dots should crowd where the shade is dark."
    )
    found = [Picture(plot_tail, chi), Picture(plot_density, density)]
    if summary["margins"] != "ranks":
        for column, name in enumerate(summary["columns"]):
            caption = f"Each value of {name} against the one that the model expects at its rank."
            found.append(Picture(partial(plot_margin, column=column), caption))
    return found


def _threshold_checks(summary: Summary) -> list[Picture]:
    found = []
    if counts := summary["threshold"]["joint_counts"]:
        caption = (
            "Observed against fitted joint extremes, at ever rarer levels of both variables. Left: the "
            "events, which should mostly lie in the shaded 95% range. Right: chi, the chance that one "
            "variable is extreme when the other is."
        )
        found.append(Picture(partial(plot_counts, counts=counts), caption, 3.3, (1, 2)))
    caption = (
        "The model fitted again at other thresholds; the dotted line is the one used. If that is extreme "
        "enough, each estimate stays level to the right of it, though ever more noisily."
    )
    if not summary["marginals"]:
        return [*found, Picture(draw_stability, caption, 2.8, (1, 3))]
    caption += (
        " Bars are rough 95% intervals. The modified scale is the scale less the shape times the threshold."
    )
    if summary["margins"] == "gpd":
        caption += " As clusters grow few, the prior draws the shape toward its own centre."
    draw = partial(draw_stability, per_year=_per_year(summary))
    if entries := headline_entries(summary):
        caption += " The shade is the interval of the return level at the threshold used."
        draw = partial(draw, period=entries[0]["period"], spans=entries[0].get("level_intervals", ()))
    return [*found, Picture(draw, caption, 7.2, (3, 3))]


def _clusters(summary: Summary) -> list[Picture]:
    caption = (
        "The record in time. The dashed line is the threshold. A blue dot marks the peak of each event, "
        "and an orange one each event in which both variables passed their thresholds together."
    )
    if summary["threshold"]["lead"]:
        caption += " The second variable is its most extreme value within the window of the lead."
    return [Picture(partial(plot_series, events=suspect_events(summary)), caption, 4.8, (2, 1))]


def _maxima(summary: Summary) -> list[Picture]:
    caption = (
        f"The {observations(summary)} with both values. The model takes them to be independent of each "
        f"other, and to have no {'other trend' if summary['trend'] else 'trend'}."
    )
    if any(summary["unpaired"]):
        caption += " Ticks along the axes are values whose partner is missing."
    found = [Picture(plot_data, caption)]
    if summary["trend"]:
        for column, name in enumerate(summary["columns"]):
            caption = f"The trend of {name}. The line is its median, and risk is given at the dotted line."
            found.append(Picture(partial(plot_trend, column=column), caption))
    return found


def _copula(summary: Summary) -> list[Picture]:
    intervals, posterior = summary.get("intervals"), summary.get("posterior")
    band = f", with its pointwise {percent(intervals['level'])} confidence band" if intervals else ""
    found = [
        Picture(
            partial(plot_pickands, band=_band(intervals) if intervals else None),
            f"The Pickands function A, which defines the copula{band}. It must lie in the triangle: the top "
            "edge is independence, and the V is lockstep.",
        ),
        Picture(
            plot_spectral,
            "The spectral density. Mass near t = 0.5 means that extremes come together; mass at the ends, "
            "that they come separately.",
        ),
    ]
    if posterior:
        caption = (
            "The Pickands function with its pointwise credible band. Unlike the confidence band, it takes "
            "each variable's distribution as known."
        )
        found.append(Picture(partial(plot_pickands, band=_band(posterior), color=COLOURS[2]), caption))
    return found


def _per_year(summary: Summary) -> float | None:
    return summary["per_year"] if period_unit(summary) == "year" else None


def _band(uncertainty: Summary) -> tuple[list[float], list[float], list[float]]:
    band = uncertainty["band"]
    return band["t"], band["lower"], band["upper"]
