"""The child process. Its input is a `Work` and then lists of indices; it answers with one row at a time."""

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

from sbevc.execution.compilation import announcing_compilation

NOTE, READY, ROW, ERROR = range(4)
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
    gc.disable()  # imports make many objects and little garbage
    with announcing_compilation(lambda text: reply(NOTE, text)):
        work = pickle.loads(payload)
        work.prepare()
    gc.freeze()
    gc.enable()
    if work.runs_own_code:
        atexit.register(gc.unfreeze)  # slow, but the files that it left open are then flushed
    reply(READY, None)
    while (indices := inbox.get()) is not None:
        work.fetch(indices)
        reply(READY, None)
        for index in indices:
            started = time.monotonic()
            row = work.row(index)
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
            reply(ERROR, (f"{type(error).__name__}: {error}", traceback.format_exc()))


if __name__ == "__main__":
    serve()
