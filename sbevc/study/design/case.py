"""One replicate of one scenario as methods and metrics see it, and the true values that they aim at."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from sbevc._arrays import Array
from sbevc.copulas import ExtremeValueCopula
from sbevc.data.sample import Sample
from sbevc.margins.transform import fit_marginals, to_sample
from sbevc.study.design.data_generation import DAYS
from sbevc.study.design.scenario import Scenario
from sbevc.study.design.truth import generator

LEVEL = 0.95

DAILY_MARGINS = ("gpd", "gpd-mle")  # Daily records take these, and no other scenario does.
# Rises when the margins' fit changes, and with it what every method is given. Others have revision 1.
MARGIN_REVISIONS = {"gev-penalised": 2}

# The rare joint events of the `tails` study: passing both 10-year return levels, both 100-year levels, and a
# 100-year with a 1-year level. CHANCES has each column's daily probability of passing its level, for each.
EVENTS = ("10_10", "100_100", "100_1")
CHANCES = 1 / (DAYS * np.array([[10, 100, 100], [10, 100, 1]]))
_DEPENDENCE_MEASURES = ("kendall_tau", "spearman_rho", "blomqvist_beta", "upper_tail", "gini")


@dataclass(frozen=True)
class Case:
    """One replicate of one scenario, under one kind of margins."""

    scenario: Scenario
    seed: int
    replicate: int
    margins: str
    level: float = LEVEL
    """The nominal coverage of intervals. Tests reject at 1 minus it."""

    @cached_property
    def truth(self) -> ExtremeValueCopula:
        return self.scenario.copula(self.seed, self.replicate)

    @cached_property
    def data(self) -> Array:
        """What a practitioner would have: observations in their units, or uniforms if margins are known."""
        if self.margins == "uniform":
            return self.sample.points
        return self.scenario.data(self.seed, self.replicate)

    @cached_property
    def sample(self) -> Sample:
        """The observations on the unit square, by this case's margins."""
        if self.margins in DAILY_MARGINS:  # A model of peaks over threshold fits its copula to ranks.
            return to_sample(self.data, "ranks")
        if self.margins not in ("uniform", "ranks"):
            complete = self.data[~np.isnan(self.data).any(axis=1)]
            return to_sample(complete, self.margins, fit_marginals(self.data, self.margins, ("u", "v")))
        known = _known(self.scenario, self.seed, self.replicate)
        if self.margins == "ranks":
            return to_sample(known.points, self.margins)
        return replace(known, points=known.points.copy())

    def generator(self) -> np.random.Generator:
        """For a method's own random numbers, apart from those of the sample."""
        return generator(self.seed, f"{self.scenario.description}|method", self.replicate)


# Consecutive rows are other methods and margins on one draw.
_known = lru_cache(maxsize=1)(Scenario.known)


def true_value(case: Case, name: str) -> float | None:
    """The true value of a quantity that a method gave an interval for, or None if the scenario has none."""
    if name in _DEPENDENCE_MEASURES:
        return float(getattr(case.truth, name)())
    if match := re.fullmatch(r"joint_([2-9]|[1-9]\d+)", name):
        return float(case.truth.sf(*joint_thresholds(case, int(match[1]))))
    scenario = case.scenario
    years = r"([1-9]\d*)" if scenario.daily else r"([2-9]|[1-9]\d+)"  # Maxima have no 1-year level.
    if match := re.fullmatch(rf"level_{years}_([uv])", name):
        return scenario.return_level("uv".index(match[2]), int(match[1]))
    if match := re.fullmatch(rf"period_{years}_{years}", name):
        x, y = (scenario.return_level(column, int(match[column + 1])) for column in (0, 1))
        return scenario.return_period(case.seed, case.replicate, x, y)
    if match := re.fullmatch(r"(location|scale|shape)_([uv])", name):
        return float(getattr(scenario.recording.gauges["uv".index(match[2])].margin, match[1]))
    value = scenario.columns().get(name)
    return value if isinstance(value, float) else None


def joint_thresholds(case: Case, period: int) -> Array:
    """The probability below each column's return level for this period, counting values tied with it."""
    quantile = np.array([1 - 1 / period])
    return np.array([gauge.bounds(quantile)[1, 0] for gauge in case.scenario.recording.gauges])
