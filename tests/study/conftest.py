import pytest

from tests.study.helpers import write_spec


@pytest.fixture
def spec(tmp_path):
    return write_spec(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
