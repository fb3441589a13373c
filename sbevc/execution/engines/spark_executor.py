"""What runs in Spark's Python workers. Each keeps its order, and its sandbox, from task to task."""

import pickle
import queue
import tempfile
from dataclasses import replace
from pathlib import Path

from sbevc.execution.code import Code, unpack
from sbevc.execution.sandbox import Sandbox
from sbevc.execution.tasks import Order, Receipt, Task, run_task

_orders: dict[str, Order] = {}
_sandboxes: dict[str, queue.SimpleQueue[Sandbox]] = {}


def pack(order: Order) -> bytes:
    """The one file that each executor fetches."""
    return pickle.dumps((replace(order, code=Code()), order.code.portable()))


def execute(parcel: str, task: Task) -> Receipt:
    """Parcels whose names agree up to the first dot have the same work."""
    work_id = parcel.partition(".")[0]
    if parcel not in _orders:
        from pyspark import SparkFiles

        path = Path(SparkFiles.get(parcel))
        order, files = pickle.loads(path.read_bytes())
        if work_id not in _sandboxes:
            while _sandboxes:  # an earlier run's, in a session that has outlived it
                _sandboxes.popitem()[1].get().close()
            folder = tempfile.mkdtemp(prefix="sbevc-", dir=path.parent)  # Spark clears it away
            unpack(files, Path(folder))
            _sandboxes[work_id] = queue.SimpleQueue()
            _sandboxes[work_id].put(Sandbox(order.work, lambda: [folder]))
        _orders.clear()
        _orders[parcel] = order
    return run_task(_orders[parcel], task, _sandboxes[work_id])
