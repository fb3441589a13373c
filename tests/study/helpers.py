import os
import queue
import re
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
from click.testing import CliRunner

import sbevc.study
from sbevc.cli import root
from sbevc.execution.code import Guard
from sbevc.execution.engines import Engine
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import run_task
from sbevc.study import runner
from sbevc.study.design.spec import read_spec

ROOT = Path(__file__).parents[2]
OWN = "tests.study.own_estimators"
HOSTILE = f"{OWN}:hostile"
KEY = ["scenario", "replicate", "method", "margins"]
ONE_FIT = {"replicates": 1, "scenarios": [{"family": "gumbel", "theta": 2, "n": 20}]}
SPEC = """
seed = 7
replicates = 4
methods = ["cfg", "pickands"]

[[scenarios]]
family = "gumbel"
theta = [1.5, 3]
beta = 0.5
n = 40
"""


class InlineEngine(Engine):
    """Runs tasks in the test's own process, one at a time, which spares it starting workers."""

    name = "inline"
    task_seconds = 0.02
    slots = 1

    def tasks_in_flight(self, slots):
        return 1

    def run_once(self, work, code):
        with Guard(code):
            return work.row(0)

    def load(self, order, status):
        with Guard(order.code) if order.code else nullcontext():
            order.work.prepare()
        self._order, self._idle = order, queue.SimpleQueue()
        self._idle.put(InlineSandbox(order.work))

    def run(self, tasks):
        return [run_task(self._order, task, self._idle) for task in tasks]

    def close(self):
        pass


class InlineSandbox(Sandbox):
    def rows(self, indices, timeout):
        return [self._work.row(index) for index in indices]


def write_spec(folder, text=SPEC):
    path = Path(folder) / "small.toml"
    path.write_text(text)
    return path


def run_inline(spec, out, progress=lambda done, total: None, **options):
    with inline_engine():
        runner.execute(spec, out, progress=progress, **options)
    return out


def read_rows(folder):
    return pd.read_parquet(Path(folder) / "fits").sort_values(KEY, ignore_index=True)


def levels(out):
    return [curve[50] for curve in read_rows(out)["pickands"]]


def assert_same_rows(first, second):
    """Equal to the last bit, but for the timings."""
    first, second = (rows.sort_values(KEY, ignore_index=True) for rows in (first, second))
    assert len(first) > 0
    scalars = [
        rows.drop(columns=["seconds", "pickands"]).astype({"valid": "boolean"}) for rows in (first, second)
    ]
    pd.testing.assert_frame_equal(*scalars, check_exact=True)
    np.testing.assert_array_equal(*(np.stack(rows["pickands"].dropna()) for rows in (first, second)))


def start(*args, program=(sys.executable, "-m", "sbevc"), cwd=ROOT, **env):
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a background job; children would inherit it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return subprocess.Popen(
        [*map(str, program), *map(str, args)],
        cwd=cwd,
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    try:
        stdout, stderr = process.communicate(timeout=400)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def fated_spec(folder, fates, settings=""):
    """A spec in which HOSTILE meets these fates, by replicate of the first scenario."""
    spec = read_spec(write_spec(folder))
    table = ", ".join(
        f'"{float(spec.scenarios[0].sample(spec.seed, replicate)[0, 0])!r}" = "{fate}"'
        for replicate, fate in fates.items()
    )
    return write_spec(folder, f'{settings}{SPEC}[options."{HOSTILE}"]\nfates = {{ {table} }}')


def assert_only_these_failed(out, errors):
    """HOSTILE failed on these replicates with these messages, and every other row is as if undisturbed."""
    rows = read_rows(out)
    failed = rows["status"] == "failed"
    assert rows[failed]["replicate"].tolist() == list(errors)
    assert set(rows[failed]["method"]) == {HOSTILE}
    for found, expected in zip(rows[failed]["error"], errors.values(), strict=True):
        assert re.search(expected, found)
    calm = Path(f"{out}-calm")
    calm.mkdir()
    options = {"methods": rows["method"].unique().tolist(), "replicates": int(rows["replicate"].max()) + 1}
    assert_same_rows(rows[~failed], read_rows(run_inline(fated_spec(calm, {}), calm, **options))[~failed])


def command(*args):
    """`sbevc study`. A report gets no figures, which are slow to draw and have tests of their own."""
    with mock.patch("sbevc.report.study.study_page._figures", return_value={}):
        return CliRunner().invoke(root, ["study", *map(str, args)], catch_exceptions=False)


def undrawn_figures():
    """A report's figures are made and named, but neither laid out nor drawn, which is the slow part."""
    from sbevc.report.html import Image
    from sbevc.report.study.exports import Plates

    def draw(name, caption, figures):
        return Plates(name, caption, [Image("data:", 1, 1) for _ in figures], b"")

    return mock.patch.object(Plates, "draw", draw)


def inline_engine():
    """With long tasks, a study has the same few shards however busy the machine is: of 1, 8, 72... rows."""
    engine = InlineEngine()
    engine.task_seconds = 1000
    return mock.patch.object(runner, "open_engine", return_value=nullcontext(engine))


def execute_inline(spec, out, **options):
    """All that `sbevc.study.run` does, but in this process."""
    with inline_engine():
        sbevc.study.run(spec, out, **options)
    return out
