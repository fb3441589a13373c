from sbevc.cli.fit_text import as_text
from sbevc.report.fit.fit_page import Labels
from sbevc.report.fit.phrases import findings
from sbevc.report.html import Image


def skip_rendering(monkeypatch):
    """A page's figures are still drawn on their axes, but not rendered, which is most of its cost."""
    monkeypatch.setattr("sbevc.report.fit.fit_page.embed", lambda figure: Image("data:,", 1, 1))


def printed(summary):
    """The report as the terminal prints it, on one line."""
    return " ".join(as_text(Labels().added_to(summary)).split())


def codes(summary, *severities):
    """Of the checks and warnings that speak against the model, or that have these severities."""
    return [each.code for each in findings(summary) if each.severity in (severities or ("failed", "warning"))]
