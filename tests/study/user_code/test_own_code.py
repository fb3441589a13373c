"""--with, in Python and in R."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbevc.study
from sbevc.study.folder.study_folder import StudyFolder
from tests.execution.test_spark import needs_spark, submit
from tests.study.helpers import ROOT, SPEC, assert_same_rows, command, execute_inline, read_rows

MINE = """
open("imported", "w").close()
def truth(t, a): return 1 - a * t * (1 - t)
def estimate(sample): return lambda t: 0.9
def scale(): return 1
def gap(truth, estimate): return scale() * (truth.pickands(0.5) - estimate.pickands(0.5))
"""
OWN = """
replicates = 2
methods = ["cfg", "mine:estimate"]
metrics = ["mine:gap"]
[[scenarios]]
family = "mine:truth"
a = 0.5
n = 20
"""
R = """
source("helper.R")
noisy <- function(sample, knots = 0) {
  print("chatter")
  if (sample[1, 1] < 0.3) stop("too low")
  if (sample[1, 1] > 0.7) warning("too high")
  list(pickands = function(t) if (t < 2) 1 - runif(1) / 100, draw = draw(), u = sample[1, 1],
       v = sample[1, 2], count = 20L, big = TRUE, word = list(y = "x"), unknown = NA, total = sum(knots))
}
kendall <- function(sample) cor.test(sample[, 1], sample[, 2], method = "kendall")
truth <- function(t, a) 1 - a * t * (1 - t)
gap <- function(truth, estimate) truth$pickands(0.5) - estimate$pickands(0.5)
"""


@pytest.mark.parametrize(
    "text",
    [
        SPEC.replace('"cfg"', '"mine:estimate"'),
        f'metrics = "mine:gap"{SPEC}',
        OWN.replace("mine:estimate", "cfg").replace("mine:gap", "ise"),
    ],
    ids=["method", "metric", "truth"],
)
@pytest.mark.parametrize("allowed", [[], ["--with", "other.py"]])
def test_a_spec_names_only_the_files_that_are_allowed(text, allowed, write):
    write("mine.py", MINE), write("other.py", "")
    result = command("run", write("s.toml", text), "--out", "out", *allowed)
    assert (result.exit_code, "--with mine.py" in result.stderr) == (2, True)
    assert not any(Path(name).exists() for name in ("imported", "out"))


@pytest.mark.parametrize(
    ("old", "new", "files", "message"),
    [
        ("a = 0.5", "a = 3", ["mine.py"], "not a valid Pickands function"),
        ("mine:gap", "mine:scale", ["mine.py"], "must be a function of the truth and the estimate"),
        ("mine:gap", "mine:ise", ["mine.py"], "a second column ise"),
        ("mine:gap", "mine:np.save", ["mine.py"], "not a plain function"),
        ("mine:gap", "json:loads", ["mine.py", "json.py"], "rename your file"),
        ("", "", ["mien.py"], "not a file"),
    ],
)
def test_a_fault_is_named_before_any_work(old, new, files, message, write):
    write("mine.py", MINE), write("json.py", "")
    with pytest.raises(ValueError, match=message):
        execute_inline(write("s.toml", OWN.replace(old, new)), "out", with_files=files)
    assert not Path("out").exists()


def test_edits_never_mix_and_a_folder_needs_no_code(write):
    def run(code, **options):
        file = write("elsewhere/mine.py", code)
        return read_rows(execute_inline(write("s.toml", OWN), "out", with_files=[file], **options))

    assert_allclose(run(MINE).query("method != 'cfg'")["gap"], -0.025, atol=1e-6)
    edited = MINE.replace("0.9", "0.8")
    with pytest.raises(ValueError, match="--redo mine:estimate to replace"):
        run(edited)
    assert_allclose(run(edited, redo=["mine:estimate"]).query("method != 'cfg'")["gap"], 0.075, atol=1e-6)
    rescaled = edited.replace("scale(): return 1", "scale(): return 2")
    with pytest.raises(ValueError, match=r"(?s)metric mine:gap.*Add --redo cfg to"):
        run(rescaled, redo=["mine:estimate"])
    assert run(rescaled, redo=["cfg", "mine:estimate"])["gap"].max() == pytest.approx(0.15, abs=1e-6)
    assert len(run(rescaled.replace("1 - a *", "1 - (a + 1e-12) *"), methods=["cfg"], replicates=3)) == 5
    with pytest.raises(ValueError, match="values of mine:truth") as refusal:
        run(rescaled.replace("1 - a *", "1 - a / 2 *"))
    assert len(str(refusal.value)) < 500

    Path("elsewhere/mine.py").unlink()
    assert sbevc.study.summarise("out")["gap_mean"].notna().all()
    assert sbevc.study.replay("out", read_rows("out").iloc[0]).truth.upper_tail() == pytest.approx(0.25)


@pytest.mark.filterwarnings("ignore:.* failed on ", "ignore:too high")
def test_r_is_seeded_and_its_errors_warnings_and_values_reach_the_row(write, evd, capfd):
    write("lab/helper.R", "draw <- function() rnorm(1)"), write("lab/mine.R", R)
    top = 'metrics = ["mine.R:gap", "rejection"]\noptions."mine.R:noisy".knots = [[1, 2]]'
    text = OWN.replace('metrics = ["mine:gap"]', top).replace("mine:truth", "mine.R:truth")
    options = {"methods": ["mine.R:noisy", "mine.R:kendall"], "with_files": ["lab/mine.R"], "replicates": 12}
    rows = read_rows(execute_inline(write("s.toml", text), "out", **options))
    assert_same_rows(rows, read_rows(execute_inline("s.toml", "again", **options)))
    assert "chatter" not in capfd.readouterr().out

    test, noisy = (group for _, group in rows.groupby("method"))
    (scenario,) = StudyFolder.open("out").manifest.scenarios
    samples = np.array([scenario.sample(0, i)[0] for i in range(12)])
    assert noisy["error"].fillna("").tolist() == ["RError: too low" * int(u < 0.3) for u in samples[:, 0]]
    assert noisy["warnings"].fillna("").tolist() == [
        "RWarning: too high" * int(u > 0.7) for u in samples[:, 0]
    ]
    good = noisy[noisy["status"] == "ok"]
    assert_allclose(good[["u", "v"]], samples[samples[:, 0] >= 0.3])
    assert good["draw"].nunique() == len(good)
    assert good[["count", "big", "word_y", "total"]].iloc[0].tolist() == [20, True, "x", 3]
    assert good["gap"].between(-0.125, -0.115).all()
    assert (test["rejected"] == (test["p_value"] <= 0.05)).all()

    row = good.iloc[0]
    replay = sbevc.study.replay("out", row, estimator="lab/mine.R:noisy")
    assert (replay.values["draw"], replay.values["total"]) == (row["draw"], 3)
    assert replay.fit.pickands(np.arange(101) / 100).tolist() == row["pickands"].tolist()

    write("lab/helper.R", "draw <- function() 0")
    with pytest.raises(ValueError, match=r"helper\.R changed"):
        execute_inline("s.toml", "out", **options)


@pytest.mark.parametrize(
    ("code", "method", "message"),
    [
        ("f <- function(x) 1", "mine.R:system", "defines no function system"),
        ("f <- function(x) {", "mine.R:f", "unexpected end of input"),
        ("library(absent)", "mine.R:f", "no package called"),
        ("f <- function() 1", "mine.R:f", "must be a function of the sample"),
        ("f <- function(x) 1 # H\xfcsler", "mine.R:f", "not UTF-8"),
        ("", "lost.R:f", "lost.R was not found"),
    ],
)
def test_a_fault_in_r_is_named_before_any_work(code, method, message, write, evd):
    write("mine.R", code)
    with pytest.raises(ValueError, match=message):
        execute_inline("demo", "out", methods=[method])


@pytest.fixture
def example(write, evd):
    """The guide's files, and its command's arguments."""
    guide = (ROOT / "docs/studies.md").read_text().partition("## Name functions")[2].partition("\n##")[0]
    blocks = re.findall(r"```\w+\n(.*?)```", guide, re.DOTALL)
    assert sum(block.count("\n") for block in blocks) < 30
    for name, text in zip(("mine.py", "peer.R", "mine.toml"), blocks, strict=False):
        write(name, text)
    return [*blocks[3].split()[3:], "--replicates", 5]


def test_the_guides_example(example):
    result = command("run", *example, "--workers", 1)
    assert result.exit_code == 0, result.stderr
    assert re.search(r"Margins .* sup\b", result.stdout)
    rows = read_rows("results/own")
    assert (len(rows), set(rows["status"])) == (60, {"ok"})
    peers = rows[rows["method"] != "sbevc"]
    assert_allclose(peers["extremal"], [2 * curve[50] for curve in peers["pickands"]])
    assert rows.query("n == 200")["sup"].mean() < 0.04


@pytest.mark.integration
@needs_spark
def test_the_guides_example_on_spark(example, tmp_path):
    result = submit("study.py", *example, "--executor-writes", master="local[1]", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    local = execute_inline("mine.toml", "local", with_files=["mine.py", "peer.R"], replicates=5)
    assert_same_rows(read_rows("results/own"), read_rows(local))
