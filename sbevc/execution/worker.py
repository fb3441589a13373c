"""The child process. It is sent any users' code, a `Work` and lists of indices, and answers row by row."""

import atexit
import gc
import os
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from sbevc.execution.code import Guard
from sbevc.execution.work import EngineError, WorkerError

READY, ROW, ERROR = range(3)
GRACE_SECONDS = 1


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[Any]) -> None:
    # The pipe closes however the parent ends, kill -9 included, and the worker ends with it.
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    inbox.put(None)
    time.sleep(GRACE_SECONDS)  # enough for an idle worker to flush its files and exit by itself
    os._exit(0)


def _work(inbox: queue.SimpleQueue[Any], reply: Callable[[int, Any], None]) -> None:
    if (payload := inbox.get()) is None:
        return
    code, pickled_work = payload
    guard = Guard(code) if code else None
    gc.disable()  # imports make many objects and little garbage
    work = pickle.loads(pickled_work)
    if guard:
        guard.start()
    work.prepare()
    gc.freeze()
    gc.enable()
    if guard:
        atexit.register(gc.unfreeze)  # slow, but the files that a user's code left open are then flushed
    reply(READY, None)
    while (indices := inbox.get()) is not None:
        work.fetch(indices)
        reply(READY, None)
        for index in indices:
            started = time.monotonic()
            row = work.row(index)
            if guard:
                guard.check()
            reply(ROW, (row, time.monotonic() - started))


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a row reads or prints must stay out of the conversation with the parent.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(OSError):  # when memory runs out, Linux should kill this process and not its parent
        Path("/proc/self/oom_score_adj").write_text("1000")

    def reply(kind: int, content: Any) -> None:
        replies.write(pickle.dumps((kind, content)))
        replies.flush()

    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    with suppress(BrokenPipeError), replies:
        try:
            _work(inbox, reply)
        except Exception as error:
            reply(ERROR, _explained(error))


def _explained(error: Exception) -> EngineError:
    """An error that the parent can unpickle, with this process's traceback as a note."""
    if isinstance(error, EngineError):
        explained = type(error)(str(error))
    else:
        kind = EngineError if isinstance(error, OSError | MemoryError) else WorkerError
        explained = kind(f"a worker failed with {type(error).__name__}: {error}")
    explained.add_note(f"In the worker:\n{traceback.format_exc()}")
    return explained


if __name__ == "__main__":
    serve()
