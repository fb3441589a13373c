"""Notices when numba compiles, so that the wait can be explained."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class CompilationNotice(str):
    """Unlike a worker's other notes, this is no warning. It is shown at once, as the reason for a wait."""


MESSAGE = CompilationNotice(
    "Compiling the estimator for this machine. This happens once, and can take a minute."
)


@contextmanager
def announcing_compilation(announce: Callable[[str], None]) -> Iterator[None]:
    """Call `announce` once if anything is compiled. Loading compiled code from the cache does not count."""
    ended = threading.Event()

    def listen() -> None:
        # Numba is slow to import and most commands never need it, so wait for someone else to.
        while not hasattr(sys.modules.get("numba"), "njit"):
            if ended.wait(0.25):
                return
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, _: Any) -> None:
                if not ended.is_set():
                    ended.set()
                    announce(MESSAGE)

            def on_end(self, _: Any) -> None:
                pass

        event.register("numba:compile", Listener())

    threading.Thread(target=listen, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
