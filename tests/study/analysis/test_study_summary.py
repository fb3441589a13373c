"""Summaries against the same figures worked out directly from the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbevc.study
from sbevc.study.analysis import study_summary
from sbevc.study.analysis.study_summary import analyse
from tests.study.helpers import OWN, SPEC, assert_same_rows, command, read_rows, run_inline, write_spec

FLAKY = f"{OWN}:sometimes_raises"
RANDOM = '[[scenarios]]\nfamily = "random-spline"\nn = 30'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("summary")
    spec = write_spec(home, f'metrics = "tvd"{SPEC}{RANDOM}')
    methods = ["gumbel", "cfg", FLAKY, f"{OWN}:unconverged"]
    return run_inline(spec, home / "out", replicates=12, methods=methods, margins=["uniform", "ranks"])


@pytest.fixture(scope="module")
def cells(folder):
    """Each row of the summary, with the fits behind it and cfg's fits to the same samples."""
    groups = dict(iter(read_rows(folder).set_index("replicate").groupby(["scenario", "method", "margins"])))
    summary = sbevc.study.summarise(folder)
    assert len(summary) == len(groups) == 3 * 4 * 2
    return [
        (cell, groups[cell.scenario, cell.method, cell.margins], groups[cell.scenario, "cfg", cell.margins])
        for cell in summary.itertuples()
    ]


def close(value):
    return pytest.approx(value, rel=1e-10, nan_ok=True)


def test_counts_and_errors(cells):
    for cell, rows, _ in cells:
        assert (cell.expected, cell.fits) == (12, 12)
        assert cell.failed == (rows["status"] == "failed").sum()
        assert cell.not_converged == (rows["status"] == "not_converged").sum()
        assert cell.rmise == close(np.sqrt(rows["ise"].mean()))
        assert cell.rmise_se == close(rows["ise"].sem() / (2 * cell.rmise))
        assert (cell.tvd_mean, cell.tvd_mean_se) == close((rows["tvd"].mean(), rows["tvd"].sem()))
        assert (cell.tvd_q10, cell.tvd_q75) == close(tuple(rows["tvd"].quantile([0.1, 0.75])))
        assert cell.seconds_median == close(rows["seconds"].median())
    assert 0 < sum(cell.failed for cell, _, _ in cells) < 72


def test_paired_comparisons(cells):
    for cell, rows, cfg in (each for each in cells if each[0].method != "cfg"):
        ours = rows["ise"].dropna()
        theirs = cfg["ise"][ours.index]
        assert (cell.baseline, cell.pairs) == ("cfg", len(ours))
        assert cell.rmise_ratio == close(np.sqrt(ours.mean() / theirs.mean()))
        assert cell.wilcoxon_p == close(stats.wilcoxon(ours, theirs, alternative="less").pvalue)


def test_geometric_means(folder):
    summary = sbevc.study.summarise(folder, baseline="gumbel")
    for _, group in summary[summary["method"] != "gumbel"].groupby(["method", "margins"]):
        assert set(group["baseline"]) == {"gumbel"}
        np.testing.assert_allclose(group["rmise_geomean"], stats.gmean(group["rmise"]))
        np.testing.assert_allclose(group["rmise_ratio_geomean"], stats.gmean(group["rmise_ratio"]))


def test_pointwise_mean_and_band(cells):
    for cell, rows, _ in cells:
        curves = np.stack(rows["pickands"].dropna())
        np.testing.assert_allclose(cell.pickands_mean, curves.mean(axis=0))
        np.testing.assert_allclose(
            [cell.pickands_lower, cell.pickands_upper], np.percentile(curves, [1, 99], 0)
        )
        assert (cell.pickands_true is None) == (cell.family == "random-spline")


def test_reading_the_grid_in_slices_changes_nothing(folder, monkeypatch):
    whole = sbevc.study.summarise(folder)
    monkeypatch.setattr(study_summary, "BYTES_PER_PASS", 100_000)
    pd.testing.assert_frame_equal(sbevc.study.summarise(folder), whole)


def test_failures_are_listed_with_their_message(folder):
    rows = read_rows(folder)
    (failure,) = analyse(folder).failures.to_dict("records")
    assert failure["error"] == "RuntimeError: <b>no luck</b>"
    assert (failure["method"], failure["count"]) == (FLAKY, (rows["status"] == "failed").sum())


def test_load_orders_rows_and_selects_columns(folder):
    rows = sbevc.study.load(folder)
    assert_same_rows(rows, read_rows(folder))
    assert rows["replicate"].tolist() == np.tile(np.repeat(range(12), 8), 3).tolist()
    pd.testing.assert_frame_equal(sbevc.study.load(folder, ["ise", "method"]), rows[["ise", "method"]])
    with pytest.raises(ValueError, match="Did you mean 'ise'"):
        sbevc.study.load(folder, ["mise"])


def to_its_error(value, error):
    """For an error below 10: it has two significant digits, and the figure has as many decimals."""
    shown = f"{error:#.2g}"
    return f"{value:.{len(shown.partition('.')[2])}f} ({shown})"


def test_report_prints_the_tables_and_writes_the_files(folder):
    result = command("report", folder)
    written = pd.read_parquet(folder / "summary.parquet")
    cell = written.iloc[0]
    for expected in (
        "complete, 288 of 288 fits",
        to_its_error(cell.rmise, cell.rmise_se),
        to_its_error(cell.tvd_q90, cell.tvd_q90_se),
        f"{cell.pickands_lower[50]:.4f} {cell.pickands_upper[50]:.4f}",
        to_its_error(cell.rmise_ratio, cell.rmise_ratio_se),
        to_its_error(cell.rmise_ratio_geomean, cell.rmise_ratio_geomean_se),
        "<b>no luck</b>",
    ):
        assert expected in " ".join(result.stdout.split())
    assert [entry["baseline"] for entry in cell.comparisons] == ["cfg", FLAKY, f"{OWN}:unconverged"]
    pd.testing.assert_frame_equal(
        written.select_dtypes("number"), sbevc.study.summarise(folder).select_dtypes("number")
    )
    assert "<html" in (folder / "report.html").read_text()


@pytest.mark.parametrize("shards", [0, 1])
def test_an_unfinished_study_says_so(shards, spec, out):
    run_inline(spec, out)
    for path in sorted((out / "fits").iterdir())[shards:]:
        path.unlink()
    done = len(sbevc.study.load(out))
    assert bool(done) == bool(shards)
    for name in ("status", "report"):
        assert f"partial, {done} of 16 fits" in command(name, out).stdout
    assert pd.read_parquet(out / "summary.parquet")["fits"].sum() == done


def test_status_counts_what_each_run_asked_for(spec, out):
    run_inline(spec, out, methods=["cfg"])
    run_inline(spec, out, methods=[f"{OWN}:exits"], replicates=2, margins=["ranks"])
    lines = [line.split() for line in command("status", out).stdout.splitlines()]
    assert ["cfg", "uniform", "8", "8", "0", "0"] in lines
    assert [f"{OWN}:exits", "ranks", "4", "4", "0", "4"] in lines
    assert "complete, 12 of 12 fits" in command("report", out).stdout


@pytest.mark.parametrize("name", ["status", "report"])
def test_a_folder_without_a_study_is_bad_input(name, out):
    result = command(name, out)
    assert result.exit_code == 2
    assert "holds no study" in result.stderr
    assert not out.exists()
