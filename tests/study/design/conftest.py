import sys
from pathlib import Path

import pytest

from sbevc.estimators import r_bridge
from sbevc.study.design.metrics import load_metric
from sbevc.study.design.study_methods import load_estimator


def forget_code():
    sys.modules.pop("mine", None)
    sys.modules.pop("classical", None)
    load_estimator.cache_clear()
    load_metric.cache_clear()


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves a file in a user's working folder. As for a new worker, no earlier version stays loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def save(name, text):
        forget_code()
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="latin-1")
        return name

    yield save
    forget_code()


@pytest.fixture
def evd():
    try:
        r_bridge.require_package("evd")
    except ValueError as error:
        pytest.skip(str(error).replace("CRAN", "its repository"))
