from pathlib import Path

import pytest

from sbevc.estimators import r_bridge


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves a file in a user's working folder."""
    monkeypatch.chdir(tmp_path)

    def save(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="latin-1")
        return name

    return save


@pytest.fixture
def evd():
    try:
        r_bridge.require_package("evd")
    except ValueError as error:
        pytest.skip(str(error).replace("CRAN", "its repository"))
