"""How the time of `sbevc grid` grows with the cells, and what the chunks of its input cost. Linux only.

python -m benchmarks.grid [--cells 50000] [--per-year 365] [--sparse 200] [--engine spark] [--scratch DIR]

The real command runs with one worker on compressed files of 30 years of two variables: with --cells and with
a tenth as many, each once chunked by whole maps, as archives are, and once by small squares of all times.
One cell in --sparse has data, with a Gumbel copula whose parameter rises from west to east. The rest hold
NaN, which must be read all the same, so that the fits do not hide the cost of reading. Each cell with data is
fitted by its annual maxima, with the default method.

It exits with 1 if ten times the cells take over 12 times as long on whole maps, if those take over twice as
long as the squares, or if the driver needs over 1 GB.
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

YEARS, SQUARE = 30, 10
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
        steps, rows, columns = (1, side, side) if chunks == "maps" else (times, SQUARE, SQUARE)
        at_once = max(steps, per_year)
        for j, name in enumerate(("rain", "surge")):
            storage = {"chunksizes": (steps, rows, columns), "zlib": True, "complevel": 1}
            variable = file.createVariable(name, "f4", ("time", "lat", "lon"), **storage)
            variable.set_auto_mask(False)
            for start, row in product(range(0, times, at_once), range(0, side, rows)):
                slab = np.full((at_once, min(rows, side - row) * side), np.nan, "f4")
                inside = (filled >= row * side) & (filled < (row + rows) * side)
                uniform = values[inside, start : start + at_once, j].T.clip(max=1 - 1e-7)
                slab[:, filled[inside] - row * side] = -np.log1p(-uniform)
                variable[start : start + at_once, row : row + rows] = slab.reshape(at_once, -1, side)
    return 2 ** (1 / theta)


def measure(side, chunks, args, folder):
    """Returns the CPU seconds of the driver and its worker, and the driver's peak memory in MB."""
    import pandas as pd

    file, out = folder / f"{chunks}{side}.nc", folder / f"{chunks}{side}"
    truth = write_field(file, side, args.sparse, chunks, args.per_year)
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
        f"{side**2:,} cells in {chunks}, {8e-9 * side**2 * YEARS * args.per_year:.2f} GB uncompressed, "
        f"{len(fitted):,} fitted: "
        f"{cpu:.1f} s of CPU, of which {fitted['seconds'].sum():.1f} s in fits; "
        f"the driver's peak memory {peak:.0f} MB; "
        f"the coefficient's mean error {errors.mean():+.3f} (standard error {errors.sem():.3f})",
        flush=True,
    )
    return cpu, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=50_000)
    parser.add_argument("--sparse", type=int, default=200)
    parser.add_argument("--per-year", type=int, default=365)
    parser.add_argument("--engine", choices=["local", "spark"], default="local")
    parser.add_argument("--scratch", help="a folder with room for the largest file, uncompressed")
    args = parser.parse_args()
    small, large = int(np.sqrt(args.cells / 10)), int(np.ceil(np.sqrt(args.cells)))
    seconds, peaks = {}, {}
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        for case in product((small, large), ("maps", "squares")):
            seconds[case], peaks[case] = measure(*case, args, Path(folder))
    growth = seconds[large, "maps"] / seconds[small, "maps"]
    cost = max(seconds[side, "maps"] / seconds[side, "squares"] for side in (small, large))
    print(f"On whole maps, {(large / small) ** 2:.1f} times the cells took {growth:.1f} times as long")
    print(f"Whole maps took at most {cost:.2f} times as long as squares")
    sys.exit(int(growth > 12 or cost > 2 or max(peaks.values()) > 1000))


if __name__ == "__main__":
    main()
