import numpy as np
import pytest

from sbevc.execution import dispatch
from sbevc.execution.storage.locations import join
from sbevc.execution.tasks import Receipt
from tests.study.helpers import InlineEngine


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_tasks_cover_each_missing_row_once(share):
    rng = np.random.default_rng(1)
    missing = rng.random((50, 40)) < share
    plan, indices = dispatch.Planner(missing, InlineEngine()), []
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
    plan = dispatch.Planner(np.broadcast_to(True, 60_000_000), engine)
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
