import numpy as np
import pytest

from sbevc.copulas import Gumbel, Khoudraji
from sbevc.estimators import parametric
from sbevc.model import compare, fit

SAMPLE = Khoudraji(Gumbel(4), 1, 0.5).sample(200, rng=0)


def test_the_true_family_wins_and_a_method_without_a_density_comes_last():
    seen = []
    results = compare(
        SAMPLE, ["cfg", "gumbel", "asymmetric-gumbel"], progress=lambda *state: seen.append(state)
    )
    best, second, last = results
    assert [result.method for result in results] == ["asymmetric-gumbel", "gumbel", "cfg"]
    assert best.loglik_cv < best.fit.loglik
    assert best.standard_error == 0 < second.standard_error < (best.loglik_cv - second.loglik_cv) / 2
    assert np.isnan(last.loglik_cv)
    assert (last.fit, last.error) == (fit(SAMPLE, "cfg"), None)
    assert seen == [(0, 3), (1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("survival", [False, True])
def test_each_group_is_scored_by_a_fit_to_the_others(survival):
    groups = np.array(["a", "b", "c", "d"] * 50)
    expected = sum(
        fit(SAMPLE[groups != name], "gumbel", "uniform", survival)
        .copula.logpdf(*SAMPLE[groups == name].T)
        .sum()
        for name in "abcd"
    )
    with_gap = np.vstack([[np.nan, 0.5], SAMPLE])
    (result,) = compare(with_gap, ["gumbel"], "uniform", survival, folds=4, groups=["e", *groups])
    assert result.loglik_cv == pytest.approx(expected)


def test_row_order_changes_nothing():
    assert compare(SAMPLE, ["gumbel"])[0].loglik_cv == compare(SAMPLE[::-1], ["gumbel"])[0].loglik_cv


def test_a_failure_in_one_fold_is_reported_and_spares_the_other_methods(monkeypatch):
    def fragile(sample, fitting=parametric.galambos):
        if len(sample) < len(SAMPLE):
            raise ArithmeticError("overflow")
        return fitting(sample)

    monkeypatch.setattr(parametric, "galambos", fragile)
    good, bad = compare(SAMPLE, ["galambos", "gumbel"])
    assert (good.method, good.error, bad.error) == ("gumbel", None, "ArithmeticError: overflow")
    assert np.isnan(bad.loglik_cv)
    assert np.isfinite(bad.fit.loglik)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["gumble"]}, "Did you mean 'gumbel'"),
        ({"methods": "gumbel"}, "list of names"),
        ({"folds": 1}, "folds must be"),
        ({"groups": [0, 1] * 100}, "10 folds need as many observations or groups, but there are 2"),
        ({"groups": [0, 1]}, "one label for each of the 200 rows"),
        ({"options": {"cfg": {}}}, "not among the methods"),
        ({"options": {"gumbel": {"size": 3}}}, "no option 'size'"),
        ({"margins": "normal"}, "unknown margins"),
    ],
)
def test_bad_arguments_stop_the_comparison(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(SAMPLE, **{"methods": ["gumbel"]} | arguments)


def test_folds_keep_the_ranks_and_ties_of_the_whole_sample(monkeypatch):
    seen = []

    def watching(sample, fitting=parametric.gumbel):
        seen.append(sample)
        return fitting(sample)

    monkeypatch.setattr(parametric, "gumbel", watching)
    (result,) = compare(np.column_stack([SAMPLE[:, 0].round(1), SAMPLE[:, 1]]), ["gumbel"], folds=4)
    whole, *folds = seen
    assert [(len(fold), fold.ranked) for fold in folds] == [(150, True)] * 4
    assert all(set(fold.lower.ravel()) <= set(whole.lower.ravel()) for fold in folds)
    assert result.fit.loglik - 8 < result.loglik_cv < result.fit.loglik


def test_tails_and_trend_reach_every_fit():
    data = SAMPLE * [1, -1] + 0.01 * np.arange(200)[:, None]
    (result,) = compare(data, ["gumbel"], tails=("upper", "lower"), trend=True, folds=2)
    assert result.fit == fit(data, "gumbel", tails=("upper", "lower"), trend=True)
    assert result.loglik_cv > 10
