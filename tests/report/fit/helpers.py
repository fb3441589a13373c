from sbevc.report.html import Image


def skip_rendering(monkeypatch):
    """A page's figures are still drawn on their axes, but not rendered, which is most of its cost."""
    monkeypatch.setattr("sbevc.report.fit.fit_page.embed", lambda figure: Image("data:,", 1, 1))
