"""The spelling and form of every released option."""

import subprocess
import sys

import click
import pytest

from tests.release.helpers import find, parse, run

# How each option is given: as a flag, or with so many values. "+" marks a repeatable one.
DATA = {
    "--margins": "1",
    "--tails": "2",
    "--trend": "1",
    "--survival": "flag",
    "--symmetric": "flag",
    "--block": "1",
    "--start-month": "1",
    "--coverage": "1",
    "--date-order": "1",
    "--timezone": "1",
    "--point": "1+",
    "--member": "1",
    "--keep": "1+",
    "--drop": "1+",
    "--missing": "1+",
    "--decimal": "1",
    "--delimiter": "1",
    "--encoding": "1",
    "--sheet": "1",
    "--header-row": "1",
}
ONE_PAIR = {**DATA, "--columns": "2", "--seed": "1", "--json": "flag"}
MODEL = {
    "--method": "1",
    "--option": "1+",
    "--joint": "flag",
    "--threshold": "1",
    "--gap": "1",
    "--lead": "1+",
    "--dependence": "1",
    "--per-year": "1",
}
ENGINE = {
    "--out": "1",
    "--subfolder": "1",
    "--engine": "1",
    "--master": "1",
    "--workers": "1",
    "--executor-writes": "flag",
    "--executor-wait": "1",
}
OPTIONS = {
    "": {"--version": "flag"},
    "fit": {
        **ONE_PAIR,
        **MODEL,
        "--report": "1",
        "--out": "1",
        "--title": "1",
        "--units": "2",
        "--at": "2+",
        "--period": "1+",
        "--trend-at": "1",
        "--design": "1",
        "--intervals": "flag",
        "--level": "1",
        "--resamples": "1",
        "--workers": "1",
        "--tests": "flag",
        "--posterior": "1",
    },
    "compare": {**ONE_PAIR, "--methods": "1", "--folds": "1"},
    "sample": {"-n": "1", "--seed": "1", "--out": "1", "--trend-at": "1"},
    "study": {},
    "study run": {
        **ENGINE,
        "--replicates": "1",
        "--methods": "1",
        "--margins": "1",
        "--seed": "1",
        "--timeout": "1",
        "--redo": "1+",
        "--redo-failed": "flag",
        "--with": "1+",
    },
    "study status": {"--subfolder": "1"},
    "study report": {"--subfolder": "1", "--baseline": "1"},
    "study merge": {"--out": "1"},
    "study drop": {},
    "pairs": {
        **DATA,
        **MODEL,
        **ENGINE,
        "--stations": "1",
        "--max-distance": "1",
        "--redo-failed": "flag",
        "--columns": "1",
        "--timeout": "1",
    },
    "grid": {
        **DATA,
        **MODEL,
        **ENGINE,
        "--columns": "2",
        "--period": "1",
        "--redo-failed": "flag",
        "--timeout": "1",
    },
    "case-study": {**ENGINE, "--draws": "1", "--chains": "1", "--seed": "1"},
}


@pytest.mark.parametrize("name", OPTIONS)
def test_option_strings(name):
    forms = {
        spelling: "flag" if option.is_flag else f"{option.nargs}{'+' * option.multiple}"
        for option in find(name).params
        if isinstance(option, click.Option)
        for spelling in option.opts
    }
    assert {spelling: forms.get(spelling) for spelling in OPTIONS[name]} == OPTIONS[name]
    for flag in ("--help", "-h"):
        assert run(*name.split(), flag).stdout.startswith("Usage:")


def test_version():
    version = run("--version").stdout.split()[-1]
    assert version[0].isdigit()
    command = [sys.executable, "-m", "sbevc", "--version"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1] == version


@pytest.mark.parametrize("command", [["study", "run", "demo"], ["case-study"]], ids=" ".join)
def test_out_is_required(command):
    assert "'--out'" in run(*command, status=2).stderr


def test_spark_options_parse():
    for name, arguments in [("study run", ["demo"]), ("pairs", [__file__]), ("case-study", [])]:
        assert parse(name, *arguments, "--out", "out")["--engine"] == "local"
        values = parse(name, *arguments, "--out", "out", "--engine", "spark", "--master", "local[1]")
        assert (values["--engine"], values["--master"]) == ("spark", "local[1]")


def test_executor_writes_from_the_environment(monkeypatch):
    defaults = parse("study run", "demo", "--out", "out")
    assert (defaults["--executor-writes"], defaults["--executor-wait"]) == (False, 600)
    monkeypatch.setenv("SBEVC_EXECUTOR_WRITES", "1")
    assert parse("study run", "demo", "--out", "out")["--executor-writes"]
