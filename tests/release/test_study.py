"""The released functions that run and read a study."""

from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose

import sbevc
import sbevc.study
from tests.release.helpers import T, both, each_way

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root, calls = tmp_path_factory.mktemp("study"), []
    spec, folder = root / "tiny.toml", root / "results"
    spec.write_text(
        'replicates = 9\nmethods = ["gumbel"]\n[[scenarios]]\nfamily = "gumbel"\ntheta = 2\nn = 30\n'
    )
    options = {"engine": "local", "master": None, "workers": 1, "replicates": 3, "seed": 5}
    options |= {
        "methods": ["cfg", "pickands"],
        "margins": ["ranks"],
        "progress": lambda *at: calls.append(at),
    }
    options |= {"timeout": 600, "executor_writes": False, "executor_wait": 60}
    each_way(sbevc.study.run, options, study=spec, out=folder)  # The second call finds nothing left to do.
    return SimpleNamespace(spec=spec, folder=folder, calls=calls)


def test_study_run_and_load(study, tmp_path):
    assert study.calls[-1] == (6, 6)
    rows = both(sbevc.study.load, folder=study.folder, columns=["method", "margins"])
    assert rows.to_numpy().tolist() == [["cfg", "ranks"], ["pickands", "ranks"]] * 3
    with pytest.raises(ValueError, match="Spark"):
        sbevc.study.run(study.spec, tmp_path, engine="local", master="local[1]")


def test_redo_with_files(study, tmp_path):
    own = tmp_path / "released_method.py"
    own.write_text("import sbevc\ndef flat(sample): return sbevc.Independence()\n")
    spec = tmp_path / "own.toml"
    spec.write_text(study.spec.read_text().replace('["gumbel"]', '["released_method:flat"]'))
    calls = []
    options = {"workers": 1, "replicates": 2, "with_files": [own], "progress": lambda *at: calls.append(at)}
    sbevc.study.run(spec, tmp_path / "out", **options)
    calls.clear()
    sbevc.study.run(spec, tmp_path / "out", redo=["released_method:flat"], **options)
    assert (calls[0], calls[-1]) == ((0, 2), (2, 2))
    assert sbevc.study.load(tmp_path / "out")["status"].tolist() == ["ok", "ok"]


def test_study_summarise(study):
    summary = both(sbevc.study.summarise, {"baseline": "pickands"}, folder=study.folder)
    assert summary["scenario"].nunique() == 1
    assert summary[["method", "margins"]].to_numpy().tolist() == [["cfg", "ranks"], ["pickands", "ranks"]]


def test_study_replay(study):
    row = sbevc.study.load(study.folder).iloc[0]
    for replay in each_way(sbevc.study.replay, folder=study.folder, row=row):
        assert replay.sample.shape == (30, 2)
        assert replay.truth.kendall_tau() == pytest.approx(0.5)
        assert_allclose(replay.fit.pickands(T), sbevc.fit(replay.sample, "cfg").copula.pickands(T))
        assert (replay.converged, replay.error, replay.values) == (True, None, {})
    assert sbevc.study.replay(study.folder, row, estimator=lambda _: sbevc.Gumbel(3)).fit == sbevc.Gumbel(3)
