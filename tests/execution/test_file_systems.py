"""File systems unlike this one, imitated by the errors that their system calls give."""

import errno
import os
import time
from pathlib import Path

import pytest

from sbevc.execution.storage import locks
from sbevc.execution.storage.store import Store, StoreError


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.05)


def test_without_flock_a_folder_has_one_writer_at_a_time(no_flock, out):
    first, second = Store(out), Store(out)
    with first.writing():
        with pytest.raises(StoreError, match="another run is writing"), second.writing():
            pass
        first.write_bytes("file", b"first")
    with second.writing():
        assert second.read_bytes("file") == b"first"


def test_without_flock_a_dead_hosts_locks_lapse(no_flock, out):
    (out / ".writers").mkdir(parents=True)
    (out / ".lock").write_text("4242\nanother-host\n")
    claim = out / ".writers" / "1-dead"
    claim.touch()
    os.utime(claim, (0, time.time() - locks.LEASE_SECONDS + 0.2))
    with Store(out).writing():
        assert not claim.exists()


def test_without_flock_a_writer_that_was_replaced_writes_nothing_more(no_flock, out, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.4)
    monkeypatch.setattr(locks.Lease, "_keep_alive", lambda self: None)
    stalled = Store(out)
    with stalled.writing():
        (claim,) = (out / ".writers").iterdir()
        os.utime(claim, (0, 0))
        time.sleep(0.25)
        with Store(out).writing(), pytest.raises(StoreError, match="another took the folder"):
            stalled.write_bytes("late", b"x")
    assert not (out / "late").exists()


def refuse_replacing(monkeypatch, winerrors):
    """Fail once with each of Windows' codes. None stands for another system's refusal."""
    replace = Path.replace

    def refusing(self, target):
        if not winerrors:
            return replace(self, target)
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = winerrors.pop()
        raise error

    monkeypatch.setattr(Path, "replace", refusing)


def test_on_windows_a_write_waits_for_a_reader(out, monkeypatch):
    Store(out).write_bytes("study.json", b"old")
    refuse_replacing(monkeypatch, [5, 32])
    Store(out).write_bytes("study.json", b"new")
    assert {path.name: path.read_bytes() for path in out.iterdir()} == {"study.json": b"new"}


@pytest.mark.parametrize(("winerrors", "advice"), [([5] * 9, "files open"), ([None], "permissions")])
def test_a_lasting_refusal_is_explained_and_loses_nothing(winerrors, advice, out, monkeypatch):
    monkeypatch.setattr("sbevc.execution.storage.store.FILE_IN_USE_SECONDS", 0.1)
    Store(out).write_bytes("study.json", b"old")
    refuse_replacing(monkeypatch, winerrors)
    with pytest.raises(StoreError, match=advice):
        Store(out).write_bytes("study.json", b"new")
    assert (out / "study.json").read_bytes() == b"old"
