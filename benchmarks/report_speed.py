"""The CPU time of `sbevc fit --report`, with 200 resamples, against that of another checkout of the project.

    python benchmarks/report_speed.py OTHER_CHECKOUT [--repeats 2]

Each time is the least of the repeats, so that it leaves out compiling.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from daily_records import daily, moving_maxima

import sbevc

CASES = {
    "33 annual maxima": ["maxima.csv", "--margins", "gev-penalised", "--joint"],
    "33 years of days": ["days.csv", "--threshold", "0.95"],
}


def cpu_seconds(checkout, folder, arguments):
    command = [sys.executable, "-m", "sbevc", "fit", *arguments, "--report", "fit.html", "--workers", "1"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    rng, checkouts = np.random.default_rng(0), (args.other.resolve(), Path(__file__).resolve().parents[1])
    with tempfile.TemporaryDirectory() as folder:
        maxima = sbevc.GEV(10, 2, 0.1).ppf(sbevc.Gumbel(1.6).sample(33, rng=rng))
        pd.DataFrame(maxima, pd.RangeIndex(1991, 2024, name="year"), ["x", "y"]).to_csv(
            f"{folder}/maxima.csv"
        )
        days = daily(partial(moving_maxima, sbevc.Gumbel(1.3)), 0.1, rng, years=33)
        days.rename_axis("date").to_csv(f"{folder}/days.csv")
        for name, arguments in CASES.items():
            times = [
                [cpu_seconds(each, folder, arguments) for each in checkouts] for _ in range(args.repeats)
            ]
            other, own = np.min(times, axis=0)
            print(f"{name}: {own:.1f} s against {other:.1f} s, a ratio of {own / other:.2f}", flush=True)


if __name__ == "__main__":
    main()
