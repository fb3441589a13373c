"""The released keys of `--json`. Later releases may add others."""

import numpy as np

from tests.release.helpers import QUICK, run_json

MEASURES = "kendall_tau spearman_rho blomqvist_beta gini upper_tail lower_tail"
SHARED = "n dropped columns margins survival symmetric tails trend notes warnings"
CHANCE = "probability probability_interval"
EVENT = f"{CHANCE} period period_interval"
TEST = "statistic p_value n"
# The keys found at each path. A list on the way stands for each of its entries.
FIT = {
    "": f"{SHARED} {MEASURES} ranges unpaired method options converged loglik aic parameters marginals "
    "per_year period_unit design return_periods exceedances threshold intervals tests seed "
    "joint diagnostics",
    "trend": "name slopes at",
    "parameters": "name value standard_error",
    "marginals": "location scale shape",
    "return_periods": "period levels level_intervals independent_period observed no_peak other_thresholds",
    "return_periods.design_pairs": f"{EVENT} levels relative_density most_likely",
    **{f"return_periods.{kind}": EVENT for kind in ("and", "or", "kendall")},
    "return_periods.conditional": CHANCE,
    **{f"return_periods.dependence_only.{kind}": EVENT for kind in ("and", "or", "kendall")},
    "return_periods.dependence_only.conditional": CHANCE,
    "exceedances": "levels",
    **{f"exceedances.{kind}": EVENT for kind in ("and", "or", "kendall", "neither")},
    **{f"exceedances.{kind}": CHANCE for kind in ("y|x", "x|y")},
    "intervals": f"{MEASURES} level resamples failures slopes",
    "intervals.parameters": "theta",
    "intervals.marginals": "location scale shape",
    "intervals.band": "t lower upper",
    **{f"tests.{name}": TEST for name in ("extreme_value", "exchangeability", "independence")},
    **{f"tests.{column}_margin": TEST for column in ("first", "second")},
    "tests.joint_counts": f"{TEST} adjusted_p_value",
    "tests.curve_counts": f"{TEST} adjusted_p_value repeated",
    "tests.curve_counts.worst": "levels observed expected p_value events",
    **{f"tests.{column}_extremes": f"{TEST} observed events" for column in ("first", "second")},
}
THRESHOLD = {
    "threshold": "quantile levels dependence dependent_weight eta chi chi_quantiles description "
    "extremal_index gap lead length_unit",
    "threshold.joint_counts": "quantile levels observed_rows fitted_rows independent_rows observed_storms "
    "fitted_storms storms_interval observed_chi fitted_chi",
    "intervals": "dependent_weight eta chi",
    "diagnostics": "code severity finding remedy command_remedy",
    "return_periods.other_thresholds": "quantile levels",
}
COMPARE = {
    "": f"{SHARED} folds",
    "methods": "method loglik_cv gap standard_error loglik aic kendall_tau upper_tail lower_tail "
    "converged error",
}
EVERYTHING = ("--trend", "--at", 14, 13, "--period", 10, "--tests", "--resamples", 20, "--workers", 1)


def assert_keys(summary, released):
    for path, keys in released.items():
        entries = [summary]
        for step in filter(None, path.split(".")):
            values = [entry[step] for entry in entries]
            entries = [entry for value in values for entry in np.atleast_1d(value)]
        assert entries, path
        for entry in entries:
            assert entry.keys() >= set(keys.split()), path


def test_maxima(annual_file):
    summary = run_json("fit", annual_file, *QUICK["fit"], "--margins", "gev", *EVERYTHING)
    assert_keys(summary, FIT | {"tests.goodness_of_fit": TEST})
    assert (summary["threshold"], summary["period_unit"], summary["per_year"]) == (None, "year", 1)
    assert (summary["tails"], summary["unpaired"]) == (["upper", "upper"], [0, 0])
    assert (summary["design"], summary["seed"]) == ("and", 0)


def test_threshold(daily_file):
    summary = run_json(
        "fit", daily_file, *QUICK["fit"], "--threshold", 0.9, "--dependence", "dependent", *EVERYTHING
    )
    assert_keys(summary, FIT)
    assert_keys(summary, THRESHOLD)
    for name in ("extreme_value", "exchangeability", "independence"):
        assert summary["tests"][name]["n"] == 0


def test_keys_that_need_no_option(annual_file):
    summary = run_json("fit", annual_file, "--method", "cfg", "--period", 10)
    assert summary.keys() >= set(FIT[""].split()) - {"intervals", "tests"}
    assert (summary["trend"], summary["loglik"], summary["aic"]) == (None, None, None)


def test_compare(annual_file):
    assert_keys(run_json("compare", annual_file, *QUICK["compare"], "--trend"), COMPARE)
