"""What `sbevc.fit` adds to its estimator, and what a band costs, in CPU time.

python benchmarks/fit_overhead.py
"""

import resource
import time

import sbevc
from sbevc.estimators import get_method


def seconds(function, *arguments, repeats=1):
    started = time.process_time()
    for _ in range(repeats):
        function(*arguments)
    return (time.process_time() - started) / repeats


def main():
    truth = sbevc.Gumbel(2)
    sbevc.fit(truth.sample(100, rng=0))  # Loads the compiled kernels.
    for n, repeats in (1000, 50), (1_000_000, 1):
        data = truth.sample(n, rng=0)
        alone = seconds(get_method("sbevc"), sbevc.pseudo_observations(data), repeats=repeats)
        whole = seconds(sbevc.fit, data, repeats=repeats)
        print(
            f"n = {n}: estimator {1000 * alone:.1f} ms, fit {1000 * whole:.1f} ms, ratio {whole / alone:.2f}"
        )
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    print(f"band at n = 150: {seconds(sbevc.fit(truth.sample(150, rng=0)).band, 0.5):.1f} s")


if __name__ == "__main__":
    main()
