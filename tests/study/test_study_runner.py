import errno
import json
import os
import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import sbevc.study
from sbevc.copulas import Gumbel, Khoudraji
from sbevc.execution import dispatch
from sbevc.execution.storage.store import Store, StoreError
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import KEY, OWN, SPEC, assert_same_rows, read_rows, run_inline, write_spec


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_rows_have_the_documented_columns_and_values(tmp_path, out):
    spec = write_spec(tmp_path, 'metrics = ["tvd"]' + SPEC)
    rows = read_rows(run_inline(spec, out, methods=["cfg", f"{OWN}:copula"], margins=["uniform", "ranks"]))
    assert len(rows) == 2 * 4 * 2 * 2
    assert not rows.duplicated(KEY).any()
    assert set(rows["status"]) == {"ok"}
    assert rows["error"].isna().all()
    assert (rows["tvd"].isna() == (rows["method"] == "cfg")).all()

    row = rows.iloc[-1]
    assert row[["scenario", "family", "theta", "alpha", "beta", "n"]].tolist() == [
        *("gumbel theta=3 beta=0.5 n=40", "gumbel"),
        *(3.0, 1.0, 0.5, 40),
    ]
    truth, t = Khoudraji(Gumbel(3), beta=0.5).pickands, np.linspace(0, 1, 101)
    np.testing.assert_allclose(row["pickands"], np.hypot(t, 1 - t), rtol=1e-13)
    assert row["ise"] == pytest.approx(
        quad(lambda t: (truth(t) - np.hypot(t, 1 - t)) ** 2, 0, 1)[0], rel=1e-6
    )
    assert row["gini"] == pytest.approx(4 * quad(lambda t: 1 - truth(t), 0, 1)[0], rel=1e-6)


def test_every_method_sees_the_same_sample(spec, out):
    methods = [f"{OWN}:fingerprint", f"{OWN}:overwrites", f"{OWN}:fingerprint@again"]
    rows = read_rows(run_inline(spec, out, methods=methods))
    first, second = (np.stack(rows[rows["method"] == name]["pickands"]) for name in methods[::2])
    np.testing.assert_array_equal(first, second)
    assert len(np.unique(first[:, 0])) == 8


def test_ranks_are_over_n_plus_one(spec, out):
    rows = read_rows(run_inline(spec, out, methods=[f"{OWN}:fingerprint"], margins=["ranks"]))
    first_ranks = 41 * np.stack(rows["pickands"])[:, 0]
    np.testing.assert_allclose(first_ranks, first_ranks.round())


def test_a_folder_extends_to_the_rows_of_one_whole_run(spec, out, tmp_path):
    run_inline(spec, out, replicates=2, methods=["pickands"])
    before = snapshot(out / "fits")
    run_inline(spec, out, methods=["cfg"], margins=["ranks"])
    larger = write_spec(tmp_path, SPEC.replace("[1.5, 3]", "[5, 3, 1.5]"))
    calls = []
    run_inline(larger, out, lambda *call: calls.append(call), margins=["ranks", "uniform"])

    assert (calls[0], calls[-1]) == ((4 + 8, 48), (48, 48))
    assert before.items() <= snapshot(out / "fits").items()
    whole = run_inline(larger, tmp_path / "whole", margins=["uniform", "ranks"])
    assert_same_rows(read_rows(out), read_rows(whole))


def test_a_finished_study_or_a_part_of_it_changes_nothing(spec, out):
    before = snapshot(run_inline(spec, out))
    run_inline(spec, out)
    run_inline(spec, out, replicates=2, methods=["cfg"])
    assert snapshot(out) == before


def test_a_method_added_later_brings_its_options(tmp_path, out):
    run_inline(write_spec(tmp_path), out)
    spec = write_spec(tmp_path, SPEC + f'[options."{OWN}:copula"]\ntheta = 1')
    rows = read_rows(run_inline(spec, out, methods=[f"{OWN}:copula"]))
    np.testing.assert_allclose(np.stack(rows[rows["method"].str.contains(":")]["pickands"]), 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 7", "seed = 8", "seed: 7 there, 8 here"),
        ("seed = 7", 'seed = 7\nmetrics = "tvd"', "metrics: ['ise'] there, ['ise', 'tvd'] here"),
        ("n = 40", "n = 50", "scenarios: gumbel theta=1.5 beta=0.5 n=40 and 1 more there, but not here"),
        ("n = 40", f'n = 40\n[options."{OWN}:copula"]\ntheta = 3', "{} there, {'theta': 3} here"),
    ],
)
def test_a_different_study_is_refused(old, new, message, spec, out):
    before = snapshot(run_inline(spec, out, methods=[f"{OWN}:copula"]))
    spec.write_text(SPEC.replace(old, new))
    with pytest.raises(ValueError, match=re.escape(message)):
        run_inline(spec, out, methods=[f"{OWN}:copula"])
    assert snapshot(out) == before


def test_a_label_cannot_be_moved_to_another_copula(tmp_path, out):
    labelled = '[[scenarios]]\nlabel = "mine"\nfamily = "gumbel"\ntheta = {}\nn = 20'
    run_inline(write_spec(tmp_path, labelled.format(2)), out, methods=["cfg"], replicates=1)
    with pytest.raises(ValueError, match=r"mine n=20 \(gumbel theta=2\)"):
        run_inline(write_spec(tmp_path, labelled.format(3)), out, methods=["cfg"], replicates=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["cfg", "kobs"]}, "Did you mean 'cobs'"),
        (
            {"methods": ["nowhere:fit", f"{OWN}:missing", "math:pi"]},
            "(?s)cannot import 'nowhere:fit'.*has no attribute 'missing'.*must be a function of the sample",
        ),
        ({"methods": [f"{OWN}.copula"]}, "module:function"),
        ({"methods": []}, "methods"),
        ({"margins": ["normal"]}, "unknown margins 'normal'"),
        ({"engine": "dask"}, "no engine 'dask'"),
        ({"master": "local[2]"}, "add --engine spark"),
        ({"engine": "spark", "master": "localhost:7077"}, "not a Spark master"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"replicates": 10**12}, "fits at most"),
    ],
)
def test_bad_options_stop_the_run_before_it_touches_the_folder(options, message, spec, out):
    with pytest.raises(ValueError, match=message):
        sbevc.study.run(spec, out, **options)
    assert not out.exists()


@pytest.mark.parametrize("location", ["gs://bucket/study", "", "small.toml/out"])
def test_an_impossible_folder_is_refused(location, spec, monkeypatch):
    monkeypatch.chdir(spec.parent)
    with pytest.raises(ValueError, match="folder"):
        Store(location)


def test_a_full_disk_leaves_a_folder_that_resumes(spec, out, tmp_path, monkeypatch):
    def no_space(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_disk(done, total):
        if done:
            patch.setattr(os, "fsync", no_space)

    with monkeypatch.context() as patch, pytest.raises(StoreError, match=r"No space left.*free space"):
        run_inline(spec, out, fill_disk)
    assert 0 < len(read_rows(out)) < 16
    assert not list(out.glob(".*.tmp"))
    assert_same_rows(read_rows(run_inline(spec, out)), read_rows(run_inline(spec, tmp_path / "whole")))


def test_the_folder_can_be_read_after_every_shard(spec, out):
    counts = []
    run_inline(
        spec, out, lambda done, total: done and counts.append((done, len(pd.read_parquet(out / "fits"))))
    )
    assert len(counts) > 1
    assert all(done == found for done, found in counts)


def test_a_new_version_of_the_package_is_recorded_and_warned_of(spec, out):
    manifest = run_inline(spec, out) / "study.json"
    content = json.loads(manifest.read_text())
    content["runs"][0]["versions"]["sbevc"] = "0.0.1"
    manifest.write_text(json.dumps(content))
    with pytest.warns(UserWarning, match=r"last written with sbevc 0\.0\.1"):
        run_inline(spec, out, replicates=5)
    assert [run.versions["numpy"] for run in StudyFolder.open(out).manifest.runs] == [np.__version__] * 2


def test_a_large_study_has_a_bounded_number_of_files(spec, out, monkeypatch):
    monkeypatch.setattr(dispatch, "MAX_SHARDS", 3)
    run_inline(spec, out, replicates=30)
    assert len(list((out / "fits").iterdir())) <= 5  # two are pilots
    assert len(read_rows(out)) == 120
