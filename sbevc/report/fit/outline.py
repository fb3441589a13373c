"""A report in the order in which it is read: the answer, the checks, the record, the mathematics.

The page and the terminal both follow it, and the terminal prints all but the pictures. Its sentences are for
a reader who has seen neither the program nor its manual. A text is empty where there is nothing to say.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

from sbevc.data.diagnostic import Diagnostic
from sbevc.model.checks.verdict import SIGNIFICANCE, Verdict, fails, verdict
from sbevc.model.view import Summary
from sbevc.report.fit import fit_tables, phrases
from sbevc.report.fit.fit_plots import plot_design, plot_levels
from sbevc.report.fit.fit_tables import Table
from sbevc.report.fit.phrases import (
    by_tail,
    how_often,
    joined,
    observation,
    observations,
    percent,
    period_unit,
    with_unit,
)
from sbevc.report.html import VERSION

_CURVE_CAPTIONS = {
    "and": "Both levels passed. Each curve joins the pairs of levels that are passed together once in so "
    "many {}.",
    "or": "At least one level passed. Each curve joins the pairs for which that happens once in so many {}.",
    "kendall": "Kendall's event. A pair falls anywhere beyond a curve once in so many {}.",
}
_P_VALUES = (
    "A p-value is the chance of so large a departure if there were none in truth. Those of the tests that "
    "pass or fail are raised to allow for making several, and a test fails if its p-value is then "
    f"{SIGNIFICANCE} or less. In simulations, that rejected fewer than one sound model in 20; it is not "
    "proved. Passing the tests does not prove the model right."
)
_MOST_MARKED = 3  # events at one pair of levels; the names of more would hide each other in a figure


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
    key: float = 0  # inches to the right of the axis, for a legend or a colour bar


class Section(NamedTuple):
    title: str
    blocks: list[Any]


class Finding(NamedTuple):
    """`outcome` is "Passed", "Failed", "Warning" or "Note"."""

    outcome: str
    headline: str
    rest: str
    remedy: str


@dataclass(frozen=True)
class Outline(ABC):
    """What the reports of both kinds of model share. `spell` words a note for its reader."""

    summary: Summary
    spell: Callable[[Diagnostic], str]

    # How each kind of model is spoken of.
    DOTS: ClassVar[str]  # in the figure of return levels
    DESIGN_REMARK: ClassVar[str] = ""

    def facts(self) -> dict[str, str]:
        """What identifies the analysis, under the title."""
        summary, record, sides = self.summary, self.summary["record"], by_tail(self.summary, "highs", "lows")
        covered = _span(record["years"]) + (f", in {record['members']} members" if record["members"] else "")
        parts = [covered, f"{observations(summary, summary['n'])} with both values"]
        if summary["dropped"]:
            parts.append(f"{summary['dropped']:,} more with a value missing")
        spans = zip(summary["columns"], record["column_years"] or (), strict=False)
        parts += [f"{name} alone covers {_span(own)}" for name, own in spans if own != record["years"]]
        software = f"sbevc {VERSION}"
        if summary.keys() & {"intervals", "tests", "posterior"} and summary["seed"] is not None:
            software += f", seed {summary['seed']}"
        found = {
            "Data": summary["source"],
            "Extremes": " and ".join(f"{sides[j]} of {phrases.heading(summary, j)}" for j in (0, 1)),
            "Record": "; ".join(filter(None, parts)),
            "Period": joined(
                *(each["headline"] for each in summary["diagnostics"] if each["code"] in ("months", "years"))
            ),
            "Method": self.method(),
            "Software": software,
        }
        return {name: text for name, text in found.items() if text}

    def verdict(self) -> Verdict:
        return verdict(phrases.findings(self.summary), self.summary["n"])

    def faults(self) -> list[str]:
        """What stands under the verdict."""
        findings = phrases.findings(self.summary)
        return [each.headline for each in findings if each.severity in ("failed", "warning")]

    def sections(self) -> list[Section]:
        notes = map(self.spell, phrases.diagnostics(self.summary, "note"))
        parts = {
            "Answer": self._answer(),
            "Joint risk": self._risk(),
            "Checks": [*self._findings(), *self.checks(), self._return_levels()],
            "The record": [Text(joined(*notes, self._describe_rate())), *self.record()],
            "The model": self.model(),
        }
        return [Section(title, list(filter(_has_content, blocks))) for title, blocks in parts.items()]

    def describe_in_summary(self) -> None:  # noqa: B027
        """Add to the summary any words that its JSON has always held."""

    @abstractmethod
    def event(self) -> str:
        """What holds a joint extreme, such as "year"."""

    @abstractmethod
    def describe_dependence(self) -> str:
        """How strong it is, and how sure that is."""

    @abstractmethod
    def checks(self) -> list[Any]:
        """The tables and pictures that set the model against its record."""

    @abstractmethod
    def record(self) -> list[Any]: ...

    @abstractmethod
    def model(self) -> list[Any]: ...

    def method(self) -> str:
        return ""

    def timing(self) -> str:
        """How close in time the two extremes of a joint event must be."""
        return ""

    def describe_events(self) -> str:
        """What counts as one event."""
        name = observation(self.summary)
        shared = f"Two extremes in the same {name} need not come from the same event."
        return shared if name in ("year", "season", "month") else ""

    def describe_counting(self) -> str:
        """What a probability and a return period count, if they differ."""
        return ""

    def describe_risk(self) -> list[Text]:
        """The levels asked about lead, or else the return period nearest 100 years."""
        summary, found = self.summary, []
        for entry in summary["exceedances"]:
            levels = [with_unit(summary, j, f"{value:.12g}") for j, value in enumerate(entry["levels"])]
            found.append(Text(self._risk_sentence(levels, self._asked_event(entry)), "lead"))
        for entry in phrases.headline_entries(summary)[: 1 if found else 2]:
            name, known = f"{entry['period']:,g}-{period_unit(summary)}", not math.isnan(sum(entry["levels"]))
            levels = [
                with_unit(summary, j, phrases.level(summary, j, value)) if known else f"its {name} level"
                for j, value in enumerate(entry["levels"])
            ]
            answer = self._risk_sentence(levels, entry["and"])
            remark = joined(
                f"Those are their {name} levels."
                if known
                else "The record is too short to give both levels.",
                "If the two were independent, it would be "
                f"{how_often(summary, {'period': entry['independent_period']})}.",
            )
            found += [Text(joined(answer, remark))] if found else [Text(answer, "lead"), Text(remark)]
        return found

    def describe_margins(self, *sentences: str) -> Text:
        """The `sentences` on how they were fitted, and then any user's prior, unpaired values and trend."""
        summary, found = self.summary, list(sentences)
        if priors := summary["shape_prior"]:
            given = [
                f"centre {c:g} and scale {s:g} for {name}"
                for name, (c, s) in zip(summary["columns"], priors, strict=True)
            ]
            found.append(
                f"The analyst chose the prior on the shape, a Student's t with {', and '.join(given)}. The "
                "levels and their intervals rely on it."
            )
        counts = zip(summary["columns"], summary["unpaired"], strict=True)
        unpaired = [f"{count:,} of {name}" for name, count in counts if count]
        if unpaired and summary["margins"] != "uniform":
            found.append(f"Values whose partner is missing are used here too: {' and '.join(unpaired)}.")
        return Text(joined(*found, self._describe_trend()))

    def describe_resampling(self, source: str) -> Text:
        if not (intervals := self.summary.get("intervals")):
            return Text("")
        text = source.format(f"{intervals['resamples']:,}")
        if intervals["failures"]:
            text += f" Of those fits, {intervals['failures']} failed."
        if self.summary["margins"] != "uniform":
            text += (
                " Wherever a level is a number, they include the error of each variable's own distribution."
            )
        return Text(text)

    def suspect_events(self) -> list[Summary]:
        """The events that the checks name as beyond the model, for the figures to point out."""
        tests, events = self.summary.get("tests", {}), []
        for name in ("first_extremes", "second_extremes"):
            if name in tests and tests[name]["suspect"]:
                events += tests[name]["events"]
        curves = tests.get("curve_counts")
        if curves and fails(curves) and curves["worst"]["observed"] <= _MOST_MARKED:
            events += curves["worst"]["events"]
        return list({event["index"]: event for event in events}.values())

    @property
    def per_year(self) -> float | None:
        return self.summary["per_year"] if period_unit(self.summary) == "year" else None

    def _answer(self) -> list[Any]:
        summary, unit, trend = self.summary, period_unit(self.summary), self.summary["trend"]
        reading = [f"Once in 100 {unit}s is an average: it means about a 1% chance in every {unit}."]
        if intervals := summary.get("intervals"):
            reading.append(
                f"Brackets hold {percent(intervals['level'])} confidence intervals, which allow for chance "
                "in the record but not for a wrong model."
            )
        reading.append(self.describe_events())
        periods = [entry["period"] for entry in summary["return_periods"]]
        periods += [self._asked_event(entry)["period"] for entry in summary["exceedances"]]
        if max(periods, default=0) > summary["n"] / summary["per_year"]:
            extent = phrases.record_length(summary)
            reading.append(
                f"The record amounts to {extent}, so the figures for rarer events are extrapolated."
            )
        when = trend and (
            f"The levels follow a trend. Every level and risk here is for {trend['name']} {trend['at']:.6g}, "
            "and a return period is one over the yearly chance then."
        )
        blocks = [Text(when or ""), Text(self.describe_dependence()), Text(joined(*reading), "muted")]
        return [*self.describe_risk(), *blocks]

    def _risk(self) -> list[Any]:
        return [
            fit_tables.risk_table(self.summary, self.event()),
            fit_tables.exceedances_table(self.summary, self.describe_counting()),
            fit_tables.design_table(self.summary, self.DESIGN_REMARK),
            self._return_curves(),
            fit_tables.further_risk_table(self.summary),
        ]

    def _findings(self) -> list[Any]:
        blocks: list[Any] = []
        for each in phrases.findings(self.summary):
            chance = "" if each.p_value is None else f"({phrases.p_value(each.p_value)})"
            rest = each.finding.removeprefix(each.headline).lstrip()
            blocks.append(
                Finding(each.severity.capitalize(), each.headline, joined(chance, rest), each.command_remedy)
            )
        return [*blocks, Text(_P_VALUES if "tests" in self.summary else "", "muted")]

    def _asked_event(self, entry: Summary) -> Summary:
        """That of passing both levels, which for a survival fit is exceeding neither."""
        return entry["neither" if self.summary["survival"] else "and"]

    def _risk_sentence(self, levels: list[str], event: Summary) -> str:
        summary, noun = self.summary, self.event()
        parts = zip(summary["columns"], by_tail(summary, "above", "below"), levels, strict=True)
        article = "an" if noun in ("event", "hour", "observation") else "a"
        opening = (
            f"By the rejected model, {article}" if phrases.is_rejected(summary) else article.capitalize()
        )
        both = " and ".join(map(" ".join, parts))
        return f"{opening} {noun} with both {both}{self.timing()} is expected {how_often(summary, event)}."

    def _describe_rate(self) -> str:
        summary = self.summary
        if period_unit(summary) != "year":
            return "Return periods are in observations."
        if any(entry["code"] == "observations-per-year" for entry in summary["diagnostics"]):
            return ""
        if summary["per_year"] == 1:
            return "Return periods take each observation to be one year."
        return (
            f"Return periods take a year to hold {round(summary['per_year'], 2):,g} {observations(summary)}."
        )

    def _describe_trend(self) -> str:
        summary = self.summary
        if not (trend := summary["trend"]):
            return ""
        spans = summary.get("intervals", {}).get("slopes") or [(), ()]
        changes = [
            f"{summary['columns'][j]} by {with_unit(summary, j, phrases.bracketed(slope, spans[j]))}"
            for j, slope in enumerate(trend["slopes"])
        ]
        step = (
            f"each {trend['name']}" if trend["name"] in ("year", "row") else f"each unit of {trend['name']}"
        )
        return (
            f"With {step} the levels change: {' and '.join(changes)}. The dependence is that of what remains."
        )

    def _return_curves(self) -> list[Picture]:
        summary = self.summary
        asked = [entry["levels"] for entry in summary["exceedances"]]
        periods = [entry["period"] for entry in summary["return_periods"]]
        events = self.suspect_events()
        found: list[Picture] = []
        for kind in dict.fromkeys((summary["design"], "and", "or")):
            pairs = fit_tables.design_pairs(summary) if kind == summary["design"] else []
            caption = ["From a rejected model."] if phrases.is_rejected(summary) else []
            caption.append(_CURVE_CAPTIONS[kind].format(phrases.plural(period_unit(summary))))
            caption.append("Dots are the record" + (", moved along the trend." if summary["trend"] else "."))
            if any(summary["unpaired"]):
                caption.append("Ticks along the axes are values whose partner is missing.")
            if pairs:
                caption.append("Letters mark the design pairs.")
                marked = any(pair["most_likely"] for pair in pairs)
                caption.append(
                    "A filled diamond is the most likely." if marked else "None is the most likely."
                )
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
            options: Summary = {"periods": periods, "kind": kind, "per_year": self.per_year}
            draw = partial(plot_design, asked=asked, pairs=pairs, worst=worst, events=events, **options)
            found.append(Picture(draw, joined(*caption), 3.4 if found else 4.8, key=0.9))
        return found

    def _return_levels(self) -> list[Picture]:
        """Ranks get no plot of return levels: that of a GEV would contradict the table's."""
        if not self.summary["marginals"] or self.summary["survival"]:
            return []
        draw = partial(plot_levels, per_year=self.per_year, events=self.suspect_events())
        return [
            Picture(partial(draw, column=j), f"Return levels of {name}. {self.DOTS} should follow the line.")
            for j, name in enumerate(self.summary["columns"])
        ]


def _has_content(block: Any) -> bool:
    if isinstance(block, Table):
        return bool(block.rows)
    return bool(block.text if isinstance(block, Text) else block)


def _span(ends: Any) -> str:
    return " to ".join(dict.fromkeys(map(str, ends or ())))
