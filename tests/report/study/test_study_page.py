"""A study's report, against figures computed straight from its rows."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sbevc.report.study import exports, panel_charts, published, tables
from sbevc.report.study.study_page import study_report
from sbevc.study.analysis.study_summary import analyse
from tests.study.helpers import OWN, read_rows, run_inline, undrawn_figures, write_spec

LABEL = r"=<script>$x^{ & 50% \input 海"
METHOD_LABEL = "=<b>B_n</b> & 5% θ"
GUMBEL = "gumbel theta=2 beta=0.5 n=250"
FLAKY = f"{OWN}:sometimes_raises"
MIXED = f"""
name = "<i>mixed</i>"
seed = 3
replicates = 8
methods = ["cfg"]
metrics = ["ise", "tvd"]
labels.bernstein = '{METHOD_LABEL}'

[[scenarios]]
family = "gumbel"
theta = 2
beta = 0.5
n = 250

[[scenarios]]
family = "random-spline"
n = 250

[[scenarios]]
family = "galambos"
label = '{LABEL}'
theta = 1
n = 30
"""
TINY = """
seed = 3
replicates = 1
methods = ["cfg"]
[[scenarios]]
family = "gumbel"
theta = 2
n = 20
"""


@pytest.fixture
def draft():
    with undrawn_figures():
        yield


def run(folder, text, **overrides):
    return run_inline(write_spec(folder, text), folder / "out", **overrides)


def table(files, name):
    return pd.read_csv(io.BytesIO(files[f"tables/{name}.csv"]))


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return run(tmp_path_factory.mktemp("mixed"), MIXED, methods=["cfg", "bernstein", FLAKY])


@pytest.fixture(scope="module")
def files(mixed):
    return study_report(analyse(mixed))


@pytest.fixture(scope="module")
def page(files):
    return files["report.html"].decode()


@pytest.fixture(scope="module")
def paper_settings(tmp_path_factory):
    return run_inline("rmise", tmp_path_factory.mktemp("rmise"), methods=["cfg"], replicates=3, seed=3)


def test_page_is_self_contained_and_its_links_resolve(page):
    assert "Complete:" in page
    assert "Partial:" not in page
    assert all(source.startswith("data:image/png") for source in re.findall(r'src="(.*?)"', page))
    links = re.findall(r'href="(.*?)"', page)
    assert len(links) >= 8
    assert all(f'id="{link.removeprefix("#")}"' in page for link in links)


def test_every_figure_and_table_is_shown_and_exported(files, page):
    figures = {"ratios", "bands", "bias", "random-pickands", "tvd-boxes", "tvd-gini", "time", "bias-variance"}
    assert set(re.findall(r'id="figure-(.*?)"', page)) == figures
    assert all(files[f"figures/{name}.pdf"].startswith(b"%PDF") for name in figures)
    assert not any(b"/Type3" in files[f"figures/{name}.pdf"] for name in figures)
    shown = re.findall(r'id="table-(.*?)"', page)
    assert {path for path in files if path.startswith("tables/")} == {
        f"tables/{name}.{kind}" for name in shown for kind in ("csv", "tex")
    }


def test_users_text_stays_text(files, page):
    assert not re.search("<script|<i>|<b>", page)
    assert "&lt;b&gt;no luck&lt;/b&gt;" in page
    assert f"'{LABEL} n=30" in set(table(files, "rmise")["scenario"])
    escaped = r"\$x\textasciicircum{}\{ \& 50\% \textbackslash{}input"
    assert escaped in files["tables/rmise.tex"].decode()


def test_a_methods_label_stands_in_tables_and_legends_as_text(mixed, files, page):
    assert page.count("=&lt;b&gt;B_n&lt;/b&gt; &amp; 5% θ") > 10
    escaped = r"=\textless{}b\textgreater{}B\_n\textless{}/b\textgreater{} \& 5\% $\theta$"
    assert all(escaped in files[f"tables/{name}.tex"].decode() for name in ("rmise", "overview", "time"))
    assert table(files, "overview").iloc[1, :2].tolist() == ["bernstein", f"'{METHOD_LABEL}"]
    (legend,) = next(panel_charts.time_chart(analyse(mixed))).legends
    assert [text.get_text() for text in legend.get_texts()][:2] == ["cfg", METHOD_LABEL]


def test_ratio_interval_and_test_follow_from_the_rows(mixed, files):
    errors = (
        read_rows(mixed).query("scenario == @GUMBEL").pivot(index="replicate", columns="method", values="ise")
    )
    ours, theirs = errors["bernstein"], errors["cfg"]
    ratio = np.sqrt(ours.mean() / theirs.mean())
    margin = stats.t.ppf(0.975, 7) * stats.sem(ours / ours.mean() - theirs / theirs.mean()) / 2
    p = stats.wilcoxon(ours, theirs, alternative="less").pvalue
    row = table(files, "paired-tests").query("scenario == @GUMBEL and method == 'bernstein'")
    assert_allclose(
        row[["rmise_ratio", "lower", "upper", "wilcoxon_p"]].iloc[0],
        [ratio, ratio * np.exp(-margin), ratio * np.exp(margin), p],
    )


def test_a_clearly_worse_method_is_counted_as_worse(tmp_path):
    out = run(tmp_path, TINY, replicates=8, methods=["cfg", f"{OWN}:constant"])
    assert tables.mean_ratios(analyse(out))[["better", "worse"]].to_numpy().tolist() == [[0, 1]]


def test_failures_and_times_follow_from_the_rows(mixed, files, page):
    rows = read_rows(mixed)
    failed = int((rows["status"] == "failed").sum())
    assert failed > 0
    assert f"{failed} of the fits failed" in page
    assert table(files, "failures")["count"].sum() == table(files, "statuses")["failed"].sum() == failed
    expected = rows[rows["status"] != "failed"].groupby(["method", "n"])["seconds"].median()
    assert_allclose(table(files, "time").set_index(["method", "n"])["q50_ms"].sort_index(), 1000 * expected)


def test_published_figures_stand_beside_only_the_scenarios_they_cover(files, page):
    assert table(files, "paper-rmise")["published_sbevc"].tolist() == pytest.approx([0.01558] * 2)
    tvd = table(files, "paper-tvd")
    assert tvd["method"].tolist() == ["published", "bernstein"]
    assert tvd["tvd_mean"][0] == 0.06642
    assert "0.04233" in page


def test_published_rmise_has_the_papers_geometric_means(paper_settings):
    summary = analyse(paper_settings)
    means = tables.collect(summary, published.paper_tables)["paper-rmise"].frame.query(
        "scenario == 'geometric mean'"
    )
    assert_allclose(means[["published_sbevc", "published_cobs"]], [[0.01036, 0.02947]] * 2, atol=5e-6)
    assert_allclose(means[["cfg", "cfg_se"]], summary.overall[["rmise_geomean", "rmise_geomean_se"]])


def test_published_test_stands_beside_ours(tmp_path):
    text = TINY.replace("n = 20", "n = 250")
    out = run(tmp_path, text, replicates=3, methods=["sbevc-paper", "cobs"])
    errors = read_rows(out).pivot(index="replicate", columns="method", values="ise")
    p = stats.wilcoxon(errors["sbevc-paper"], errors["cobs"], alternative="less").pvalue
    frame = tables.collect(analyse(out), published.paper_tables)["paper-wilcoxon"].frame
    assert_allclose(frame[["published_p", "cobs"]], [[1.15e-13, p]])


def test_bands_are_drawn_from_the_rows(mixed):
    estimates = np.stack(read_rows(mixed).query("scenario == @GUMBEL and method == 'cfg'")["pickands"])
    lower, upper, mean = next(panel_charts.band_grids(analyse(mixed), errors=False)).axes[0].lines[:3]
    assert_allclose(mean.get_ydata(), estimates.mean(axis=0))
    assert_allclose([lower.get_ydata(), upper.get_ydata()], np.quantile(estimates, [0.01, 0.99], axis=0))


def test_bias_study_has_the_papers_layout(tmp_path):
    out = run_inline("bias-variance", tmp_path, methods=["cfg"], replicates=1, seed=3)
    gumbel, galambos = panel_charts.band_grids(analyse(out), errors=False)
    assert gumbel.axes[0].get_gridspec().get_geometry() == (5, 3)
    assert [ax.get_title().split()[1:-1] for ax in galambos.axes[:3]] == [
        ["θ=0.5", "\N{GREEK SMALL LETTER ALPHA}=0.5"],
        ["θ=0.5"],
        ["θ=0.5", "β=0.5"],
    ]


def test_large_studies_are_thinned_on_the_page_but_not_in_exports(paper_settings, monkeypatch):
    monkeypatch.setattr(panel_charts, "MOST_PANELS", 2)
    monkeypatch.setattr(exports, "_ROWS_ON_PAGE", 5)
    summary = analyse(paper_settings)
    assert [len(figure.axes) for figure in panel_charts.band_grids(summary, errors=True)] == [2, 2]
    rmise = tables.collect(summary, tables.error_tables)["rmise"]
    assert (len(rmise.rows_on_page), len(table(rmise.files(), "rmise"))) == (5, 40)


def test_regression_tree_recovers_steps():
    x = np.arange(8.0)
    corners = panel_charts.regression_tree(x, np.array([0, 0, 0, 1, 10, 10, 12, 12.0]), 2)
    assert corners == [(0, 0), (2.5, 0), (2.5, 1), (3.5, 1), (3.5, 10), (5.5, 10), (5.5, 12), (7, 12)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kept", [0, 1])
def test_a_partial_study_says_so(tmp_path, kept, draft):
    out = run(tmp_path, TINY, methods=["cfg"])
    first = list((out / "fits").glob("*.parquet"))[:kept]
    run(tmp_path, TINY, methods=["cfg", "pickands"], replicates=2, margins=["uniform", "ranks"])
    for shard in set((out / "fits").glob("*.parquet")) - set(first):
        shard.unlink()
    assert f"Partial:</strong> {kept} of 8 fits" in study_report(analyse(out))["report.html"].decode()


@pytest.mark.filterwarnings("ignore:.* failed on ")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("methods", "figure", "drawn"),
    [
        ([f"{OWN}:not_finite", f"{OWN}:exits"], "bands", False),
        ([f"{OWN}:copula", "gumbel"], "ratios", False),
        (["gumbel", f"{OWN}:unconverged"], "tvd-boxes", True),
    ],
)
def test_methods_that_always_fail_or_never_err_still_get_a_report(tmp_path, methods, figure, drawn, draft):
    out = run(tmp_path, f'metrics = ["ise", "tvd"]\n{TINY}', methods=methods, replicates=2)
    files = study_report(analyse(out))
    assert b"Complete:" in files["report.html"]
    assert (f"figures/{figure}.pdf" in files) == drawn
