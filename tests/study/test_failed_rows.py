"""--redo-failed, and faults of the machine, which are no failed fits."""

import errno
import json
import os

import pytest

import sbevc.study
from sbevc.execution.work import EngineError
from tests.study.helpers import (
    OWN,
    assert_same_rows,
    command,
    execute_inline,
    inline_engine,
    read_rows,
    run_inline,
)

pytestmark = pytest.mark.filterwarnings("ignore:.* failed on ", "ignore:every fit of")


def moody(sample):
    if sample[0, 0] < 0.5 and "FAULT" in os.environ:
        raise RuntimeError("no luck") from OSError(int(os.environ["FAULT"]), "a fault")
    return lambda t: 1 - sample[0, 0] * t * (1 - t)


def test_only_the_failed_rows_of_the_runs_methods_are_redone_and_that_is_recorded(spec, out, monkeypatch):
    whole = read_rows(execute_inline(spec, out.with_name("whole"), methods=[moody, f"{OWN}:exits"]))
    with monkeypatch.context() as patch:
        patch.setenv("FAULT", str(errno.ENOENT))
        before = read_rows(execute_inline(spec, out, methods=[moody, f"{OWN}:exits"], timeout=5))
    failed = (before["status"] == "failed") & (before["method"] == "moody")
    with pytest.warns(UserWarning, match=f"{failed.sum()} fits have failed.*--redo-failed"):
        execute_inline(spec, out, methods=[moody], timeout=50)

    after = read_rows(execute_inline(spec, out, methods=[moody], replicates=1, redo_failed=True))
    assert_same_rows(after, whole)
    assert after["seconds"][~failed].equals(before["seconds"][~failed])
    runs = json.loads((out / "study.json").read_text())["runs"]
    assert [run["redo_failed"] for run in runs] == [{}, {"moody": failed.sum()}]
    with inline_engine():
        printed = command("run", spec, "--out", out, "--methods", f"{OWN}:exits", "--redo-failed")
    assert f"--redo-failed: {failed.sum()} of moody, 8 of {OWN}:exits." in " ".join(printed.stdout.split())


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EMFILE])
def test_a_fault_of_the_machine_stops_the_run_and_stores_no_failure(code, spec, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("FAULT", str(code))
        with pytest.raises(EngineError, match="fault of the machine"):
            run_inline(spec, out, methods=[moody])
    assert "failed" not in set(sbevc.study.load(out)["status"])
    assert read_rows(run_inline(spec, out, methods=[moody]))["status"].tolist() == ["ok"] * 8
