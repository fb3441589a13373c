import gc
import os
from pathlib import Path

import pytest

from tests.study.helpers import write_spec

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_finish():
    """The collected tests and the libraries stay for good, so the garbage collector need not search them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """Material that may not ship with the project: third-party data and schemas."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder ../shared, which is not part of a clone")
    return SHARED


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def pytest_sessionfinish(session):
    """In CI every outside component but CRAN is present, so any other skip hides a test."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if not os.environ.get("SBEVC_FORBID_SKIPS") or reporter is None:
        return
    for report in reporter.stats.get("skipped", []):
        if "CRAN" not in report.longrepr[2]:
            reporter.write_line(f"\nskip not allowed in CI: {report.nodeid}", red=True)
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
