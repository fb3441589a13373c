"""Peak memory of summarising and reporting a large study, whose rows are a small real study's with noise.

python benchmarks/summary_memory.py [--rows 1000000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import pyarrow as pa

import sbevc.study
from sbevc.execution.storage.store import Store
from sbevc.study.folder.manifest import stamp_of
from sbevc.study.folder.shards import SCHEMA, shard_of
from sbevc.study.folder.study_folder import MANIFEST, StudyFolder

REPLICATES_PER_SHARD = 10
COMMANDS = {
    "sbevc.study.summarise": ["-c", "import sys, sbevc.study; sbevc.study.summarise(sys.argv[1])"],
    "sbevc study report": ["-m", "sbevc", "study", "report"],
}


def inflate(folder, size):
    """Add jittered copies of the first shards' rows, as further replicates."""
    store, rng = Store(folder), np.random.default_rng(1)
    rows = sbevc.study.load(folder)
    stamp = stamp_of(StudyFolder.open(folder).manifest)
    copies = -(-size // len(rows))
    for copy in range(1, copies):
        more = rows.assign(
            replicate=rows["replicate"] + copy * REPLICATES_PER_SHARD,
            ise=rows["ise"] * rng.lognormal(0, 0.1, len(rows)),
            pickands=list(np.stack(rows["pickands"]) * rng.normal(1, 1e-3, (len(rows), 1))),
        )
        store.commit(shard_of(pa.Table.from_pandas(more, SCHEMA), stamp, "copy"))
    manifest = store.read_json(MANIFEST)
    manifest["replicates"] = manifest["runs"][0]["replicates"] = copies * REPLICATES_PER_SHARD
    store.write_json(MANIFEST, manifest)
    return copies * len(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        sbevc.study.run("rmise", folder, methods=["cfg", "pickands"], replicates=REPLICATES_PER_SHARD, seed=1)
        print(f"{inflate(folder, args.rows):,} rows")
        for name, command in COMMANDS.items():
            started = time.perf_counter()
            process = subprocess.Popen([sys.executable, *command, folder], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"{name} failed")
            wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
            print(f"{name}: peak {usage.ru_maxrss / 1024:.0f} MiB, {wall:.0f} s wall, {cpu:.0f} s CPU")


if __name__ == "__main__":
    main()
