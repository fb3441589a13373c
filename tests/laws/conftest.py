from pathlib import Path

import pytest

UNMET = {
    line for path in Path(__file__).with_name("unmet").glob("*.txt") for line in path.read_text().splitlines()
}


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/laws/") in UNMET:
            item.add_marker(pytest.mark.xfail(reason="a law that is not yet met", strict=True))
