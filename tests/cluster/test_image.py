import pytest

from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import read_rows

pytestmark = pytest.mark.cluster


def test_the_demo_runs_as_the_non_root_user(demo):
    assert StudyFolder.open(demo).wanted().sum() == len(read_rows(demo)) > 0
    assert "failed" not in set(read_rows(demo)["status"])
    assert {path.stat().st_uid for path in demo.rglob("*")} == {185}


def test_the_default_estimator_is_compiled_already(in_image):
    options = ["--methods", "sbevc", "--replicates", "1", "--workers", "1"]
    container, _ = in_image("sbevc", "study", "run", "demo", "--out", "x", *options, NUMBA_DEBUG_CACHE=1)
    assert container.returncode == 0, container.output
    assert "[cache] data loaded" in container.output
    assert "[cache] data saved" not in container.output


def test_python_reaches_r_and_what_cobs_needs(in_image):
    script = "from rpy2.robjects import r; print(r('library(quantreg); coef(rq(c(1, 42, 99) ~ 1))')[0])"
    container, _ = in_image("python", "-c", script)
    assert "42.0" in container.output.split()
