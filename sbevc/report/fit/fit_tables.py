"""A fit's summary as tables: those that a design is read from, and then those that describe the model."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_uppercase
from typing import NamedTuple

from sbevc.model.checks.evidence import list_names
from sbevc.model.view import Summary
from sbevc.report.fit import phrases
from sbevc.report.fit.phrases import (
    bracketed,
    by_tail,
    heading,
    is_possible,
    is_rejected,
    joined,
    modelled_tail,
    observation,
    observations,
    once_in,
    percent,
    span,
)
from sbevc.report.html import number

_DESIGN_EVENTS = {
    "and": "both levels are passed together",
    "or": "at least one level is passed",
    "kendall": "Kendall's event occurs",
}
_MOST_DESIGNS = 3  # return periods with design pairs; of more, only the longest has them
_MOST_LAGS = 5
_MEASURES = {
    "kendall_tau": "Kendall's tau",
    "upper_tail": "Upper tail dependence",
    "lower_tail": "Lower tail dependence",
    "spearman_rho": "Spearman's rho",
    "blomqvist_beta": "Blomqvist's beta",
    "gini": "Gini coefficient",
}


class Table(NamedTuple):
    """The first column names each row, and the others hold figures."""

    header: list[str]
    rows: list[list[object]]
    caption: str


def risk_table(summary: Summary, event: str) -> Table:
    entries = summary["return_periods"]
    rows: list[list[object]] = [
        [
            f"{entry['period']:,g}",
            *(_level(summary, entry, column) for column in (0, 1)),
            *(_period(entry[kind]) for kind in ("and", "or")),
        ]
        for entry in entries
    ]
    sides = by_tail(summary, "above", "below")
    header = [_period_heading(summary), *(f"{heading(summary, j)} {sides[j]}" for j in (0, 1))]
    header += [
        f"Both levels passed: {once_in(summary)}",
        f"At least one passed: {once_in(summary)}",
    ]
    caption = (
        "Each line gives the level that each variable passes once in the return period, and how often both "
        f"levels, or at least one, are passed in one {event}."
    )
    if "intervals" in summary:
        caption += " A level is itself an estimate, so the interval for both can begin below its period."
    if any(math.isnan(sum(entry["levels"])) for entry in entries):
        caption += (
            " Ranks cannot say what a level beyond the record is. Its line holds for the true level, "
            "whatever that may be, and so has narrower intervals."
        )
    for j, name in enumerate(summary["columns"]):
        if not all(is_possible(summary, j, value) for entry in entries for value in _values(entry, j)):
            caption += f" The model takes {name} below zero, as the record never does; if it cannot be "
            caption += "negative, read such a level as zero."
    return Table(header, rows, _qualified(summary, caption))


def exceedances_table(summary: Summary, remark: str) -> Table:
    signs = ["<" if tail == "lower" else ">" for tail in summary["tails"]]
    rows: list[list[object]] = []
    for entry in summary["exceedances"]:
        levels = [phrases.with_unit(summary, j, f"{entry['levels'][j]:.12g}") for j in (0, 1)]
        x, y = (f"{summary['columns'][j]} {signs[j]} {levels[j]}" for j in (0, 1))
        events = {"and": f"{x} and {y}", "or": f"{x} or {y}", "y|x": f"{y} when {x}", "x|y": f"{x} when {y}"}
        if summary["survival"]:
            events["neither"] = f"neither {x} nor {y}"
        events["kendall"] = f"Kendall's event for {' and '.join(levels)}"
        for kind, event in events.items():
            chance = _chance(entry[kind], phrases.probability)
            rows.append([event, chance, _period(entry[kind]) if "period" in entry[kind] else ""])
    caption = "The risk at the levels asked about. Kendall's event is any pair that is jointly more extreme."
    header = ["Event", f"Probability in one {observation(summary)}", once_in(summary).capitalize()]
    return Table(header, rows, _qualified(summary, joined(caption, remark)))


def design_pairs(summary: Summary) -> list[Summary]:
    """Those shown, each with a `letter` and its `aim`: for each of a few periods, or the longest of many."""
    entries = [entry for entry in summary["return_periods"] if entry["design_pairs"]]
    if entries and len(summary["return_periods"]) > _MOST_DESIGNS:
        entries = [max(entries, key=lambda entry: entry["period"])]
    pairs = [
        pair | {"aim": entry["period"], "no_peak": entry["no_peak"]}
        for entry in entries
        for pair in entry["design_pairs"]
        if all(is_possible(summary, j, value) for j, value in enumerate(pair["levels"]))
    ]
    return [pair | {"letter": letter} for pair, letter in zip(pairs, ascii_uppercase, strict=False)]


def design_table(summary: Summary, remark: str) -> Table:
    pairs = design_pairs(summary)
    rows: list[list[object]] = [
        [
            pair["letter"],
            *(phrases.level(summary, column, value) for column, value in enumerate(pair["levels"])),
            _period(pair),
            "most likely" if pair["most_likely"] else f"{pair['relative_density']:.0%}",
        ]
        for pair in pairs
    ]
    caption = (
        f"Design pairs: combinations for which {_DESIGN_EVENTS[summary['design']]} equally seldom. They are "
        "not the return levels of each variable by itself. Check a design against all of them."
    )
    if summary["margins"] == "ranks":
        caption += " Only pairs within the record are considered."
    caption = joined(caption, remark)
    unmarked = {pair["aim"]: pair["no_peak"] for pair in pairs if pair["no_peak"]}
    for reason in dict.fromkeys(unmarked.values()):
        periods = list_names([f"{aim:,g}" for aim in unmarked if unmarked[aim] == reason])
        units = phrases.plural(phrases.period_unit(summary))
        caption += f" For {periods} {units} none is marked as the most likely, because {reason}."
    header = [
        "Pair",
        heading(summary, 0),
        heading(summary, 1),
        once_in(summary).capitalize(),
        "Relative likelihood",
    ]
    return Table(header, rows, _qualified(summary, caption))


def further_risk_table(summary: Summary) -> Table:
    first, second = summary["columns"]
    rows: list[list[object]] = [
        [f"{entry['period']:,g}", _chance(entry["conditional"], phrases.chance), _period(entry["kendall"])]
        for entry in summary["return_periods"]
    ]
    header = [_period_heading(summary), f"Chance that {second} passes its level when {first} does"]
    caption = (
        "Two more views of the return levels. Kendall's event is any pair that is jointly more extreme than "
        "the two levels, even if it does not pass both."
    )
    return Table([*header, f"Kendall's event: {once_in(summary)}"], rows, _qualified(summary, caption))


def counts_table(summary: Summary) -> Table:
    rows: list[list[object]] = [
        [f"{entry['period']:,g}", entry["observed"], f"{summary['n'] * entry['and']['probability']:,.1f}"]
        for entry in summary["return_periods"]
    ]
    header = [_period_heading(summary), "In the record", "Expected by the model"]
    return Table(header, rows, f"The number of {observations(summary)} in which both levels were passed.")


def measures_table(summary: Summary) -> Table:
    names = [name for name in _MEASURES if name == modelled_tail(summary) or not name.endswith("_tail")]
    labels = _MEASURES | ({"upper_tail": "Tail dependence"} if "lower" in summary["tails"] else {})
    rows: list[list[object]] = [[labels[name], f"{summary[name]:.3f}"] for name in names]
    header = ["Measure", "Estimate"]
    if intervals := summary.get("intervals"):
        header.append(f"{percent(intervals['level'])} interval")
        for cells, name in zip(rows, names, strict=True):
            cells.append("{:.3f} to {:.3f}".format(*intervals[name]))
    return Table(header, rows, "Measures of the copula's dependence, each from 0 (none) to 1 (lockstep).")


def parameters_table(summary: Summary, owner: str) -> Table:
    caption = f"The parameters of the {owner}."
    if intervals := summary.get("intervals"):
        spans = intervals["parameters"]
        rows = [[p["name"], p["value"], span(spans[p["name"]])] for p in summary["parameters"]]
        return Table(["Parameter", "Estimate", f"{percent(intervals['level'])} interval"], rows, caption)
    rows = [[p["name"], p["value"], p["standard_error"]] for p in summary["parameters"]]
    if summary["margins"] != "uniform" and not summary["joint"]:
        caption += " The standard errors are too small: they take each variable's distribution as known."
    return Table(["Parameter", "Estimate", "Standard error"], rows, caption)


def margins_table(summary: Summary, family: str, start: str) -> Table:
    rows: list[list[object]] = []
    for j, margin in enumerate(summary["marginals"] if summary["margins"] != "spline" else []):
        spans = summary["intervals"]["marginals"][j] if "intervals" in summary else {}
        rows.append(
            [
                f"{heading(summary, j)}, lows" if summary["tails"][j] == "lower" else heading(summary, j),
                bracketed(margin["location"], spans.get("location"), partial(phrases.level, summary, j)),
                bracketed(margin["scale"], spans.get("scale")),
                "0" if summary["margins"] == "gumbel" else bracketed(margin["shape"], spans.get("shape")),
            ]
        )
    caption = (
        f"The {family} distributions. A positive shape is a heavy tail, and a negative one a bounded tail."
    )
    return Table(["Variable", start, "Scale", "Shape"], rows, caption)


def cluster_counts_table(summary: Summary) -> Table:
    rows: list[list[object]] = [
        [
            *(phrases.level(summary, j, value) for j, value in enumerate(entry["levels"])),
            entry["observed_storms"],
            "{:,.1f} ({:,} to {:,})".format(entry["fitted_storms"], *entry["storms_interval"]),
            entry["observed_rows"],
            f"{entry['fitted_rows']:,.1f}",
        ]
        for entry in summary["threshold"]["joint_counts"]
    ]
    sides, name = by_tail(summary, "above", "below"), observations(summary).capitalize()
    header = [f"{heading(summary, j)} {sides[j]}" for j in (0, 1)]
    header += [f"{what} {how}" for what in ("Events", name) for how in ("in the record", "expected")]
    caption = "How often both levels were passed. Brackets hold the range of counts that has a 95% chance."
    return Table(header, rows, caption)


def lags_table(summary: Summary, unit: tuple[float, str]) -> Table:
    """`unit` is the length in which lags are given, and its name."""
    counts, (first, second) = summary["threshold"]["lag_counts"], summary["columns"]
    commonest = sorted(counts, key=lambda at: -at["observed"])[:_MOST_LAGS]
    rows: list[list[object]] = [
        [f"{at['lag'] / unit[0]:g}", at["observed"], f"{at['independent']:,.1f}"]
        for at in counts
        if at in commonest or not at["lag"]
    ]
    caption = "The lags at which both thresholds were most often passed, and the count with no lag."
    header = [f"{unit[1].capitalize()} by which {second} follows {first}", "In the record", "If independent"]
    return Table(header, rows, caption)


def tail_measures_table(summary: Summary) -> Table:
    threshold, intervals = summary["threshold"], summary.get("intervals", {})
    spans = intervals.get("chi", [None] * len(threshold["chi"]))
    rows: list[list[object]] = [
        [name, bracketed(threshold[key], intervals.get(key), "{:.2f}".format)]
        for key, name in [("dependent_weight", "Weight of asymptotic dependence"), ("eta", "Eta")]
    ]
    rows += [
        [
            f"Chi in the most extreme {percent(round(1 - u, 12))}",
            bracketed(chi, span, partial(number, digits=2)),
        ]
        for u, chi, span in zip(threshold["chi_quantiles"], threshold["chi"], spans, strict=True)
    ]
    caption = (
        "Measures of dependence in the tail. Chi is the chance that one variable is among its most extreme "
        "values when the other is. Eta says how fast that falls: not at all at 1, and as under independence "
        "at 0.5."
    )
    return Table(["Measure", "Estimate"], rows, caption)


def _qualified(summary: Summary, caption: str) -> str:
    """A table may be copied out of the report, so it carries the verdict itself."""
    return f"From a rejected model. {caption}" if is_rejected(summary) else caption


def _values(entry: Summary, column: int) -> Sequence[float]:
    """A return level, and the ends of any interval."""
    return [entry["levels"][column], *entry.get("level_intervals", ((), ()))[column]]


def _level(summary: Summary, entry: Summary, column: int) -> str:
    value, *interval = _values(entry, column)
    return bracketed(value, interval, partial(phrases.level, summary, column))


def _chance(event: Summary, form: Callable[[float], str]) -> str:
    return bracketed(event["probability"], event.get("probability_interval"), form)


def _period(event: Summary) -> str:
    return bracketed(event["period"], event.get("period_interval"), phrases.years)


def _period_heading(summary: Summary) -> str:
    return f"Return period of each level ({phrases.plural(phrases.period_unit(summary))})"
