"""The paper's model of the two masses, step by step. It doubles as a worked example of the package."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import ExtremeValueCopula, Survival
from sbevc.estimators import get_method
from sbevc.inference import HypothesisTest, extreme_value_test
from sbevc.margins import SplineMargin, pseudo_observations
from sbevc.model import Comparison, Fit, compare, fit

PAPER_OPTIONS: dict[str, Any] = {"penalty": 1e-5, "size": 13, "grid": 80, "williamson_grid": 200}


@dataclass(frozen=True)
class MassModel:
    """Everything but the posterior. `methods` runs from the best cross-validated score to the worst."""

    masses: Array
    margin: SplineMargin
    tests: dict[str, HypothesisTest]
    methods: dict[str, Comparison]
    symmetrised: Fit

    def fit(self, method: str) -> Fit:
        result = self.methods[method]
        if result.fit is None:
            raise RuntimeError(f"{method} could not fit the masses: {result.error}")
        return result.fit

    def simulate(self, method: str, n: int, rng: int) -> Array:
        """Draw (primary, secondary) masses: the larger and smaller of an exchangeable pair."""
        copula = self.symmetrised.copula if method == "sbevc-paper" else self.fit(method).copula
        pairs = self.margin.ppf(copula.sample(n, rng=rng))
        return np.column_stack([pairs.max(axis=1), pairs.min(axis=1)])


def read_masses() -> Array:
    """The primary and secondary mass of each event, in solar masses. The file credits its sources."""
    lines = files(__package__).joinpath("gwtc_masses.csv").read_text(encoding="utf-8").splitlines()
    _header, *rows = (line for line in lines if not line.startswith("#"))
    return np.loadtxt(rows, delimiter=",", usecols=(2, 3))


def build_model(seed: int) -> MassModel:
    # The primary mass is the larger by definition. Listing each event in both orders lifts that constraint,
    # and leaves one margin to fit.
    masses = read_masses()
    mirrored = np.vstack([masses, masses[:, ::-1]])
    event = np.tile(np.arange(len(masses)), 2)
    margin = SplineMargin.fit(mirrored[:, 0], support=(1, 100), size=17, penalty=10)

    # The copula sees ranks, not that margin. The masses cling together when small, so the extreme-value
    # copula is that of the survival transform.
    ranks = pseudo_observations(mirrored, ties="max")
    tests = {
        "as_in_paper": extreme_value_test(ranks, survival=True, ties=False),
        "allowing_for_ties": extreme_value_test(ranks, survival=True, resamples=1000, rng=seed),
        "without_survival_transform": extreme_value_test(ranks, ties=False),
    }

    # A held-out row would be easy to predict from its mirror image, so folds keep an event together.
    comparisons = compare(
        ranks,
        ["sbevc-paper", "sbevc", "cobs", *_if_installed("cobs-r"), "gumbel"],
        margins="uniform",
        survival=True,
        folds=10,
        groups=event,
        options={"sbevc-paper": PAPER_OPTIONS},
        rng=seed,
    )
    for result in comparisons:
        if result.error:
            warnings.warn(f"{result.method} has no cross-validated score: {result.error}", stacklevel=2)

    symmetrised = fit(ranks, "sbevc-paper", "uniform", survival=True, symmetric=True, **PAPER_OPTIONS)
    return MassModel(masses, margin, tests, {result.method: result for result in comparisons}, symmetrised)


def point_loglik(fitted: Fit) -> float:
    """The paper scores a tied row at its rank, where `Fit.loglik` averages over the ranks that it shares."""
    return float(fitted.copula.logpdf(*fitted.pseudo_observations.T).sum())


def interpolated_loglik(fitted: Fit) -> float:
    """The log-likelihood with A interpolated by a cubic spline, as the paper does for COBS."""
    t = np.linspace(0, 1, 1001)
    copula = Survival(_Interpolated(CubicSpline(t, fitted.copula.pickands(t))))
    return float(copula.logpdf(*fitted.pseudo_observations.T).sum())


@dataclass(frozen=True)
class _Interpolated(ExtremeValueCopula):
    spline: CubicSpline

    def _pickands(self, t: Array, derivative: int) -> Array:
        return self.spline(t, derivative)


def _if_installed(method: str) -> list[str]:
    with suppress(InputError):
        get_method(method).require()
        return [method]
    return []
