import pytest

from sbevc.report import grid_page
from tests.many_fits.pairs.helpers import use_inline_engine


@pytest.fixture
def quick(monkeypatch):
    """No workers and no page, each of which takes longer than all of a small grid's fits."""
    use_inline_engine(monkeypatch)
    monkeypatch.setattr(grid_page, "grid_report", lambda *_: "")
