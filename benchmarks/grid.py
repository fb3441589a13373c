"""What `sbevc grid` needs for a large file, and how its time grows with the cells. Linux only.

python -m benchmarks.grid [--gigabytes 10] [--parts 3] [--chunks maps] [--per-year 365] [--scratch DIR]

The real command runs with one worker on uncompressed files of 30 years of two daily variables, the largest of
--gigabytes and each other a quarter of the next. One cell in --sparse has data, with a Gumbel copula whose
parameter rises from west to east. The rest hold NaN, which takes the same room and must be read all the same.
Each cell with data is fitted by its annual maxima, with the default method.

With --chunks maps each chunk holds one day of the whole grid, as models write them, and is compressed.
With --per-year 1 the series are short, so that a small file has very many cells.
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

YEARS = 30
DRIVER = """
import sys
from pathlib import Path
from sbevc.cli import root
root.main(sys.argv[1:], standalone_mode=False)
print(Path("/proc/self/status").read_text())
"""


def write_field(path, side, sparse, chunks, per_year):
    """Returns the true extremal coefficient of each cell."""
    import netCDF4

    import sbevc

    times = YEARS * per_year
    rng, theta = np.random.default_rng(0), np.tile(np.linspace(1, 3, side), side)
    filled = rng.permutation(side**2)[: side**2 // sparse]
    values = np.array([sbevc.Gumbel(theta[cell]).sample(times, rng=rng) for cell in filled], "f4")
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for name, coordinate in [
            ("time", np.arange(times) * 365 / per_year),
            ("lat", np.arange(side) / 10),
            ("lon", np.arange(side) / 10),
        ]:
            file.createDimension(name, len(coordinate))
            file.createVariable(name, "f8", name)[:] = coordinate
        file["time"].setncatts({"units": "days since 1991-01-01", "calendar": "noleap"})
        storage = {"chunksizes": (1, side, side), "zlib": True, "complevel": 1} if chunks == "maps" else {}
        year = np.full((per_year, side**2), np.nan, "f4")
        for j, name in enumerate(("rain", "surge")):
            variable = file.createVariable(name, "f4", ("time", "lat", "lon"), **storage)
            variable.set_auto_mask(False)
            for start in range(0, times, per_year):
                year[:, filled] = -np.log1p(-values[:, start : start + per_year, j].T.clip(max=1 - 1e-7))
                variable[start : start + per_year] = year.reshape(per_year, side, side)
    return 2 ** (1 / theta)


def measure(side, args, folder):
    import pandas as pd

    file, out = folder / "field.nc", folder / f"out{side}"
    truth = write_field(file, side, args.sparse, args.chunks, args.per_year)
    options = ["--block", "year", "--workers", "1", "--engine", args.engine, "--out", str(out)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    status = subprocess.run(
        [sys.executable, "-c", DRIVER, "grid", str(file), *options],
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    ).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    fitted = pd.read_parquet(out / "cells").dropna(subset="extremal_coefficient")
    errors = fitted["extremal_coefficient"] - truth[fitted["cell_number"]]
    peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1000
    print(
        f"{file.stat().st_size / 1e9:.2f} GB, {side**2:,} cells, {len(fitted):,} fitted: "
        f"{cpu:.1f} s of CPU, of which {fitted['seconds'].sum():.1f} s in fits; "
        f"the driver's peak memory {peak:.0f} MB; "
        f"the coefficient's mean error {errors.mean():+.3f} (standard error {errors.sem():.3f})",
        flush=True,
    )
    file.unlink()
    return cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=10, help="before any compression")
    parser.add_argument("--parts", type=int, default=3, help="how many sizes")
    parser.add_argument("--sparse", type=int, default=200)
    parser.add_argument("--chunks", choices=["none", "maps"], default="none")
    parser.add_argument("--per-year", type=int, default=365)
    parser.add_argument("--engine", choices=["local", "spark"], default="local")
    parser.add_argument("--scratch", help="a folder with room for the largest file")
    args = parser.parse_args()
    largest = np.sqrt(args.gigabytes * 1e9 / (2 * 4 * YEARS * args.per_year))
    sides = np.ceil(largest / 2.0 ** np.arange(args.parts))[::-1].astype(int)
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        seconds = [measure(int(side), args, Path(folder)) for side in sides]
    # Differences leave out what any run spends on starting and on its page.
    for side, each in zip(sides[1:], np.diff(seconds) / np.diff(sides**2), strict=True):
        print(f"Up to {side**2:,} cells, each further thousand took {1000 * each:.2f} s")


if __name__ == "__main__":
    main()
