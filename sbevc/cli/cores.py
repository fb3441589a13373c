"""A `map` that turns to all the cores once a job proves long enough to repay starting them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

# A longer trial on one core measures the cost better, and delays the others.
_TRIAL_SECONDS = 0.3
_START_SECONDS = 2.0  # for a worker to import the numerical libraries
# Longer batches cost less to send, and make the progress bar jump.
_BATCH_SECONDS = 0.2


def map_on_cores(workers: int | None, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """The results, which are the same for any number of workers."""
    from threadpoolctl import threadpool_limits

    from sbevc.execution.cpu_quota import available_cores
    from sbevc.execution.engines import EngineSettings, local

    workers, done, started = workers or available_cores(), 0, time.monotonic()
    with threadpool_limits(1):  # as in a worker: BLAS's sums depend on its number of threads
        for task in tasks:
            spent = time.monotonic() - started
            if spent > _TRIAL_SECONDS and done:
                saving = spent / done * (len(tasks) - done) * (1 - 1 / workers)
                if saving > _START_SECONDS:
                    break
            yield function(task)
            done += 1
        else:
            return
    size = max(1, round(_BATCH_SECONDS * done / spent))
    batches = [tasks[start : start + size] for start in range(done, len(tasks), size)]
    with closing(local.LocalEngine(EngineSettings(workers=workers))) as engine:
        for results in engine.map(partial(_run_batch, function), batches):
            yield from results


def _run_batch(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return [function(task) for task in tasks]
