import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from sbevc.case_study import case_study_runner
from sbevc.case_study.chains import SCHEMES, Chains
from sbevc.case_study.mass_model import build_model, read_masses
from sbevc.cli import root
from sbevc.data.diagnostic import Diagnostic, issue
from sbevc.execution.storage.store import Store
from sbevc.report import case_study_page
from sbevc.report.html import Image
from tests.execution.test_spark import needs_spark, submit
from tests.study.helpers import InlineEngine

pytestmark = pytest.mark.filterwarnings("ignore:the chains are too short")

SMALL = ["--draws", "300", "--chains", "paper", "--seed", "5"]
VERSION_1 = Path(__file__).with_name("version1")


@pytest.fixture(scope="module")
def model():
    return build_model(seed=5)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, model):
    out = tmp_path_factory.mktemp("case")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(case_study_runner, "build_model", lambda seed: model)
        result = CliRunner().invoke(root, ["case-study", "--out", str(out), "--workers", "1", *SMALL])
    assert result.exit_code == 0, result.output
    return out, result


@pytest.fixture
def run(monkeypatch, model):
    """Runs the chains in this process, and gives the results and the progress reported."""
    monkeypatch.setattr(case_study_runner, "build_model", lambda seed: model)

    def run(out, draws=200, scheme="paper", seed=5):
        store, seen = Store(out), []
        with store.writing():
            results = case_study_runner.run(
                store,
                InlineEngine(),
                draws=draws,
                scheme=scheme,
                seed=seed,
                progress=lambda *at: seen.append(at),
            )
        return results, seen

    return run


def test_the_shipped_masses_are_the_published_ones(shared):
    published = pd.read_csv(shared / "data" / "gwtc_masses.csv")[["mass_1", "mass_2"]]
    assert read_masses() == pytest.approx(published.to_numpy(), abs=1e-12)


def test_the_summary_matches_the_paper(finished):
    summary = json.loads((finished[0] / "summary.json").read_text())
    loglik, held_out = summary["loglik"], summary["loglik_cv"]
    assert loglik["gumbel"] == pytest.approx(32.48, abs=0.01)
    assert summary["gumbel_theta"] == pytest.approx(1.87, abs=0.005)
    assert loglik["sbevc-paper"] == pytest.approx(55.47, abs=1.5)
    assert summary["loglik_cobs_interpolated"] == pytest.approx(33.39, abs=0.05)
    assert 0.35 < summary["extreme_value_test"]["as_in_paper"]["p_value"] < 0.36
    assert summary["extreme_value_test"]["without_survival_transform"]["p_value"] < 0.001
    assert len(summary["margin"]["coefficients"]) == 17
    assert held_out.keys() == loglik.keys() >= {"sbevc", "sbevc-paper", "cobs", "gumbel"}
    assert held_out["gumbel"] + 10 < held_out["sbevc-paper"] < loglik["sbevc-paper"]
    assert [(entry["draws"], entry["mixed"]) for entry in summary["posterior"].values()] == [(300, False)] * 2


def test_the_long_chains_run_beside_the_papers_and_widen_when_events_count_once(run, tmp_path, monkeypatch):
    monkeypatch.setitem(SCHEMES, "long", replace(SCHEMES["long"], burn_in=200))
    monkeypatch.setitem(SCHEMES, "paper", replace(SCHEMES["paper"], burn_in=1))
    monkeypatch.setattr(case_study_page, "_image", lambda draw: Image("", 1, 1))
    results, _ = run(tmp_path, draws=300, scheme="long")
    posteriors = results.summary["posterior"]
    assert list(posteriors) == ["long_twice", "long_once", "paper_twice"]
    assert posteriors["long_once"]["mean_width"] > posteriors["long_twice"]["mean_width"]
    assert "long chains, events counted once" in case_study_page.case_study_report(results)


def test_the_report_has_every_figure_and_credits_the_data(finished):
    out, result = finished
    page = (out / "report.html").read_text()
    assert page.count('<img src="data:image/png') == 15
    assert all(text in page for text in ("LIGO Scientific Collaboration", "first GWTC-2 release", "55.47"))
    assert "too short to have mixed" in page
    assert "32.48" in result.stdout


def test_the_density_of_cobs_jumps_at_data_points(model):
    fit = model.fit("cobs")
    u, v = fit.pseudo_observations.T
    left, right = (fit.copula.logpdf(u * (1 + nudge), v) for nudge in (-1e-9, 1e-9))
    lowest, highest = np.minimum(left, right).sum(), np.maximum(left, right).sum()
    assert lowest < 33.39 < highest
    assert lowest - 0.01 < fit.loglik < highest + 0.01


def test_simulated_masses_resemble_the_observed(model):
    primary, secondary = model.simulate("sbevc-paper", 5000, 0).T
    assert np.all((secondary >= 1) & (secondary <= primary) & (primary <= 100))
    assert np.median([primary, secondary], axis=1) == pytest.approx(np.median(model.masses, axis=0), rel=0.1)


def test_a_million_draws_by_the_papers_chains_are_100_tasks_of_100_walkers():
    chains = Chains("paper", "twice", 1_000_000)
    assert (chains.tasks, chains.settings.walkers, chains.settings.burn_in, chains.steps) == (100,) * 4


def test_a_second_run_samples_only_what_is_missing(run, tmp_path, monkeypatch):
    monkeypatch.setitem(SCHEMES, "paper", replace(SCHEMES["paper"], burn_in=2, steps=2))
    run(tmp_path, draws=200)
    first = tmp_path / "draws" / "paper_twice_2" / "00000.parquet"
    written, lost = first.stat().st_mtime_ns, tmp_path / "draws" / "paper_once_2" / "00000.parquet"
    content = lost.read_bytes()
    lost.unlink()
    results, seen = run(tmp_path, draws=400)
    assert seen == [(done, 1600) for done in (400, 800, 1200, 1600)]
    assert (first.stat().st_mtime_ns, lost.read_bytes()) == (written, content)
    rows = pd.read_parquet(first.parent)
    assert len(rows.drop_duplicates(["task", "step", "walker"])) == results.posteriors[0].draws == 400
    assert not np.array_equal(*(np.stack(part["coefficients"]) for _, part in rows.groupby("task")))


def test_a_version_1_folder_is_reused_as_it_is(run, tmp_path):
    results, seen = run(shutil.copytree(VERSION_1, tmp_path / "old"))
    assert seen == [(20_400, 20_400)]
    assert results.posteriors[0].mean[50] == pytest.approx(0.73, abs=0.01)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case_study.json", {"format": 1, "seed": 6}, "seed: 6 there, 5 here"),
        ("case_study.json", {"format": 2, "seed": 5}, "upgrade sbevc"),
        ("case_study.json", [], "damaged"),
        ("study.json", {}, "holds a simulation study"),
    ],
)
def test_a_folder_that_holds_something_else_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(json.dumps(content))
    result = CliRunner().invoke(root, ["case-study", "--out", str(tmp_path), *SMALL])
    assert result.exit_code == 2
    assert message in result.stderr


def test_only_the_warning_of_a_trend_is_kept_back(monkeypatch):
    found = [Diagnostic.warning("trend", "In any words."), Diagnostic.warning("ties", "There is a trend.")]
    monkeypatch.setattr(case_study_runner, "build_model", lambda seed: issue(found))
    with warnings.catch_warnings(record=True, action="always") as caught:
        case_study_runner._model_without_trend_warnings(seed=0)
    assert [each.message.diagnostic.code for each in caught] == ["ties"]


@pytest.mark.integration
@needs_spark
def test_spark_submit_gives_the_local_engines_numbers(finished, tmp_path):
    result = submit("case_study.py", "--out", tmp_path, *SMALL, master="local[2]")
    assert result.returncode == 0, result.stderr
    spark, local = (json.loads((out / "summary.json").read_text()) for out in (tmp_path, finished[0]))
    assert spark["posterior"] == local["posterior"]
    assert spark["loglik"] == pytest.approx(local["loglik"])
