"""A margin that its record contradicts is never accepted, and following the remedies comes to an end."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc
from sbevc.model.checks.margin_checks import gev_test
from sbevc.report import summarise_fit
from tests.report.fit.helpers import codes

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

POINTS = sbevc.Gumbel(2).sample(90, rng=3)
HEAVY = sbevc.GEV(10, 2, 0.5).ppf(POINTS)
SKEWED = np.exp(sbevc.GEV(8, 2.2, -0.5).ppf(POINTS))  # like the floods of a dry river
OUTLYING = np.r_[sbevc.GEV(10, 2, 0).ppf(POINTS), [[10, 300]]]
BIMODAL = stats.norm.ppf(POINTS) + 8 * (POINTS > 0.5)


def judged(fit):
    return summarise_fit(fit, periods=[], tests=True, resamples=20)


@pytest.fixture
def floods(shared):
    return pd.read_csv(shared / "real/texas_floods.csv", index_col="year")[["nueces", "llano"]]


def test_the_statistic_is_anderson_and_darlings():
    test = gev_test(HEAVY[:, 0])
    location, scale, shape = test["parameters"]
    known = {"c": -shape, "loc": location, "scale": scale}
    expected = stats.goodness_of_fit(stats.genextreme, HEAVY[:, 0], known_params=known, n_mc_samples=2, rng=0)
    assert test["statistic"] == pytest.approx(expected.statistic)


def test_its_p_value_is_about_uniform_and_rounding_is_no_misfit():
    rng = np.random.default_rng(0)
    samples = [sbevc.GEV(0, 1, shape).ppf(rng.random(50)) for shape in np.linspace(-0.4, 0.7, 100)]
    assert stats.kstest([gev_test(values)["p_value"] for values in samples], "uniform").pvalue > 0.01
    assert min(gev_test(values.round())["p_value"] for values in samples[::5]) > 0.01


def test_a_stored_margin_that_is_too_light_is_not_accepted():
    fit = sbevc.fit(HEAVY, "cfg", "gev")
    assert judged(fit)["verdict"]["status"] == "accepted"
    light = replace(fit, marginals=(replace(fit.marginals[0], shape=0.15), fit.marginals[1]))
    assert {"strained-margin", "outliers"} & set(codes(judged(light)))


def test_a_hundred_year_level_passed_four_times_in_84_years_draws_a_warning():
    points = (np.arange(84) + 0.5) / 84
    points[-4:] = 0.9901, 0.991, 0.992, 0.994
    margin = sbevc.GEV(10, 2, 0.1)
    fit = sbevc.fit(margin.ppf(np.column_stack([points, POINTS[:84, 1]])), "cfg", "gev")
    assert "outliers" in codes(judged(replace(fit, marginals=(margin, margin), diagnostics=())))


@pytest.mark.parametrize("options", [{"margins": "gev"}, {"margins": "gev-penalised", "joint": True}])
def test_no_gev_fits_the_nueces_and_both_remedies_work(floods, options):
    fit = sbevc.fit(floods, **options)
    (warning,) = (each for each in fit.diagnostics if each.code == "not-gev")
    assert ("'nueces'" in warning.headline, "logarithms" in warning.remedy) == (True, True)
    assert judged(fit)["verdict"]["status"] == "rejected"

    logs = sbevc.fit(np.log(floods), **options)
    assert judged(logs)["verdict"]["status"] == "accepted"
    for period in (10, 100):
        passed = (floods > np.exp(logs.return_level(period))).sum()
        assert np.all(abs(passed - floods.count() / period) < 2 * np.sqrt(floods.count() / period))
    assert "--margins ranks" in warning.command_remedy
    assert judged(sbevc.fit(floods))["verdict"]["status"] == "accepted"


def test_logarithms_are_advised_only_if_a_gev_suits_them():
    for data, advised in [(SKEWED, True), (BIMODAL + 5, False), (SKEWED - 100, False)]:
        remedies = [
            each.remedy for each in sbevc.fit(data, "cfg", "gev").diagnostics if each.code == "not-gev"
        ]
        assert remedies
        assert ("logarithms" in remedies[0]) == advised


def advised(options, diagnostic):
    """The options after taking the advice, as a user of the command would read it."""
    words, changed = shlex.split(diagnostic.command_remedy.replace("'", "").replace(",", "")), dict(options)
    for i, word in enumerate(words):
        name, value = word.strip("-."), [each.rstrip(".") for each in words[i + 1 : i + 3]]
        if word.startswith("--") and words[i - 1] == "without":
            changed.pop(name, None)
        elif word in ("--margins", "--dependence"):
            changed[name] = value[0]
        elif word == "--threshold":
            changed[name] = float(value[0])
        elif word == "--tails":
            changed[name] = tuple(value)
    if diagnostic.code == "few-clusters":
        changed["threshold"] = round(1 - 2.5 * (1 - options["threshold"]), 10)
    return changed


def follow(fit, options, path=()):
    """Take every remedy in turn, and count the longest chain of them."""
    assert options not in path, [*path, options]
    steps = [advised(options, each) for each in fit(**options).diagnostics]
    steps = {str(step): step for step in steps if step != options}.values()
    return max((1 + follow(fit, step, (*path, options)) for step in steps), default=0)


@pytest.mark.parametrize("data", [HEAVY[:15], SKEWED, OUTLYING, BIMODAL, HEAVY * [1, -1]])
def test_no_remedies_for_maxima_point_at_each_other(data):
    starts = [{"margins": margins, "joint": True} for margins in ("gumbel", "gev")] + [{"margins": "gev"}]
    assert max(follow(lambda **options: sbevc.fit(data, "gumbel", **options), start) for start in starts) > 0


@pytest.mark.parametrize("threshold", [0.9, 0.97, 0.994])
def test_no_remedies_for_thresholds_point_at_each_other(threshold):
    days = -np.log1p(-sbevc.Gumbel(1.3).sample(4000, rng=0))
    days[100] = 500  # No threshold explains it.

    def fit(**options):
        return sbevc.fit_tail(days, method="gumbel", per_year=365, gap=0, **options)

    assert follow(fit, {"threshold": threshold}) > 0 or threshold == 0.97
    assert "outliers" in [each.code for each in fit(threshold=0.9).diagnostics]


def test_negative_dependence_is_never_sent_to_the_tails_that_it_has():
    (warning,) = sbevc.fit(POINTS, "cfg", tails=("upper", "lower")).diagnostics
    assert "--tails upper upper" in warning.command_remedy


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_a_shape_that_stops_at_its_limit_is_named():
    values = sbevc.GEV(0, 1, -1.2).ppf(sbevc.Gumbel(2).sample(15, rng=0))
    assert "shape-at-limit" in {found.code for found in sbevc.fit(values, "cfg", "gev").diagnostics}
