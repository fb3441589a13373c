"""Waits out a store that is busy or has gone quiet, and explains one that has failed."""

import os
import random
import threading
import time
import warnings
from collections.abc import Callable
from typing import TypeVar

from sbevc.execution.storage import s3

# Longer rides out worse outages, and delays the report of a store that is gone for good.
RETRY_SECONDS = 300.0
LONGEST_PAUSE = 15.0
# Windows will not replace or delete a file that is being read. It reports that as "access denied" or a
# "sharing violation", and the first may also be for good, so the wait is shorter.
FILE_IN_USE_CODES = (5, 32)
FILE_IN_USE_SECONDS = 30.0
_JITTER = random.SystemRandom()

Result = TypeVar("Result")


class StoreError(OSError):
    """The disk is full, the store is out of reach, or another run has it. A later try may succeed."""


class Retries:
    def __init__(self, location: str, remote: bool) -> None:
        self._location, self._remote = location, remote
        self.answered = False
        self.stopped = threading.Event()

    def attempt(self, action: str, operation: Callable[[], Result]) -> Result:
        started, pause, told = time.monotonic(), 0.25, False
        while True:
            try:
                result, self.answered = operation(), True
                return result
            except StoreError:
                raise
            except OSError as error:
                waited, patience = time.monotonic() - started, self._patience(error)
                if waited >= patience or self.stopped.wait(_JITTER.uniform(0.5, 1) * pause):
                    raise self._explain(action, error) from error
            if waited > 5 and not told:
                told, minutes = True, f"{patience / 60:g} minutes"
                warnings.warn(f"cannot {action} {self._location}: trying for {minutes}", stacklevel=2)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _patience(self, error: OSError) -> float:
        """For how many seconds it is worth trying again."""
        if self._remote and s3.may_pass(error, self.answered):
            return RETRY_SECONDS
        return FILE_IN_USE_SECONDS if _is_in_use(error) else 0

    def _explain(self, action: str, error: OSError) -> StoreError:
        cause = os.strerror(error.errno) if error.errno else str(error)
        if self._remote:
            check = "the bucket, endpoint and credentials"
        elif _is_in_use(error):
            check = "its permissions, and that no other program has its files open"
        else:
            check = "its free space and permissions"
        return StoreError(
            f"cannot {action} {self._location}: {cause}. Check {check}, then run the same command again: "
            "what was saved is intact."
        )


def _is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in FILE_IN_USE_CODES
