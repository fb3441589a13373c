"""A study's methods that do more than estimate A: intervals, tests, and the risk of rare events.

Each works on a `Case` as a user would, and returns named values. `PROCEDURES` gives their names in a spec.
"""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import DataWarning
from sbevc.estimators import joint_tail_peers
from sbevc.estimators.joint_tail import check_choice
from sbevc.estimators.methods import METHODS, get_method
from sbevc.inference import HypothesisTest, exchangeability_test, extreme_value_test, independence_test
from sbevc.inference.bootstrap import RESAMPLES
from sbevc.margins.transform import FITTED_MARGINS, GEV_MARGINS
from sbevc.model import Fit, TailFit, fit, fit_tail
from sbevc.model.model import Model
from sbevc.study.design.case import CHANCES, DAILY_MARGINS, Case, joint_thresholds, true_value
from sbevc.study.design.data_generation import DAYS
from sbevc.study.design.method_result import GRID
from sbevc.study.design.spec_values import whole
from sbevc.study.design.true_risk import marginal_period

TRUE_FAMILY = "true-family"

# Ranks cannot go beyond the data, so every kind of margins also gets a common event.
COMMON_PERIOD = 4

# What the method `levels` asks of a model: each column's level for this period, and the years between
# events that exceed both true levels of each pair of periods. Maxima have no 1-year level.
DESIGN_PERIOD = 100
MAXIMA_PAIRS = ((10, 10), (100, 100))
DAILY_PAIRS = ((1, 1), (10, 10), (100, 1), (100, 100))


def check_fit_options(options: Mapping[str, Any]) -> None:
    if options.get("method", TRUE_FAMILY) != TRUE_FAMILY:
        get_method(options["method"])
    if "resamples" in options:
        whole(options, "resamples", 20, 1_000_000)
    if "period" in options:
        whole(options, "period", 2, 1_000_000)


def true_family(case: Case) -> str:
    """The name that a method for the scenario's own family would have."""
    truth = case.scenario.truth
    name = truth.family if truth.asymmetry == (1, 1) else f"asymmetric-{truth.family}"
    return f"survival {name}" if truth.survival else name


def fit_case(case: Case, method: str, **options: Any) -> Fit:
    """The fit that a practitioner would make of the case's data."""
    if method == TRUE_FAMILY:
        method = true_family(case)
        if method not in METHODS:
            raise InputError(f"no method fits the family {method}: name another in place of {TRUE_FAMILY}")
    # Diagnostics of the data say nothing here, where the truth is known.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return fit(case.data, method, case.margins, **options)


def intervals(
    case: Case, *, method: str = "sbevc", resamples: int = RESAMPLES, period: int = 100
) -> dict[str, Any]:
    """Every kind of interval that `Fit.bootstrap` gives, under the names that `true_value` knows."""
    fitted, period = fit_case(case, method), int(period)
    bootstrap = fitted.bootstrap(int(resamples), rng=case.generator())
    periods = [COMMON_PERIOD] if case.margins == "ranks" else [COMMON_PERIOD, period]
    x, y = np.transpose([_return_levels(case, each) for each in periods])
    # A parameter has a true value only in the family that made the data.
    is_true_family = fitted.method in (true_family(case), f"asymmetric-{true_family(case)}")

    def statistics(refit: Fit) -> dict[str, float]:
        values = dict(zip((f"joint_{each}" for each in periods), refit.exceedance(x, y), strict=True))
        if case.margins in FITTED_MARGINS:
            values[f"level_{period}_u"] = float(refit.return_level(period)[0])
        if case.margins in set(GEV_MARGINS) - {"gumbel"}:
            values["shape_u"] = refit.marginals[0].shape  # type: ignore[attr-defined]
        parameters = refit.parameters if is_true_family else ()
        return values | {
            each.name: each.value for each in parameters if true_value(case, each.name) is not None
        }

    ends = bootstrap.interval(lambda refit: list(statistics(refit).values()), case.level)
    found = {
        "pickands": bootstrap.band(GRID, case.level),
        "kendall_tau": bootstrap.interval("kendall_tau", case.level),
        **dict(zip(statistics(fitted), zip(*ends, strict=True), strict=True)),
    }
    values = {
        f"{name}_{side}": pair[i] for name, pair in found.items() for i, side in enumerate(("lower", "upper"))
    }
    return values | {"pickands": fitted, "failed_refits": len(bootstrap.failures)}


def _return_levels(case: Case, period: int) -> Array:
    """The return levels to ask a fit about, for the event whose true probability is joint_PERIOD."""
    below, gauges = joint_thresholds(case, period), case.scenario.recording.gauges
    if case.margins == "uniform":
        return below
    if case.margins == "ranks":  # which know the values only as they were recorded
        return np.array([gauge.record(np.array(1 - 1 / period)) for gauge in gauges])
    return np.array([gauge.margin.ppf(p) for gauge, p in zip(gauges, below, strict=True)])


def _values(test: HypothesisTest) -> dict[str, float]:
    return {name: float(value) for name, value in asdict(test).items() if name != "n"}


def extreme_value(case: Case, *, variance: str = "fsample", resamples: int = 200) -> dict[str, float]:
    return _values(
        extreme_value_test(case.data, variance=variance, resamples=int(resamples), rng=case.generator())
    )


def exchangeability(case: Case, *, resamples: int = 999) -> dict[str, float]:
    return _values(exchangeability_test(case.data, resamples=int(resamples), rng=case.generator()))


def independence(case: Case) -> dict[str, float]:
    return _values(independence_test(case.data))


def goodness_of_fit(case: Case, *, method: str = "gumbel", resamples: int = 200) -> dict[str, float]:
    return _values(
        fit_case(case, method).goodness_of_fit_test(resamples=int(resamples), rng=case.generator())
    )


def check_tail_options(options: Mapping[str, Any]) -> None:
    check_choice(options.get("method", "sbevc"), options.get("dependence", "auto"))
    threshold = options.get("threshold", 0.95)
    if not (isinstance(threshold, float) and 0.5 <= threshold <= 0.99):
        raise InputError(f"threshold must be a number from 0.5 to 0.99, not {threshold!r}")
    if options.get("resamples"):
        whole(options, "resamples", 20, 1_000_000)


def pot_chances(
    case: Case,
    *,
    threshold: float = 0.95,
    method: str = "sbevc",
    dependence: str = "auto",
    resamples: int = 0,
) -> dict[str, Any]:
    """The probabilities of the rare joint events, by peaks over threshold.

    `chances` are those of passing two quantiles, and test the copula alone. `chances_at_levels` are those of
    passing the true return levels, and so have the error of the fitted margins too.
    """
    known = case.margins == "uniform"
    margins = case.margins if known or case.margins in DAILY_MARGINS else "gpd"
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        tail = fit_tail(case.data, threshold, method, margins, dependence, per_year=DAYS)
    quantiles, gauges = 1 - CHANCES, case.scenario.recording.gauges
    truths = quantiles if known else [gauge.margin.ppf(u) for gauge, u in zip(gauges, quantiles, strict=True)]

    def chances(model: TailFit) -> Array:
        law = model._law
        u, v = (np.append(quantiles[j], law.probability(j, truths[j])) for j in (0, 1))
        return law.chance(u, v, "and").reshape(2, -1)

    figures = {"": chances(tail)}
    values: dict[str, Any] = {"dependent_weight": tail.dependent_weight, "eta": tail.eta}
    if resamples:
        bootstrap = tail.bootstrap(int(resamples), rng=case.generator())
        figures["_low"], figures["_high"] = bootstrap.interval(chances, case.level)
        values["failed_refits"] = len(bootstrap.failures)
    for end, (at_quantiles, at_levels) in figures.items():
        values |= {f"chances{end}": at_quantiles, f"chances_at_levels{end}": at_levels}
    return values | {"converged": tail.converged}


def ray(case: Case, *, threshold: float = 0.95) -> dict[str, Array]:
    return {"chances": joint_tail_peers.ray(case.sample.points, threshold, *CHANCES)}


def heffernan_tawn(case: Case, *, threshold: float = 0.95) -> dict[str, Any]:
    """The model can give a probability of 0, which has no logarithm, so it is floored at independence.

    `floored` is the share of the events for which that changes the estimate.
    """
    chances = joint_tail_peers.conditional(case.sample.points, threshold, *CHANCES)
    independent = CHANCES.prod(axis=0)
    return {"chances": np.maximum(chances, independent), "floored": np.mean(chances < independent)}


def check_levels_options(options: Mapping[str, Any]) -> None:
    check_fit_options({"method": options.get("method", "sbevc")})
    check_tail_options(
        {key: options[key] for key in ("threshold", "dependence", "resamples") if key in options}
    )
    if not isinstance(options.get("joint", False), bool):
        raise InputError(f"joint must be true or false, not {options['joint']!r}")
    for key in ("maxima_intervals_every", "daily_intervals_every"):
        if key in options:
            whole(options, key, 1, 1_000_000)


def levels(
    case: Case,
    *,
    method: str = "sbevc",
    joint: bool = False,
    threshold: float = 0.95,
    dependence: str = "auto",
    resamples: int = 0,
    maxima_intervals_every: int = 1,
    daily_intervals_every: int = 1,
) -> dict[str, Any]:
    """The return levels and joint return periods that a user reads, under the names that `true_value` knows.

    Intervals cost far more than estimates, so they may be left to every so many replicates.
    """
    scenario = case.scenario
    model: Model
    pairs: tuple[tuple[int, int], ...]
    if scenario.daily:
        model, pairs = _fit_days(case, threshold, method, dependence), DAILY_PAIRS
        every = daily_intervals_every
    else:
        model, pairs, every = fit_case(case, method, joint=joint), MAXIMA_PAIRS, maxima_intervals_every
    x, y = ([scenario.return_level(column, pair[column]) for pair in pairs] for column in (0, 1))
    names = [f"level_{DESIGN_PERIOD}_u", f"level_{DESIGN_PERIOD}_v", *(f"period_{a}_{b}" for a, b in pairs)]

    def figures(fitted: Model) -> Array:
        return np.append(fitted.return_level(DESIGN_PERIOD), fitted.return_period(x, y))

    values: dict[str, Any] = {"converged": model.converged}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        found = {"": figures(model)}
        if isinstance(model, TailFit) and model.lead:
            values["dependence_ratio"] = _period_at_own_levels(case, model) / DESIGN_PERIOD
        if scenario.daily:
            values["warning_codes"] = " ".join(
                each.code for each in model.diagnostics if each.severity == "warning"
            )
        if resamples and case.replicate % every == 0:
            bootstrap = model.bootstrap(int(resamples), rng=case.generator())
            found["_lower"], found["_upper"] = bootstrap.interval(figures, case.level)
            values["failed_refits"] = len(bootstrap.failures)
    for ending, numbers in found.items():
        values |= {name + ending: number for name, number in zip(names, numbers, strict=True)}
    return values


def _period_at_own_levels(case: Case, model: TailFit) -> float:
    """Of an event whose true period is `DESIGN_PERIOD`. At a fit's own levels its margins add no error."""
    scenario = case.scenario
    innovations = scenario._innovations(case.seed, case.replicate)
    period = marginal_period(scenario.series, scenario.recording, innovations, DESIGN_PERIOD)
    return float(model.return_period(*model.return_level(period)))


def _fit_days(case: Case, threshold: float, method: str, dependence: str) -> TailFit:
    """The record gets dates, as a user's has. They limit the run length, and mark out the years."""
    from pandas import DataFrame, date_range

    days = DataFrame(case.data, date_range("1991-01-01", periods=len(case.data), unit="s"), ["u", "v"])
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return fit_tail(days, threshold, method, case.margins, dependence, lead=case.scenario.series.window)
