import pytest

from sbevc.report import pairs_page
from tests.many_fits.pairs.helpers import use_inline_engine


@pytest.fixture
def no_page(monkeypatch):
    """Drawing takes longer than all of a small run's fits."""
    monkeypatch.setattr(pairs_page, "pairs_report", lambda *_: "")


@pytest.fixture
def quick(monkeypatch, no_page):
    use_inline_engine(monkeypatch)
