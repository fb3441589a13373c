"""The released figures, summary and report."""

import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sbevc
import sbevc.report
from tests.release.helpers import T

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.mark.parametrize(
    ("name", "first", "keywords"),
    [
        ("plot_pickands", "model", {"band": (T, [0.8] * 3, [0.9] * 3), "label": "mine", "color": "red"}),
        ("plot_density", "model", {"points": [[0.2, 0.3], [0.6, 0.5]]}),
        ("plot_spectral", "model", {}),
        ("plot_data", "fit", {}),
        ("plot_tail", "fit", {}),
        ("plot_margin", "fit", {"column": 1, "kind": "levels", "per_year": 2}),
        ("plot_margin", "fit", {"column": 0, "kind": "quantiles"}),
        ("plot_return_periods", "fit", {"periods": [5], "kind": "or", "per_year": 20}),
        ("plot_return_periods", "fit", {"periods": [5], "kind": "kendall"}),
    ],
)
@pytest.mark.parametrize("model", ["fit", "tail"])
def test_plot(model, name, first, keywords, request):
    fit = request.getfixturevalue(model)
    plot, (left, right) = getattr(sbevc.report, name), Figure().subplots(1, 2)
    assert plot(fit, left, **keywords) is left
    assert plot(**{first: fit.copula if first == "model" else fit}, ax=right, **keywords) is right
    assert left.has_data()
    assert right.has_data()
    pyplot.switch_backend("agg")
    new = plot(fit)
    assert isinstance(new, Axes)
    pyplot.close(new.figure)


@pytest.mark.parametrize("model", ["fit", "tail"])
def test_rows_in_a_year_are_the_models_own_or_else_one(model, request):
    fit = request.getfixturevalue(model)
    per_year = fit.per_year if model == "tail" else 1
    assert sbevc.report.summarise_fit(fit, periods=[10])["per_year"] == per_year
    for plot, keywords in [
        (sbevc.report.plot_margin, {"kind": "levels"}),
        (sbevc.report.plot_return_periods, {"periods": [5]}),
    ]:
        default, given = Figure().subplots(1, 2)
        plot(fit, default, **keywords)
        plot(fit, given, per_year=per_year, **keywords)
        assert default.lines
        for one, other in zip(default.lines, given.lines, strict=True):
            assert_allclose(one.get_xydata(), other.get_xydata())


def test_summary_and_report(uniform_fit, tmp_path):
    fit, calls = uniform_fit, []
    keywords = {"at": [(0.8, 0.9)], "periods": [10], "per_year": 2, "intervals": True, "tests": True}
    keywords |= {"level": 0.8, "resamples": 20, "rng": 1, "notes": ["From the harbour gauge."]}
    summary = sbevc.report.summarise_fit(fit=fit, progress=lambda *at: calls.append(at), **keywords)
    assert summary["exceedances"][0]["and"]["probability"] == pytest.approx(fit.exceedance(0.8, 0.9))
    assert [entry["levels"] for entry in summary["return_periods"]] == [pytest.approx([0.95, 0.95])]
    assert (summary["intervals"]["level"], summary["intervals"]["resamples"]) == (0.8, 20)
    assert summary["tests"].keys() >= {"extreme_value", "exchangeability", "independence"}
    assert calls[-1] == (20, 20)
    sbevc.report.write_fit_report(fit, tmp_path / "a.html", summary)
    sbevc.report.write_fit_report(fit=fit, path=tmp_path / "b.html", summary=summary)
    for name in ("a.html", "b.html"):
        assert "From the harbour gauge." in (tmp_path / name).read_text(encoding="utf-8")


def test_report_of_a_tail(tail, tmp_path):
    summary = sbevc.report.summarise_fit(
        tail, periods=[10], design="or", intervals=True, tests=True, level=0.8, resamples=20
    )
    assert summary["design"] == "or"
    assert summary["return_periods"][0]["levels"] == pytest.approx(tail.return_level(10))
    labels = {
        "title": "Harbour wall",
        "units": ("inches", "fathoms"),
        "source": "gauge.csv",
        "years": (1871, 1876),
    }
    sbevc.report.write_fit_report(tail, tmp_path / "tail.html", summary, **labels)
    page = (tmp_path / "tail.html").read_text(encoding="utf-8")
    for text in ("Harbour wall", "inches", "fathoms", "gauge.csv", "1871"):
        assert text in page


def test_summary_of_the_posterior(paper_fit):
    assert sbevc.report.summarise_fit(paper_fit, posterior=100)["posterior"]["draws"] == 100
