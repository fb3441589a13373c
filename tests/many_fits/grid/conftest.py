import pytest

from sbevc.many_fits.grid import grid_map
from sbevc.many_fits.row import PairWork
from sbevc.report import grid_page
from tests.many_fits.pairs.helpers import use_inline_engine


@pytest.fixture
def quick(monkeypatch, request):
    """No workers, no page and, unless `with_map`, no map, each of which outlasts a small grid's fits."""
    use_inline_engine(monkeypatch)
    monkeypatch.setattr(PairWork, "prepare", lambda work: None)
    monkeypatch.setattr(grid_page, "grid_report", lambda *_: "")
    if "with_map" not in request.fixturenames:
        monkeypatch.setattr(grid_map, "map_file", lambda *_: b"")


@pytest.fixture
def with_map():
    """Asks `quick` to write map.nc."""
