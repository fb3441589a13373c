"""Fit the default estimator to many awkward samples, and count what goes wrong.

python benchmarks/robustness.py [FITS] [SEED] [WORKERS]
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

import sbevc
from sbevc.copulas.williamson_copulas import random_spline_copula

T = np.linspace(0, 1, 1001)


def random_copula(rng: np.random.Generator) -> sbevc.ExtremeValueCopula:
    strength = np.exp(rng.uniform(-3, 5))
    families = [
        sbevc.Independence(),
        sbevc.Gumbel(1 + strength),
        sbevc.Galambos(strength),
        sbevc.HuslerReiss(strength),
        sbevc.TEV(rng.uniform(-0.9, 0.999), rng.uniform(0.5, 10)),
        random_spline_copula(rng),
        sbevc.Gumbel(1e6),  # with Khoudraji's parameters, all but a Marshall-Olkin copula
    ]
    copula = families[rng.integers(len(families))]
    return sbevc.Khoudraji(copula, *rng.uniform(0.05, 1, 2)) if rng.random() < 0.4 else copula


def awkward_sample(rng: np.random.Generator) -> tuple[np.ndarray, str]:
    """Data and the margins to fit them with. Some are tied, and some follow no extreme-value copula."""
    n = int(10 * 300 ** rng.random() ** 2)
    copula = random_copula(rng)
    if rng.random() < 0.2:
        copula = sbevc.Mixture((copula, random_copula(rng)), (0.5, 0.5))
    data, twist = copula.sample(n, rng=rng), rng.integers(20)
    if twist == 0:
        data[:, 1] = 1 - data[:, 1]
    elif twist == 1:
        data = 1 - data
    elif twist == 2:
        data[:, 1] = data[:, 0]
        data[: rng.integers(3), 1] = 0.5
    elif twist == 3:
        data[0] = 1e-300, 1 - 1e-16
    elif twist == 4:
        data = data[rng.integers(n, size=n)]
    elif twist == 11:
        data = np.maximum(data, np.quantile(data, rng.uniform(0, 0.8), axis=0))
    elif twist < 11:
        levels = rng.choice([2, 3, 5, 10, 30, 100], size=2)
        data = (np.floor(data * levels) + 0.5) / levels
        data[:2] = 0.5 / levels, 1 - 0.5 / levels  # no column is constant
    return data, "ranks" if rng.random() < 0.6 else "uniform"


def outcome(seed: tuple[int, int]) -> str:
    data, margins = awkward_sample(np.random.default_rng(seed))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", sbevc.DataWarning)
    try:
        fit = sbevc.fit(data, margins=margins)
        values = fit.copula.pickands(T)
        if not np.isfinite([*values, fit.loglik, fit.copula.kendall_tau()]).all():
            return "not finite"
    except Exception as error:
        return f"raised {error!r}"
    if np.diff(values, 2).min() < -1e-11:
        return "not convex"
    return "ok" if fit.converged else "valid, and reported as not converged"


if __name__ == "__main__":
    fits = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 20261218
    workers = int(sys.argv[3]) if len(sys.argv) > 3 else None
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        outcomes = list(pool.map(outcome, [(seed, index) for index in range(fits)], chunksize=50))
    for name, count in Counter(outcomes).most_common():
        print(f"{count:6d}  {name} (first: sample {outcomes.index(name)})")
