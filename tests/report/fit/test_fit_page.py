from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import sbevc
from sbevc.data.diagnostic import Diagnostic
from sbevc.report import summarise_fit, write_fit_report
from tests.report.fit.helpers import skip_rendering

DATA = sbevc.Gumbel(2).sample(50, rng=2)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


@pytest.mark.filterwarnings("error")
def test_the_page_gives_the_answer_and_keeps_names_as_text(tmp_path):
    names = ('<script>alert("$x^{$")</script>', "水位 & {{ 7 * 7 }}")
    fit = replace(
        sbevc.fit(DATA, "cfg"),
        columns=names,
        diagnostics=(Diagnostic.warning("heavy-ties", "Column '<b>' has heavy ties."),),
    )
    write_fit_report(fit, tmp_path / "fit.html", title="<b>A & B", units=["<b>", "$^{$"], source="<link>")
    page = Page(tmp_path / "fit.html")
    low, high = fit.bootstrap(rng=0).interval("kendall_tau")
    assert f"Kendall's tau is {fit.copula.kendall_tau():.2f}" in page.text
    assert f"between {low:.2f} and {high:.2f}" in page.text
    assert "consistent with an extreme-value copula" in page.text
    assert f"once in {1 / fit.copula.sf(0.99, 0.99):.0f} years" in page.text
    assert "Use with caution" in page.text
    assert all(text in page.text for text in (*names, *fit.warnings, "<b>A & B", "<link>"))
    assert not {"script", "b", "link"} & set(page.tags)
    assert len(page.links) == 7  # Ranks get no figure of a GEV, whose levels would contradict the table.
    assert all(link.startswith("data:image/png") for link in page.links)


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
@pytest.mark.parametrize(
    ("data", "options", "phrase"),
    [
        (-DATA, {"margins": "gumbel", "survival": True}, "with both x below"),
        (DATA, {"margins": "uniform"}, "taken to be uniform"),
        (np.round(2 * DATA), {}, "heavy ties"),
        (
            DATA * [1, -1] + np.arange(50)[:, None] / 50,
            {"margins": "gumbel", "tails": ("upper", "lower"), "trend": True},
            "Every level and risk here is for row 50",
        ),
    ],
)
def test_other_kinds_of_fit(tmp_path, monkeypatch, data, options, phrase):
    if "trend" not in options:  # That page has every figure that the others have.
        skip_rendering(monkeypatch)
    fit = sbevc.fit(data, "gumbel", **options)
    summary = summarise_fit(fit, periods=[10, 100], intervals=True, tests=True, resamples=20)
    write_fit_report(fit, tmp_path / "fit.html", summary)
    text = Page(tmp_path / "fit.html").text
    assert phrase in text
    assert "nan" not in text.split()


@pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
def test_a_rejected_model_is_marked_and_its_remedy_is_kept_for_the_analyst(tmp_path, monkeypatch):
    skip_rendering(monkeypatch)
    fit = sbevc.fit(DATA * [1, -1], "cfg")
    summary = summarise_fit(fit, periods=[10], intervals=True, tests=True, resamples=20)
    write_fit_report(fit, tmp_path / "fit.html", summary, years=(1951, 2000))
    text = Page(tmp_path / "fit.html").text.partition("1951 to 2000")[2]
    order = ["The model is rejected", "By the rejected model", "From a rejected model", "Failed", "Pickands"]
    assert sorted(order, key=text.index) == order
    assert '<div class="rejected">' in (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "--tails" not in text.partition("Checks")[0]
    assert text.count("For the analyst: To study the other extreme of the second column, give --tails") == 1


def test_units_must_be_a_pair(tmp_path):
    with pytest.raises(ValueError, match="units must be a pair"):
        write_fit_report(sbevc.fit(DATA, "cfg"), tmp_path / "fit.html", units="mm")
