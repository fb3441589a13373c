"""What a job gets from JobFolder. The jobs' own tests cover foreign, repeated and damaged shards."""

import pyarrow as pa
import pytest
from pydantic import BaseModel

from sbevc.execution.storage.job_folder import MISSING, JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.work import STATUSES, Shard
from sbevc.study.folder.editing import drop
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import OWN, assert_same_rows, read_rows, run_inline, write_spec

OK, FAILED = STATUSES.index("ok"), STATUSES.index("failed")


class ToyManifest(BaseModel):
    seed: int


class ToyFolder(JobFolder[ToyManifest]):
    manifest_file = "toy.json"
    manifest_type = ToyManifest
    newest_format = 1
    table = "cells"
    key = ("cell",)
    shape = (2, 2)
    schema = pa.schema([("cell", pa.int64()), ("status", pa.string())])

    def stamp_fault(self, shard):
        return None if shard.stamp == {"seed": self.manifest.seed} else "has another seed"

    def indices(self, rows):
        return rows["cell"].to_numpy()


def test_a_new_kind_of_job_resumes_and_drops_its_failed_rows(tmp_path):
    store = Store(tmp_path)
    with store.writing():
        assert ToyFolder.claim(store) is None
        ToyFolder(store, ToyManifest(seed=3)).write_manifest()
        for name, cells, statuses in [("a", [0, 1], ["ok", "failed"]), ("b", [3], ["failed"])]:
            store.commit(Shard("cells", name, pa.table({"cell": cells, "status": statuses}), {"seed": 3}))
        folder = ToyFolder(store, ToyFolder.claim(store))
        assert folder.statuses().tolist() == [[OK, FAILED], [MISSING, FAILED]]
        folder.drop_failed()
    assert folder.statuses().tolist() == [[OK, MISSING], [MISSING, MISSING]]
    assert store.shards("cells") == ["a"]
    with pytest.raises(ValueError, match=r"a\.parquet has another seed"):
        ToyFolder(store, ToyManifest(seed=4)).statuses()


def test_a_status_of_the_jobs_own_is_neither_missing_nor_a_success(tmp_path):
    store = Store(tmp_path)
    store.commit(Shard("cells", "a", pa.table({"cell": [0], "status": ["empty"]}), {"seed": 3}))
    folder = ToyFolder(store, ToyManifest(seed=3))
    assert folder.missing().tolist() == [[False, True], [True, True]]
    assert not folder.has_successes()


@pytest.mark.filterwarnings("ignore:.* failed on")
def test_a_studys_stamps_forget_a_method_whose_failed_rows_are_dropped(tmp_path):
    broken, out = f"{OWN}:exits", tmp_path / "out"
    before = read_rows(run_inline(write_spec(tmp_path), out, methods=["cfg", broken]))
    store = Store(out)
    with store.writing():
        StudyFolder.open(store).drop_failed()
    drop(out, broken)
    assert_same_rows(read_rows(out), before[before["method"] == "cfg"])
