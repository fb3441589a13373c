"""A fit's report as the terminal prints it: the page, without its pictures."""

from typing import Any

import click

from sbevc.cli.output import WIDTH, paragraph, text_table
from sbevc.report.fit.fit_tables import Table
from sbevc.report.fit.narrative import facts, gists
from sbevc.report.fit.outline import Text, outline
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.fit.verdict import Check, verdict

_OUTCOMES = {True: "Passed", False: "FAILED", None: "Note"}


def as_text(summary: Summary) -> str:
    """The report, from a summary with its labels."""
    lines = [_hanging(f"{name}:", text, 10) for name, text in facts(summary).items()]
    blocks = ["\n".join([_underlined(summary["title"], "="), *lines])]
    if (found := verdict(summary)).headline:
        blocks.append(paragraph(found.headline.upper(), found.reason))
    if warned := gists(summary):
        blocks.append("\n".join(_hanging("-", gist, 2) for gist in warned))
    for title, parts in outline(summary):
        if printed := list(filter(None, map(_printed, parts))):
            blocks += [_underlined(title, "-"), *printed]
    if not summary.keys() & {"intervals", "tests"}:
        blocks.append(
            "For uncertainty and checks of the model, add --intervals --tests, or --report fit.html."
        )
    return "\n\n".join(blocks)


def _printed(block: Any) -> str:
    if isinstance(block, Text):
        return paragraph(block.text)
    if isinstance(block, Check):
        return _hanging(_OUTCOMES[block.passed], f"{block.question} {block.finding}", 8)
    return text_table(*block) if isinstance(block, Table) else ""


def _hanging(label: str, text: str, indent: int) -> str:
    return click.wrap_text(text, WIDTH, label.ljust(indent), " " * indent)


def _underlined(title: str, mark: str) -> str:
    return f"{title}\n{mark * min(len(title), WIDTH)}"
