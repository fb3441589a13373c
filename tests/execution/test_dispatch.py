import numpy as np
import pyarrow as pa
import pytest

from sbevc.execution import dispatch
from sbevc.execution.storage.locations import join
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order, Receipt
from sbevc.execution.work import EngineError, Output, Shard, Work
from tests.study.helpers import InlineEngine


class Squares(Work, Output):
    def __init__(self, table):
        self.table = table

    def row(self, index):
        return index**2

    def describe(self, index):
        return f"square {index}"

    def shard(self, indices, rows):
        return Shard(self.table, str(indices[0]), pa.table({"square": rows}), {})

    def tally(self, rows):
        return sum(rows)


def squares(store, table):
    return sorted(value for shard in store.scan(table) for value in shard.rows["square"].to_pylist())


def test_a_first_pass_and_then_the_missing_rows_are_filled_on_one_engine(tmp_path):
    store, engine, counts, tallies = Store(tmp_path), InlineEngine(), [], []
    first, main = Squares(".scratch"), Squares("main")

    def begin():
        dispatch.fill(store, engine, np.ones(3, dtype=bool), lambda: Order(first, first), total=3)
        return Order(main, main, most_rows=2)

    with store.writing():
        missing, progress = np.arange(10) % 2 == 1, lambda *count: counts.append(count)
        dispatch.fill(store, engine, missing, begin, total=10, progress=progress, on_shard=tallies.append)
        assert squares(store, ".scratch") == [0, 1, 4]
        store.delete_folder(".scratch")
    assert store.sizes(".scratch") == {}
    assert squares(store, "main") == [1, 9, 25, 49, 81]
    assert (counts[0], counts[-1], sum(tallies)) == ((5, 10), (10, 10), 165)
    assert max(np.diff([done for done, _ in counts])) <= 2


def test_a_folder_is_not_touched_with_nothing_to_do_or_no_engine(tmp_path):
    def start():
        raise EngineError("no cluster")

    engine = InlineEngine()
    dispatch.fill(Store(tmp_path), engine, np.zeros(3, dtype=bool), pytest.fail, total=3)
    engine.start = start
    with pytest.raises(EngineError):
        dispatch.fill(Store(tmp_path), engine, np.ones(3, dtype=bool), pytest.fail, total=3)


def test_executors_keep_their_permit_for_the_whole_run_and_no_longer(tmp_path):
    store = Store(tmp_path)
    with store.writing():
        first, second = store.delegate(), store.delegate()
        first.write_bytes("tile", b"abcdef")
        assert (second.read_bytes("tile", 2, 3), second.read_bytes("tile", 4)) == (b"cde", b"ef")
    with store.writing():
        store.delegate()
        with pytest.raises(OSError, match="does not see this run"):
            first.write_bytes("tile", b"late")


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_tasks_cover_each_missing_row_once(share):
    rng = np.random.default_rng(1)
    missing = rng.random((50, 40)) < share
    plan, indices = dispatch.Planner(missing, InlineEngine(), 50_000, None), []
    while plan.unplanned:
        task = plan.take(int(rng.integers(1, 30)))
        assert task.size == len(task.indices)
        indices += task.indices
    assert indices == np.flatnonzero(missing).tolist()


@pytest.mark.parametrize("executor_writes", [False, True])
def test_thousands_of_cores_get_long_tasks_unless_the_driver_must_hold_their_rows(executor_writes):
    engine = InlineEngine()
    engine.executor_writes, engine.driver_seconds = executor_writes, 0.02
    engine.tasks_in_flight = lambda slots: 2 * slots
    plan = dispatch.Planner(np.broadcast_to(True, 60_000_000), engine, 50_000, None)
    assert plan.shape(5000, elapsed=0) == (1, dispatch.PILOT_TASKS)
    plan.record(Receipt(rows=10_000, seconds=100, shard_bytes=8_000_000))
    size, tasks = plan.shape(5000, elapsed=10)
    if executor_writes:
        assert size * 0.01 >= 5000 * engine.driver_seconds
        assert tasks == 10_000
    else:
        assert 0 < 800 * size * tasks <= dispatch.BYTES_IN_FLIGHT


@pytest.mark.parametrize(
    ("folder", "joined"),
    [
        ("s3://b/x/", "s3://b/x/demo"),
        ("s3a://b?region=eu-west-1", "s3a://b/demo?region=eu-west-1"),
        ("s3://b/x/?endpoint_override=http://host/", "s3://b/x/demo?endpoint_override=http://host/"),
        ("/results/", "/results/demo"),
        ("why?", "why?/demo"),
    ],
)
def test_a_name_is_joined_to_a_folder_or_uri(folder, joined):
    assert join(folder, "demo") == joined
