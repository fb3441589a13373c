"""What runs in Spark's Python workers. Each keeps its order, and its sandbox, from task to task."""

import pickle
import queue
import tempfile
from pathlib import Path

from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task, run_task
from sbevc.execution.work import WorkerError

_orders: dict[str, Order] = {}
_sandboxes: dict[str, queue.SimpleQueue[Sandbox]] = {}


def execute(parcel: str, task: Task) -> Receipt:
    """A parcel is a pickled order. Those whose names agree up to the first dot have the same work."""
    work_id = parcel.partition(".")[0]
    if parcel not in _orders:
        from pyspark import SparkFiles

        path = Path(SparkFiles.get(parcel))
        order = pickle.loads(path.read_bytes())
        if work_id not in _sandboxes:
            while _sandboxes:  # an earlier run's, in a session that has outlived it
                _sandboxes.popitem()[1].get().close()
            code = order.code
            if code is not None:
                code = code.unpacked(tempfile.mkdtemp(prefix="sbevc-", dir=path.parent))  # Spark clears it
            _sandboxes[work_id] = queue.SimpleQueue()
            _sandboxes[work_id].put(Sandbox(order.work, code))
        _orders.clear()
        _orders[parcel] = order
    try:
        return run_task(_orders[parcel], task, _sandboxes[work_id])
    except WorkerError as fault:
        return Receipt(fault=fault)
