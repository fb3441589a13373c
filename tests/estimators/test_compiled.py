import errno
import importlib.util
import os
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from sbevc.estimators import compiled

FACTOR = 1.2345


def test_a_results_folder_named_coverage_does_not_stop_the_compiler(tmp_path):
    (tmp_path / "coverage").mkdir()
    script = "from sbevc.estimators.compiled import compiled; compiled(lambda: 0)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives a compiled function that has only the disk to remember by, as in a new process."""

    def load(factor=FACTOR):
        path = tmp_path / "scaling.py"
        path.write_text(f"def scale(x):\n    return {factor} * x\n")
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("scaling", path))
        monkeypatch.setitem(sys.modules, "scaling", module)
        os.utime(path, (0, factor))
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return compiled.compiled(module.scale)

    return load


def fill_disk(monkeypatch, method):
    def write(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(compiled.IndexDataCacheFile, method, write)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        (".nbi", lambda content: b""),
        (".nbi", lambda content: content[::-1]),
        (".nbc", lambda content: b""),
        (".nbc", lambda content: content[: len(content) // 2]),
        (".nbc", lambda content: content.replace(struct.pack("d", FACTOR), struct.pack("d", 9))),
    ],
    ids=["empty index", "scrambled index", "empty code", "half the code", "altered code"],
)
def test_a_damaged_cache_is_replaced(suffix, damage, load):
    first = load()
    first(1.0)
    (file,) = Path(first.stats.cache_path).glob(f"*{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for from_cache in (False, True):
        scale = load()
        assert scale(2.0) == 2 * FACTOR
        assert bool(scale.stats.cache_hits) == from_cache


def test_a_full_disk_does_not_fail_the_call(load, monkeypatch):
    fill_disk(monkeypatch, "_open_for_write")
    assert load()(2.0) == 2 * FACTOR


def test_a_disk_that_fills_after_the_index_is_written_does_not_revive_old_code(load, monkeypatch):
    load(3.0)(1.0)
    fill_disk(monkeypatch, "_save_data")
    assert [load(5.0)(1.0) for _ in range(2)] == [5, 5]


def test_compiling_is_announced_once_and_loading_is_not(load, caplog):
    caplog.set_level("INFO", "sbevc")
    compiled._announce.cache_clear()
    first = load()
    first(1.0), first(1)
    assert [text.partition(",")[0] for text in caplog.messages] == ["Compiling the estimator"]
    compiled._announce.cache_clear()
    load()(1.0)
    assert len(caplog.messages) == 1
