"""The default estimator from 150 rows to a million, joint fits, and every estimator and R's evd, on one core.

python -m benchmarks.speed [--samples 3] [--methods gumbel cfg] [--million]
"""

import argparse
import resource
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import sbevc
from sbevc.data.sample import Sample
from sbevc.estimators import METHODS
from sbevc.estimators.binned_sample import PolarSample
from sbevc.estimators.full_likelihood.candidate import starting_candidates
from sbevc.margins.ranks import ranked_sample, uniform_sample
from tests.estimators.full_likelihood.numpy_likelihood import observation_logliks

T = np.linspace(0, 1, 101)
TRUTHS = [
    sbevc.Khoudraji(sbevc.Gumbel(theta), beta=beta) for theta in (1.1, 1.5, 2, 3, 4) for beta in (0.5, 1)
]

EVD_MODELS = {
    "gumbel": "log",
    "galambos": "neglog",
    "husler-reiss": "hr",
    "asymmetric-gumbel": "alog",
    "asymmetric-galambos": "aneglog",
}
# The margins are held at standard Gumbel, so R fits the same parameters as we do. It prints seconds per fit.
EVD_SCRIPT = """
rows <- matrix(scan("stdin", quiet = TRUE), ncol = 2, byrow = TRUE)
samples <- split.data.frame(-log(-log(rows)), (seq_len(nrow(rows)) - 1) %/% 1000)
fit <- function(x, model) try(suppressWarnings(evd::fbvevd(
    x, model, loc1 = 0, scale1 = 1, shape1 = 0, loc2 = 0, scale2 = 1, shape2 = 0)), silent = TRUE)
invisible(loadNamespace("evd"))
for (model in commandArgs(TRUE)) {
    fit(samples[[1]], model)
    cat(sum(system.time(for (x in samples) fit(x, model))[1:2]) / length(samples), "")
}
"""


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def fit_and_evaluate(data: np.ndarray, method: str = "sbevc") -> None:
    """Evaluating A counts, so that no method gains by putting work off."""
    sbevc.fit(data, method=method).copula.pickands(T)


def estimate_and_evaluate(sample: Sample, method: str) -> None:
    """The estimator alone, as studies and the bootstrap call it, without the checks of `sbevc.fit`."""
    METHODS[method](sample).copula.pickands(T)


def million() -> None:
    """It should stay under 13 times. The number of Newton steps varies, so three copulas are summed."""
    for margins in ("uniform", "ranks"):
        fit = partial(sbevc.fit, margins=margins)
        fit(TRUTHS[4].sample(1000, rng=0))
        small, large = (
            np.array([seconds(partial(fit, truth.sample(n, rng=0))) for truth in TRUTHS[3:10:3]])
            for n in (100_000, 1_000_000)
        )
        print(
            f"a million, {margins}: {large.mean():.1f} s, {large.sum() / small.sum():.1f} times 100,000; "
            f"for each copula {np.round(large / small, 1)}"
        )


def default_method() -> None:
    fit_and_evaluate(TRUTHS[4].sample(1000, rng=0))
    print(f"fit, n = 10,000: {seconds(partial(fit_and_evaluate, TRUTHS[4].sample(10_000, rng=0))):.3f} s")
    million()
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")
    copula = sbevc.fit(TRUTHS[4].sample(1000, rng=0)).copula
    print(f"a million draws from a fit: {seconds(lambda: copula.sample(1_000_000, rng=0)):.2f} s")
    small = sbevc.fit(TRUTHS[4].sample(150, rng=0))
    print(f"a band at n = 150: {seconds(lambda: small.band(T, rng=0)):.1f} s")


def coarse_data() -> None:
    default = METHODS["sbevc"]
    cases = {
        "n = 1,000": lambda truth: [ranked_sample(truth.sample(1000, rng=2))],
        "the same, rounded to 20 levels": lambda truth: [
            ranked_sample(np.floor(20 * truth.sample(1000, rng=2)))
        ],
        "30 years of days over 0.95, both classes": partial(both_classes, 10_957),
    }
    print()
    times = {}
    for name, make in cases.items():
        times[name] = sum(seconds(partial(default, sample), 3) for truth in TRUTHS for sample in make(truth))
        print(
            f"{name}: {1e3 * times[name] / len(TRUTHS):.1f} ms ({times[name] / times['n = 1,000']:.1f} times)"
        )
    million = sum(seconds(partial(default, sample)) for sample in both_classes(1_000_000, TRUTHS[4]))
    print(f"a million rows over 0.95, both classes: {million:.2f} s")


def both_classes(n: int, truth: sbevc.Copula) -> list[Sample]:
    censored = ranked_sample(truth.sample(n, rng=2)).censored(0.95)
    return [censored, censored.flipped()]


def joint_against_separate() -> None:
    """Margins and copula together, over the same fit with separate GEV margins. It should stay under 15."""
    records = {
        "50 years": lambda truth: gev_record(truth, 50, 50),
        "30 beside 100": lambda truth: gev_record(truth, 30, 100),
        "50, rounded": lambda truth: gev_record(truth, 50, 50).round(),
        "n = 1,000": lambda truth: gev_record(truth, 1000, 1000),
    }
    print(f"\n{'joint over separate':<22}" + "".join(f"{name:>15}" for name in records))
    for method in (name for name, entry in METHODS.items() if entry.uses_bounds):
        fit = partial(sbevc.fit, method=method, margins="gev")
        fit(records["50, rounded"](TRUTHS[4]), joint=True)
        ratios = []
        for make in records.values():
            spent = [
                [seconds(partial(fit, data, joint=joint)) for joint in (False, True)]
                for data in map(make, TRUTHS)
            ]
            separate, together = np.sum(spent, axis=0)
            ratios.append(together / separate)
        print(f"{method:<22}" + "".join(f"{ratio:>15.1f}" for ratio in ratios))


def gev_record(truth: sbevc.Copula, short: int, long: int) -> np.ndarray:
    record = sbevc.GEV(10, 3, 0.1).ppf(truth.sample(long, rng=3))
    record[short:, 0] = np.nan
    return record


def evd_seconds(samples: list[np.ndarray]) -> dict[str, float]:
    """The time of evd::fbvevd on the samples' ranks, for each family that it shares with us."""
    if shutil.which("Rscript"):
        ranks = np.concatenate([sbevc.pseudo_observations(sample) for sample in samples])
        command = ["Rscript", "-e", EVD_SCRIPT, *EVD_MODELS.values()]
        run = subprocess.run(command, input=" ".join(map(str, ranks.flat)), capture_output=True, text=True)
        if run.returncode == 0:
            return dict(zip(EVD_MODELS, map(float, run.stdout.split()), strict=True))
    print("evd::fbvevd is left out: it needs R and its package evd")
    return {}


def compiled_against_numpy() -> None:
    rows = PolarSample.of(uniform_sample(TRUTHS[4].sample(1000, rng=0)))
    model = starting_candidates(rows.binned(ranks_too=False, both_orders=False)[0], 0.4, swapped=False)[1]
    compiled = seconds(partial(model.likelihood, model.start), 2000)
    arrays = seconds(partial(observation_logliks, model, model.start), 2000)
    print(f"\none evaluation, compiled, with gradient and information: {1e6 * compiled:.0f} us")
    print(
        f"one evaluation in NumPy, value alone: {1e6 * arrays:.0f} us ({arrays / compiled:.1f} times as long)"
    )


def side_by_side(per_truth: int, methods: list[str]) -> None:
    samples = [truth.sample(1000, rng=[1, i, j]) for i, truth in enumerate(TRUTHS) for j in range(per_truth)]
    times: dict[str, list[tuple[float, float]]] = {}
    for method in dict.fromkeys(["sbevc", *methods]):
        try:
            fit_and_evaluate(samples[0], method)
            times[method] = []
        except ValueError as error:
            print(f"{method} is left out: {error}")
    # Short turns expose every method to the same drift in the machine's speed.
    for turn in range(per_truth):
        for method, spent in times.items():
            for sample in samples[turn::per_truth]:
                alone = partial(estimate_and_evaluate, ranked_sample(sample), method)
                spent.append((seconds(partial(fit_and_evaluate, sample, method)), seconds(alone)))
    evd, default = evd_seconds(samples), np.mean(times["sbevc"], axis=0)
    headings = ("ms per fit", "over sbevc", "alone, ms", "over sbevc", "evd, ms", "over evd")
    print(f"\n{'n = 1000':<22}" + "".join(f"{heading:>12}" for heading in headings))
    for method, spent in times.items():
        means = np.mean(spent, axis=0)
        columns = [*zip(means, means / default, strict=True)]
        if method in evd:
            columns.append((evd[method], means[0] / evd[method]))
        print(f"{method:<22}" + "".join(f"{1e3 * mean:>12.1f}{ratio:>12.2f}" for mean, ratio in columns))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3, help="samples from each of the paper's ten copulas")
    parser.add_argument("--methods", nargs="+", default=list(METHODS), help="those to time beside sbevc")
    parser.add_argument("--million", action="store_true", help="time only the fits to a million rows")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    with threadpool_limits(1):
        if arguments.million:
            sys.exit(million())
        default_method()
        coarse_data()
        joint_against_separate()
        compiled_against_numpy()
        side_by_side(arguments.samples, arguments.methods)
