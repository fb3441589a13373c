"""A run uses the files as they are now, and never mixes its rows with those of another version."""

import importlib
import json
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import sbevc.study
from sbevc.execution.work import EngineError
from tests.execution.test_spark import needs_spark
from tests.study.helpers import ONE_FIT, ROOT, execute_inline, levels, read_rows

FLAT = "def fit(sample): return lambda t: {}"
R_FLAT = "fit <- function(sample) function(t) level()"


def test_an_edit_reaches_the_next_run_whatever_this_process_and_the_cache_hold(write, monkeypatch):
    write("truths.py", "import depth\ndef mixed(t): return 1 - depth.A * t * (1 - t)")
    write("depth.py", "A = 0.5"), write("mine.py", FLAT.format(0.9))
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for name in ("depth", "truths", "mine"):
        stale = importlib.import_module(name)
        del sys.modules[name]
        monkeypatch.setitem(sys.modules, name, stale)
    before = Path("depth.py").stat()
    write("depth.py", "A = 0.9"), write("mine.py", "def new(sample, level): return lambda t: level")
    os.utime("depth.py", ns=(before.st_atime_ns, before.st_mtime_ns))  # as if within the same second

    spec = ONE_FIT | {
        "scenarios": [{"family": "truths:mixed", "n": 20}],
        "options": {"mine:new": {"level": 1}},
    }
    sbevc.study.run(spec, "out", methods=["mine:new"], with_files=["truths.py"], workers=1)
    (row,) = read_rows("out").itertuples()
    assert row.ise == pytest.approx(0.9**2 / 30, rel=1e-4)
    assert sbevc.study.replay("out", row, estimator="mine:new").fit.pickands(0.5) == 1
    assert sys.modules["mine"] is stale


def test_the_working_folder_comes_before_earlier_ones_and_before_the_scripts(write, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "__main__", SimpleNamespace(__file__=str(ROOT / "jobs/rmise.py")))
    monkeypatch.syspath_prepend(ROOT / "jobs")
    for folder, level in ("first", 0.9), ("second", 0.8):
        write(tmp_path / folder / "rmise.py", "from pairs import fit")
        write(tmp_path / folder / "pairs.py", FLAT.format(level))
        monkeypatch.chdir(tmp_path / folder)
        assert levels(execute_inline(ONE_FIT, "out", methods=["rmise:fit"])) == [level]


def test_two_helpers_of_one_name_are_not_confused(write):
    for folder in "ab":
        (
            write(f"{folder}/{folder}_fit.py", "from tools import fit"),
            write(f"{folder}/tools.py", f"{folder} = fit = id"),
        )
    with pytest.raises(ValueError, match=r"a.tools\.py, not .*b.tools\.py"):
        execute_inline(
            ONE_FIT, "out", methods=["a_fit:fit", "b_fit:fit"], with_files=["a/a_fit.py", "b/b_fit.py"]
        )


@pytest.mark.parametrize(
    "code",
    [
        "import importlib; fit = importlib.import_module('he' + 'lper').fit",
        "import os, sys; sys.path.insert(0, os.path.dirname(__file__) + '/lib'); from deep import fit",
        "def fit(sample):\n    if len(sample) > 50: import helper\n    return lambda t: 1",
    ],
)
def test_an_edit_to_any_python_file_that_is_loaded_is_refused(code, write):
    (
        write("mine.py", code),
        write("helper.py", FLAT.format(0.9)),
        write("lib/deep.py", "from helper import fit"),
    )
    execute_inline(ONE_FIT, "out", methods=["mine:fit"])
    write("helper.py", FLAT.format(0.8))
    with pytest.raises(ValueError, match=r"helper\.py changed since mine:fit"):
        execute_inline(ONE_FIT, "out", methods=["mine:fit"])


GENERATORS = {
    "mine.py": "import pathlib, sys, tempfile\nfolder = tempfile.TemporaryDirectory()\n"
    "pathlib.Path(folder.name, 'made.py').write_text(f'LEVEL = 0.9  # {folder.name}')\n"
    "sys.path.append(folder.name)\nfrom made import LEVEL\ndef fit(sample): return lambda t: LEVEL",
    "mine.R": f'writeLines("level <- function() 0.9", made <- tempfile())\nsource(made)\n{R_FLAT}',
}


@pytest.mark.parametrize("name", GENERATORS)
def test_temporary_code_that_each_process_generates_is_not_the_users(name, write, request):
    if name.endswith(".R"):
        request.getfixturevalue("evd")
    method = f"{write(name, GENERATORS[name])}:fit"
    assert levels(execute_inline(ONE_FIT, "out", methods=[method])) == [0.9]
    assert list(json.loads(Path("out/study.json").read_text())["code"][method]) == [name]


def test_a_file_that_only_a_fit_reveals_stops_the_run(write):
    write("helper.py", FLAT.format(0.9))
    write("mine.py", "def fit(sample, name='helper'):\n    return __import__(name).fit(sample)")
    with pytest.raises(EngineError, match=r"helper\.py is first loaded during a fit"):
        sbevc.study.run(ONE_FIT, "out", methods=["mine:fit"], workers=1)
    assert not any(Path("out/fits").iterdir())


@pytest.mark.parametrize(
    "code",
    [
        'source("R/u.R")',
        'source(file = "./R/u.R")',
        'base::source(file.path("R", paste0("u", ".R")))',
        'for (file in list.files("R", full.names = TRUE)) sys.source(file, environment())',
        'eval(parse("../lab/R/u.R"))',
        'level <- function() { source(file.path("lab", "R", "u.R"), local = TRUE); level() }',
    ],
)
def test_an_edit_to_any_r_file_that_is_sourced_is_refused(code, write, evd):
    write("lab/mine.R", f"{code}\n{R_FLAT}"), write("lab/R/u.R", "level <- function() 0.9")
    assert levels(execute_inline(ONE_FIT, "out", methods=["lab/mine.R:fit"])) == [0.9]
    write("lab/R/u.R", "level <- function() 0.8")
    with pytest.raises(ValueError, match=r"R/u\.R changed since"):
        execute_inline(ONE_FIT, "out", methods=["lab/mine.R:fit"])


def test_each_r_file_keeps_its_own_helpers_and_a_lost_one_is_named(write, evd):
    for folder, level in ("new", 0.8), ("old", 0.9):
        (
            write(f"{folder}/mine.R", f'source("u.R")\n{R_FLAT}'),
            write(f"{folder}/u.R", f"level <- function() {level}"),
        )
    assert levels(execute_inline(ONE_FIT, "out", methods=["new/mine.R:fit", "old/mine.R:fit"])) == [0.8, 0.9]
    Path("old/u.R").unlink()
    with pytest.raises(ValueError, match=r"u\.R"):
        execute_inline(ONE_FIT, "out", methods=["old/mine.R:fit"])


def test_a_file_that_format_2_missed_is_warned_of_once_and_then_watched(write, evd):
    write("mine.R", f'source("R/u.R")\n{R_FLAT}'), write("R/u.R", "level <- function() 0.9")
    path = Path(execute_inline(ONE_FIT, "out", methods=["mine.R:fit"]), "study.json")
    manifest = json.loads(path.read_text())
    del manifest["code"]["mine.R:fit"]["R/u.R"]
    path.write_text(json.dumps(manifest | {"format": 2}))
    with pytest.warns(UserWarning, match=r"does not record the code in R/u\.R"):
        execute_inline(ONE_FIT, "out", methods=["mine.R:fit"], replicates=2)
    write("R/u.R", "level <- function() 0.8")
    with pytest.raises(ValueError, match=r"R/u\.R changed since"):
        execute_inline(ONE_FIT, "out", methods=["mine.R:fit"], replicates=3)


PYTHON_FILES = {
    "mine.py": "import helper\nSHIFT = 0.01\ndef fit(sample): return lambda t: helper.level() + SHIFT\n"
    "def gap(truth, estimate): return helper.scale() * estimate.pickands(0.5)",
    "helper.py": "def level(): return 0.9\ndef scale(): return 10",
}
R_FILES = {
    "mine.R": 'source("helper.R")\nSHIFT <- 0.01\nfit <- function(sample) function(t) level() + SHIFT\n'
    "gap <- function(truth, estimate) scale() * estimate$pickands(0.5)",
    "helper.R": "level <- function() 0.9\nscale <- function() 10",
}


@pytest.mark.parametrize("files", [PYTHON_FILES, R_FILES], ids=["python", "r"])
def test_a_metric_outlives_edits_to_the_estimator_beside_it(files, write, request):
    first = next(iter(files))
    if first.endswith(".R"):
        request.getfixturevalue("evd")
    spec = ONE_FIT | {"methods": ["cfg", f"{first}:fit"], "metrics": [f"{first}:gap"]}

    def run(*edits, **options):
        for name, text in files.items():
            for old, new in edits:
                text = text.replace(old, new)
            write(name, text)
        return read_rows(execute_inline(spec, "out", with_files=[first], **options))

    before, edits = run(), [("0.9", "0.8"), ("0.01", "0.02")]
    after = run(*edits, redo=[f"{first}:fit"])
    assert (after["seconds"][0], after["gap"][1]) == (before["seconds"][0], pytest.approx(8.2))
    with pytest.raises(
        ValueError, match=rf"(?s):fit wrote.*:gap scored.*Add --redo cfg --redo {first}:fit to"
    ):
        run(*edits, (" 10", " 20"))


def test_a_metric_that_looks_up_its_helper_depends_on_its_whole_file(write):
    code = "def scale(): return 1\ndef gap(truth, estimate): return globals()['scale']()"
    spec = ONE_FIT | {"methods": ["cfg"], "metrics": ["mine:gap"]}
    execute_inline(spec, "out", with_files=[write("mine.py", code)])
    with pytest.raises(ValueError, match=r"  mine\.py changed since the metric"):
        execute_inline(spec, "out", with_files=[write("mine.py", code.replace("1", "2"))])


@pytest.mark.integration
@needs_spark
def test_executors_run_functions_and_their_own_copy_of_the_files(write, evd, capfd, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    write(
        "lab/mine.R", 'source("R/u.R")\nfit <- function(sample) { source("lab/late.R"); function(t) level() }'
    )
    write("lab/R/u.R", "level <- function() 0.9 + shift"), write("lab/late.R", "shift <- 0.01")
    write("lab/late.py", "LEVEL = 0.7")
    shift = 0.02

    def estimate(sample):
        from lab.late import LEVEL

        return lambda t: LEVEL + shift

    def lose_the_originals(done, total):
        shutil.rmtree("lab", ignore_errors=True)

    options = {"engine": "spark", "workers": 1, "progress": lose_the_originals}
    sbevc.study.run(ONE_FIT, "out", methods=[estimate, "lab/mine.R:fit"], **options)
    assert levels("out") == pytest.approx([0.72, 0.91])

    write("lab/data.txt", "1"), write("reader.py", f"open('lab/data.txt').close()\n{FLAT.format(1)}")
    with pytest.raises(EngineError, match=r"on a Spark executor.*reader:fit.*lab/data\.txt"):
        sbevc.study.run(ONE_FIT, "out", methods=["reader:fit"], **options)
    assert "org.apache.spark" not in capfd.readouterr().err
