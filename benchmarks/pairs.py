"""What `sbevc pairs` spends outside its fits, how it agrees with the F-madogram, and its memory. Linux only.

python -m benchmarks.pairs [--rain FILE [--stations FILE]] [--size 2000] [--keep DIR]

With --rain, the real command fits that wide table with the default method on one worker, and its whole CPU
time, page included, is set against two things: a plain script that loops over the same pairs, and the time
inside `sbevc.fit` alone.

Then the real command reads a table of --size stations, and plans, stores, summarises and draws all of its
pairs. Only the fits are SIMULATED: an engine invents their numbers, and hands real shards to the driver.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from sbevc.execution import engines
from sbevc.execution.engines import Engine
from sbevc.execution.storage import store
from sbevc.execution.tasks import Receipt

SIMULATED = "from benchmarks.pairs import simulated_driver; simulated_driver()"
LOOP = """
import itertools, sys, warnings, pandas, sbevc
warnings.simplefilter("ignore")
frame = pandas.read_csv(sys.argv[1])
for pair in itertools.combinations(frame, 2):
    copula = sbevc.fit(frame[list(pair)]).copula
    copula.kendall_tau(), copula.upper_tail()
"""


def cpu_of(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def overhead(rain, stations, folder):
    import pandas as pd

    command = ["-m", "sbevc", "pairs", rain, "--workers", 1, *(["--stations", stations] if stations else [])]
    frame = pd.read_csv(rain)
    cpu_of(*command, "--out", folder / "warm", "--columns", ",".join(frame.columns[-4:]))  # fills the caches
    cpu = cpu_of(*command, "--out", folder / "rain")
    rows = pd.read_parquet(folder / "rain/pairs")
    print(f"{len(rows):,} pairs: {cpu:.1f} s of CPU")
    for name, seconds in [("a plain loop", cpu_of("-c", LOOP, rain)), ("sbevc.fit", rows["seconds"].sum())]:
        print(f"That is {cpu / seconds:.2f} times the {seconds:.1f} s of {name}")

    ranks = frame.rank() / (frame.count() + 1)
    nu = np.abs(ranks[rows["first"]].to_numpy() - ranks[rows["second"]].to_numpy()).mean(axis=0) / 2
    fitted, madogram = rows["extremal_coefficient"], (1 + 2 * nu) / (1 - 2 * nu)
    for name, check in [("the F-madogram", madogram), ("the same cut off at 2", np.minimum(madogram, 2))]:
        gap = fitted - check
        print(
            f"Against {name}: correlation {np.corrcoef(fitted, check)[0, 1]:.3f}, mean difference "
            f"{gap.mean():+.3f}, mean absolute {gap.abs().mean():.3f}, largest {gap.abs().max():.3f}"
        )


class Inventing(Engine):
    name, task_seconds, slots = "simulated", 4.0, 2

    def __init__(self, settings):
        pass

    def load(self, order, status):
        self.order = order

    def run(self, tasks):
        return [self.invent(task.indices) for task in tasks]

    def invent(self, indices):
        from sbevc.many_fits.pairs.network import stations_of

        network, rng = self.order.work.network, np.random.default_rng(indices[0])
        first, second = stations_of(np.array(indices))
        noisy = 2 - np.exp(-network.places.distance(first, second) / 200) + rng.normal(0, 0.05, len(indices))
        curves, p_values = rng.uniform(0.9, 1, (len(indices), 21)).astype("f4"), rng.random(len(indices))
        rows = [
            dict.fromkeys(("kendall_tau", "upper_tail", "asymmetry", "asymmetry_z", "seconds"), p)
            | {"first": network.names[i], "second": network.names[j], "n": 228, "status": "ok"}
            | {"extremal_coefficient": min(max(value, 1), 2), "madogram": value, "asymmetry_p": p}
            | {"independence_p": p}
            | {
                "pickands": curve,
                "warnings": f"DataWarning: {network.names[i]!r} drifts." if i % 9 == 0 else None,
            }
            for i, j, value, p, curve in zip(
                first, second, noisy.tolist(), p_values.tolist(), curves, strict=True
            )
        ]
        shard = self.order.output.shard(indices, rows)
        content = store.encode(shard.rows, shard.stamp)
        file = f"{shard.table}/{shard.name}{store.SUFFIX}", content
        return Receipt(len(rows), 0.001 * len(rows), len(content), file=file)

    def close(self):
        pass


def simulated_driver():
    from sbevc.cli import root

    engines.ENGINES["local"] = f"{__name__}:Inventing"
    root.main(sys.argv[1:], standalone_mode=False)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    print(f"The driver's peak memory: {peak / 1000:.0f} MB", file=sys.stderr)


def memory(size, folder):
    import pandas as pd

    rng, names = np.random.default_rng(0), [f"gauge {number:04d}" for number in range(size)]
    pd.DataFrame(rng.gumbel(20, 5, (228, size)).round(1), columns=names).to_csv(
        folder / "big.csv", index=False
    )
    places = {"station": names, "lon": rng.uniform(-4, 8, size), "lat": rng.uniform(43, 51, size)}
    pd.DataFrame(places).to_csv(folder / "places.csv", index=False)
    out = folder / "big"
    cpu = cpu_of(
        "-c", SIMULATED, "pairs", folder / "big.csv", "--stations", folder / "places.csv", "--out", out
    )
    stored = sum(path.stat().st_size for path in (out / "pairs").iterdir())
    print(
        f"{size:,} stations, {size * (size - 1) // 2:,} simulated fits: {cpu:.0f} s of CPU, "
        f"{stored / 1e6:.0f} MB of rows, a page of {(out / 'report.html').stat().st_size / 1e6:.2f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rain", help="a wide table with no dates and no gaps")
    parser.add_argument("--stations")
    parser.add_argument("--size", type=int, default=2000, help="0 skips the simulated network")
    parser.add_argument("--keep", help="a new folder in which to leave the results")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # pip leaves bytecode. In an environment without it, every process would compile SciPy's source again.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", f"{scratch}/bytecode")
        folder = Path(args.keep or scratch)
        folder.mkdir(exist_ok=True)
        if args.rain:
            overhead(args.rain, args.stations, folder)
        if args.size:
            memory(args.size, folder)


if __name__ == "__main__":
    main()
