"""A local worker process: reads (function, task) pairs from its standard input and writes back results."""

import os
import pickle
import queue
import threading
import traceback
from typing import BinaryIO


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[bytes]) -> None:
    # The pipe closes however the driver ends, kill -9 included, and the worker ends with it.
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        function, task = pickle.loads(request)
        return pickle.dumps((function(task), None))
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a task reads or prints must stay out of the conversation with the driver.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        replies.write(_answer(inbox.get()))
        replies.flush()


if __name__ == "__main__":
    serve()
