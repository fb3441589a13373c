"""Drivers of the local engine that are interrupted or killed."""

import os
import signal
import sys
from contextlib import suppress

import psutil
import pytest

from sbevc.execution.storage.store import StoreError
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


def stalled_workers(folder):
    return [int(path.name.split("-")[1]) for path in folder.glob("stalled-*")]


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return not has_ended(psutil.Process(pid))
    return False


@pytest.fixture
def stalled(spec, out, tmp_path):
    """A run that has committed some rows, and whose two workers are now in the middle of a fit."""
    gate = tmp_path / "gate"
    gate.touch()
    options = ["--workers", 2, "--replicates", 20, "--methods", STALLS]
    driver = start("study", "run", spec, "--out", out, *options, GATE=str(gate))
    try:
        wait_until(lambda: len(stalled_workers(tmp_path)) == 2 and any(out.glob("fits/*")))
        yield driver
    finally:
        gate.unlink(missing_ok=True)
        driver.kill()
        driver.wait()


def stop(driver, how, folder):
    """Send the signal to the driver's group, as a terminal does, and see every worker end."""
    workers = list(filter(is_alive, stalled_workers(folder)))
    os.killpg(driver.pid, how)
    result = finish(driver)
    wait_until(lambda: not any(map(is_alive, workers)))
    assert len(workers) == 2
    assert "Traceback" not in result.stderr
    return result


def assert_resumes(spec, out):
    saved, calls = len(read_rows(out)), []
    run_inline(spec, out, lambda done, total: calls.append(done), replicates=20, methods=[STALLS])
    assert 0 < saved == calls[0] < 40
    whole = run_inline(spec, out.with_name("whole"), replicates=20, methods=[STALLS])
    assert_same_rows(read_rows(out), read_rows(whole))


def test_a_run_replaces_a_killed_worker_and_resumes_after_an_interrupt(stalled, spec, out, tmp_path):
    os.kill(stalled_workers(tmp_path)[0], signal.SIGKILL)
    wait_until(lambda: len(stalled_workers(tmp_path)) == 3)
    result = stop(stalled, signal.SIGTERM, tmp_path)  # which is handled as Ctrl-C is
    assert result.returncode == 1
    assert "same command again to resume" in result.stderr
    assert_resumes(spec, out)


def test_a_run_keeps_a_second_writer_out_until_it_is_killed(stalled, spec, out, tmp_path):
    with pytest.raises(StoreError, match="another run is writing"):
        run_inline(spec, out)
    stop(stalled, signal.SIGKILL, tmp_path)
    assert_resumes(spec, out)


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
