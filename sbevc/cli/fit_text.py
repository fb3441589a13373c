"""A fit's report as the terminal prints it: the page, without its pictures."""

from typing import Any

import click

from sbevc.cli.output import WIDTH, paragraph, text_table
from sbevc.data.diagnostic import Diagnostic
from sbevc.model.view import Summary
from sbevc.report.fit.fit_tables import Table
from sbevc.report.fit.kinds import outline_of
from sbevc.report.fit.outline import Finding, Text


def as_text(summary: Summary) -> str:
    """The report, from a summary with its labels."""
    outline = outline_of(summary, Diagnostic.for_command)
    lines = [_hanging(f"{name}:", text, 10) for name, text in outline.facts().items()]
    blocks = ["\n".join([_underlined(summary["title"], "="), *lines])]
    if (verdict := outline.verdict()).headline:
        blocks.append(paragraph(verdict.headline.upper(), verdict.reason))
    if faults := outline.faults():
        blocks.append("\n".join(_hanging("-", fault, 2) for fault in faults))
    for title, parts in outline.sections():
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
    if isinstance(block, Finding):
        return _hanging(block.outcome, f"{block.headline} {block.rest} {block.remedy}", 8)
    return text_table(*block) if isinstance(block, Table) else ""


def _hanging(label: str, text: str, indent: int) -> str:
    return click.wrap_text(text, WIDTH, label.ljust(indent), " " * indent)


def _underlined(title: str, mark: str) -> str:
    return f"{title}\n{mark * min(len(title), WIDTH)}"
