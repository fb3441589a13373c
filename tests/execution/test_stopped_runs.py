"""Drivers of the local engine that are interrupted or killed."""

import os
import signal
import sys

import psutil
import pytest

from sbevc.execution.storage.retries import StoreError
from tests.study.helpers import (
    HOSTILE,
    OWN,
    assert_same_rows,
    fated_spec,
    finish,
    has_ended,
    read_rows,
    run_inline,
    start,
    wait_until,
)

STALLS = f"{OWN}:stalls"


@pytest.fixture
def stalled(spec, out, tmp_path):
    """A run that has committed some rows, and whose two workers are now in the middle of a fit."""
    gate = tmp_path / "gate"
    gate.touch()
    options = ["--workers", 2, "--replicates", 20, "--methods", STALLS]
    driver = start("study", "run", spec, "--out", out, *options, GATE=str(gate))
    try:
        wait_until(lambda: len(list(tmp_path.glob("stalled-*"))) == 2 and any(out.glob("fits/*")))
        yield driver, [psutil.Process(int(path.name.split("-")[1])) for path in tmp_path.glob("stalled-*")]
    finally:
        gate.unlink(missing_ok=True)
        driver.kill()
        driver.wait()


def assert_whole(spec, out):
    whole = run_inline(spec, out.with_name("whole"), replicates=20, methods=[STALLS])
    assert_same_rows(read_rows(out), read_rows(whole))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_resumes(how, stalled, spec, out):
    driver, workers = stalled
    os.killpg(driver.pid, how)
    result = finish(driver)
    wait_until(lambda: all(map(has_ended, workers)))
    assert len(workers) == 2
    if how != signal.SIGKILL:
        assert result.returncode == 1
        assert "same command again to resume" in result.stderr
    assert "Traceback" not in result.stderr

    saved, calls = len(read_rows(out)), []
    run_inline(spec, out, lambda done, total: calls.append(done), replicates=20, methods=[STALLS])
    assert 0 < saved == calls[0] < 40
    assert_whole(spec, out)


def test_a_run_refuses_a_second_writer_and_survives_a_killed_worker(stalled, spec, out, tmp_path):
    driver, workers = stalled
    with pytest.raises(StoreError, match="another run is writing"):
        run_inline(spec, out)
    workers[0].kill()
    (tmp_path / "gate").unlink()
    result = finish(driver)
    assert result.returncode == 0
    assert "complete, 40 of 40 fits" in result.stdout
    assert "40/40 fits" in result.stderr
    assert_whole(spec, out)


def test_a_hang_is_named_and_does_not_outlive_a_killed_driver(tmp_path, out):
    hurried = (
        "from sbevc.cli import main, progress; from sbevc.execution import tasks; "
        "progress.SECONDS_BETWEEN_LINES = tasks.SLOW_SECONDS = 1; main()"
    )
    arguments = ["study", "run", fated_spec(tmp_path, {2: "spin"}), "--out", out, "--methods", HOSTILE]
    driver = start(*arguments, "--workers", 1, program=[sys.executable, "-c", hurried])
    try:
        line = next(line for line in driver.stderr if line.startswith("Longest"))
        assert "/8 fits" in next(line for line in driver.stderr if "elapsed" in line)
        children = psutil.Process(driver.pid).children(recursive=True)
    finally:
        driver.kill()
    assert f"{HOSTILE} on gumbel theta=1.5 beta=0.5 n=40, replicate 2, uniform" in line
    assert children
    wait_until(lambda: all(map(has_ended, children)), seconds=30)
    finish(driver)
